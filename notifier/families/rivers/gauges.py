"""What a river's telegram says to each city: its gauges' 主文 and water levels, and the districts that may flood."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from notifier.base.spelling import narrow
from notifier.families.detail import DISTRICTS, GAUGE, WATER_LEVEL, Detail
from notifier.families.document import Element, find_all, text
from notifier.families.warnings.details import number

_MOST_GAUGES, _MOST_DISTRICTS = 6, 300
_NO_NAME = ("", "-", "－", "ー", "―")


class _Gauge(NamedTuple):
    name: str
    level: int  # 0 where its 主文 gives none
    words: str
    location: str


def _gauges(root: Element) -> Iterator[_Gauge]:
    for item in find_all(root, "Body/Warning/Item"):
        if text(item, "Kind/Property/Type") == "主文" and (words := text(item, "Kind/Property/Text")[:600]):
            level = re.match(r"【警戒レベル([1-5])", narrow(words))
            for station in find_all(item, "Stations/Station") or [item]:
                yield _Gauge(
                    text(station, "Name")[:40], int(level[1]) if level else 0, words, text(station, "Location")
                )


def _water_levels(root: Element) -> Iterator[Detail]:
    """The first of each series is what was observed; the rest are forecasts."""
    for item in find_all(root, "Body/MeteorologicalInfos/TimeSeriesInfo/Item"):
        for level in find_all(item, './/WaterLevel[@type="水位"][@refID="1"]'):
            if (metres := number(words := (level.text or "").strip())) is not None:
                yield Detail(WATER_LEVEL, "水位", f"{words}m", text(item, "Station/Name")[:40], metres, "m")


class RiverDetails:
    def __init__(self, root: Element) -> None:
        self._gauges = sorted(_gauges(root), key=lambda gauge: -gauge.level)
        self._water_levels = list(_water_levels(root))
        self._districts: dict[str, list[tuple[str, list[str]]]] = defaultdict(list)  # by city, each with its gauge
        for area in find_all(root, "Body/Warning/Item/Areas/Area"):
            gauge = text(area, "Name") if area.get("codeType") == "水位観測所" else ""
            names = [name[:40] for name in text(area, "SubCityList").split() if name not in _NO_NAME]
            self._districts[text(area, "CityCode")].append((gauge, names))

    def of(self, city: str = "", name: str = "") -> tuple[Detail, ...]:
        """Where no gauge can be tied to a city, it gets the worst."""
        listed = self._districts.get(city, []) if city else []
        tied = {gauge for gauge, _ in listed}
        own = [one for one in self._gauges if one.name in tied or (name and name in one.location + one.words)]
        gauges = (own or [one for one in self._gauges if one.level == self._gauges[0].level])[:_MOST_GAUGES]
        details = [Detail(GAUGE, "主文", one.words, one.name, one.level or None) for one in gauges]
        worst_first = [one.name for one in self._gauges]
        in_order = sorted(listed, key=lambda pair: worst_first.index(pair[0]) if pair[0] in worst_first else 99)
        if districts := list(dict.fromkeys(name for _, names in in_order for name in names)):
            words = " ".join(districts[:_MOST_DISTRICTS])
            details.append(Detail(DISTRICTS, "浸水想定地区", words, value=len(districts)))
        named = {one.name for one in gauges}
        return *details, *(level for level in self._water_levels if level.part in named)
