"""竜巻注意情報 (VPHW50 and VPHW51, always issued as a pair)."""

import re
from collections.abc import Iterable

from notifier.areas.table import all_areas, offices_of
from notifier.jma.bulletins import areas_in_force, event_name
from notifier.jma.document import Element, find_all, parse_time, text
from notifier.model.errors import DecodeError
from notifier.model.telegram import Bulletin, Telegram

_SIGHTING = re.compile(r"【目撃情報あり】\s*(.+?)で竜巻")


def _sighted_by_headline(headline: str, areas: Iterable[str]) -> list[str]:
    """VPHW50 says where only in words, as in 長崎県南部、北部. Empty unless every name is understood."""
    offices = {office for area in areas for office in offices_of(area)}
    divisions = [area for area in all_areas().values() if area.tier == "division" and offices.intersection(area.links)]
    found = []
    for words in sighting[1].split("、") if (sighting := _SIGHTING.search(headline)) else ():
        named = [area for area in divisions if words.endswith(area.name)]
        if not named:
            return []
        found.append(max(named, key=lambda area: len(area.name)).code)
    return found


def _name(title: str, sighted: bool) -> str:
    if "気象防災速報" in title:
        return f"気象防災速報（竜巻{'目撃' if sighted else '注意'}）"
    return "竜巻注意情報（目撃情報あり）" if sighted else "竜巻注意情報"


def read(root: Element, telegram: Telegram) -> None:
    items = find_all(root, 'Body/Warning[@type="竜巻注意情報（市町村等）"]/Item')
    names = {text(area, "Code"): text(area, "Name") for area in areas_in_force(items, telegram)}
    if not names:
        raise DecodeError("no affected area under 竜巻注意情報（市町村等）")
    telegram.area_names.update(names)
    headline = telegram.heading.headline
    sightings = find_all(root, 'Head/Headline/Information[@type="竜巻注意情報（目撃情報あり）"]')
    sighted = bool(sightings) or "【目撃情報あり】" in headline
    sighted_in = [text(area, "Code") for sighting in sightings for area in find_all(sighting, ".//Area")]
    valid_until = text(root, "Head/ValidDateTime")
    telegram.bulletins.append(
        Bulletin(
            event=event_name(telegram),
            hazard="tornado",
            name=_name(telegram.heading.title, sighted),
            areas=tuple(names),
            valid_until=parse_time(valid_until) if valid_until else None,
            sighted=sighted,
            sighted_in=tuple(sighted_in or _sighted_by_headline(headline, names)),
        )
    )
