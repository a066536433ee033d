"""Reads what a river's telegram tells each city: gauges' 主文, water levels, and the districts that may flood."""

import re
from collections import defaultdict
from typing import NamedTuple

from notifier.base.spelling import narrow
from notifier.families.detail import DISTRICTS, GAUGE, WATER_LEVEL, Detail
from notifier.families.document import Element, find_all, parse_number, text

_MAX_GAUGES = 6
_MAX_DISTRICTS = 300
_NO_NAME = ("", "-", "－", "ー", "―")
_LAST_PLACE = 99  # in the order of gauges, for one that has no 主文


class _Gauge(NamedTuple):
    name: str
    level: int  # 0 where its 主文 gives none
    main_text: str  # 主文
    location: str


class _FloodZone(NamedTuple):
    """The districts of one city that may flood, and the gauge that they go by, if the telegram names one."""

    gauge: str
    districts: list[str]


def _read_gauges(root: Element) -> list[_Gauge]:
    gauges = []
    for item in find_all(root, "Body/Warning/Item"):
        if text(item, "Kind/Property/Type") != "主文":
            continue
        main_text = text(item, "Kind/Property/Text")[:600]
        if not main_text:
            continue
        stated_level = re.match(r"【警戒レベル([1-5])", narrow(main_text))
        level = int(stated_level[1]) if stated_level else 0
        stations = find_all(item, "Stations/Station") or [item]
        for station in stations:
            gauges.append(_Gauge(text(station, "Name")[:40], level, main_text, text(station, "Location")))
    return gauges


def _read_water_levels(root: Element) -> list[Detail]:
    """Return each gauge's observed water level, which is the first of its series. The rest are forecasts."""
    water_levels = []
    for item in find_all(root, "Body/MeteorologicalInfos/TimeSeriesInfo/Item"):
        for element in find_all(item, './/WaterLevel[@type="水位"][@refID="1"]'):
            written = (element.text or "").strip()
            metres = parse_number(written)
            if metres is not None:
                gauge = text(item, "Station/Name")[:40]
                water_levels.append(Detail(WATER_LEVEL, "水位", f"{written}m", gauge, metres, "m"))
    return water_levels


def _read_zones_by_city(root: Element) -> dict[str, list[_FloodZone]]:
    zones: dict[str, list[_FloodZone]] = defaultdict(list)
    for area in find_all(root, "Body/Warning/Item/Areas/Area"):
        gauge = text(area, "Name") if area.get("codeType") == "水位観測所" else ""
        districts = [name[:40] for name in text(area, "SubCityList").split() if name not in _NO_NAME]
        zones[text(area, "CityCode")].append(_FloodZone(gauge, districts))
    return zones


class RiverDetails:
    """The details in one river's telegram, from which each city's are picked."""

    def __init__(self, root: Element) -> None:
        self._gauges = sorted(_read_gauges(root), key=lambda gauge: -gauge.level)  # the worst first
        self._water_levels = _read_water_levels(root)
        self._zones_by_city = _read_zones_by_city(root)

    def for_city(self, code: str = "", name: str = "") -> tuple[Detail, ...]:
        """Return a city's gauges, districts and water levels. Without a city, return those of the worst gauges."""
        zones = self._zones_by_city.get(code, []) if code else []
        gauges = self._gauges_for(name, zones)[:_MAX_GAUGES]
        details = [Detail(GAUGE, "主文", gauge.main_text, gauge.name, gauge.level or None) for gauge in gauges]

        districts = self._districts_in(zones)
        if districts:
            words = " ".join(districts[:_MAX_DISTRICTS])
            details.append(Detail(DISTRICTS, "浸水想定地区", words, value=len(districts)))

        gauge_names = {gauge.name for gauge in gauges}
        details += [water_level for water_level in self._water_levels if water_level.part in gauge_names]
        return tuple(details)

    def _gauges_for(self, city_name: str, zones: list[_FloodZone]) -> list[_Gauge]:
        """Return the gauges that are tied to a city by its zones or its name. If none is, return the worst."""
        zone_gauges = {zone.gauge for zone in zones}
        tied = []
        for gauge in self._gauges:
            names_the_city = city_name != "" and city_name in gauge.location + gauge.main_text
            if gauge.name in zone_gauges or names_the_city:
                tied.append(gauge)
        if tied:
            return tied
        return [gauge for gauge in self._gauges if gauge.level == self._gauges[0].level]

    def _districts_in(self, zones: list[_FloodZone]) -> list[str]:
        """Return the districts of some zones without repeats, starting with those of the worst gauge."""
        districts = []
        for zone in sorted(zones, key=self._place_in_order):
            districts += zone.districts
        return list(dict.fromkeys(districts))

    def _place_in_order(self, zone: _FloodZone) -> int:
        for place, gauge in enumerate(self._gauges):
            if gauge.name == zone.gauge:
                return place
        return _LAST_PLACE
