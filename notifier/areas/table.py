"""JMA's areas at every tier, and which of them overlap."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from notifier.areas.codes import NATIONWIDE, WEATHER_AREAS, scheme_of

_WIDE_TIERS = ("nation", "region", "prefecture", "office")


class Area(NamedTuple):
    code: str
    tier: str
    name: str
    kana: str
    en: str
    links: tuple[str, ...]
    city: str
    aliases: tuple[str, ...]

    @property
    def is_ward(self) -> bool:
        """Smaller than the areas that warnings are issued for."""
        return self.tier == "ward" or (self.tier == "retired" and self.name.endswith("区"))


def read_rows(name: str) -> Iterator[list[str]]:
    lines = Path(__file__).with_name(name).read_text(encoding="utf-8").splitlines()
    return (line.split("\t") for line in lines if not line.startswith("#"))


@cache
def all_areas() -> dict[str, Area]:
    table = {NATIONWIDE: Area(NATIONWIDE, "nation", "全国", "ぜんこく", "Japan", (), "", ("all",))}
    for code, tier, name, kana, en, links, city, aliases in read_rows("areas.tsv"):
        other_names = tuple(filter(None, aliases.split("|")))
        table[code] = Area(code, tier, name, kana, en, tuple(links.split()), city, other_names)
    return table


def _above(code: str) -> Iterator[str]:
    for parent in all_areas()[code].links:
        yield parent
        yield from _above(parent)


@cache
def _municipalities() -> dict[str, frozenset[str]]:
    below = defaultdict(set)
    for area in all_areas().values():
        if area.tier == "municipal":
            for code in (area.code, NATIONWIDE, *_above(area.code)):
                below[code].add(area.code)
        elif area.tier in ("city", "ward", "retired"):
            below[area.code].update(area.links)
    return {code: frozenset(found) for code, found in below.items()}


def municipalities(code: str) -> frozenset[str]:
    """The current municipal areas that share ground with an area. A new code is judged by its city."""
    known = _municipalities()
    if code in known:
        return known[code]
    return known.get(code[:5] + "00" if len(code) == 7 else code[:5] + "0", frozenset())


@lru_cache(maxsize=8192)
def ground(code: str) -> frozenset[str]:
    """Two areas overlap when these sets do. `?12` stands for any part of prefecture 12 that the table lacks."""
    if scheme_of(code) != WEATHER_AREAS:
        return frozenset({code})
    found = municipalities(code)
    area = all_areas().get(code)
    if area and area.tier in _WIDE_TIERS:
        return found | {"?" + leaf[:2] for leaf in found}
    if not found and len(code) == 6:
        return municipalities(code[:2]) | {"?" + code[:2]}
    return found or frozenset({"?" + code[:2]})


def is_ward(code: str) -> bool:
    area = all_areas().get(code)
    return area is not None and area.is_ward


def holds_ward(named: str, ward: str) -> bool:
    """Whether naming one area names this ward too, as 仙台市青葉区 does its eastern half."""
    return named == ward or (is_ward(named) and named == ward[:5] + "00")


def overlap(named: str, code: str) -> bool:
    if named == NATIONWIDE:
        return True
    if is_ward(named) and is_ward(code):
        return holds_ward(named, code) or holds_ward(code, named)
    return not ground(named).isdisjoint(ground(code))


@lru_cache(maxsize=8192)
def city_of(code: str) -> str:
    """The whole city, which stays the same when JMA redraws its parts."""
    area = all_areas().get(code) or all_areas().get(code[:5] + "00")
    return (area.city or area.code) if area else code


def prefecture_of(code: str) -> Area | None:
    return None if code == NATIONWIDE else all_areas().get(code[:2])


@lru_cache(maxsize=8192)
def offices_of(code: str) -> frozenset[str]:
    """The forecast areas whose telegrams can speak of an area."""
    table = all_areas()
    return frozenset(up for leaf in municipalities(code) for up in _above(leaf) if table[up].tier == "office")


def divisions_of(code: str) -> set[str]:
    """一次細分区域, for which the outlook is issued."""
    return {above for leaf in municipalities(code) for above in _above(leaf) if _is_a_division(above)}


def _is_a_division(code: str) -> bool:
    """Where a forecast area has only one, it may bear the forecast area's own code."""
    area = all_areas()[code]
    return area.tier == "division" or (area.tier == "office" and code not in _divided_offices())


@cache
def _divided_offices() -> frozenset[str]:
    return frozenset(office for area in all_areas().values() if area.tier == "division" for office in area.links)


def full_name(code: str) -> str:
    """The name with its prefecture, which tells namesakes apart."""
    area, prefecture = all_areas().get(code), prefecture_of(code)
    if area is None:
        return code
    if prefecture is None or area.name.startswith(prefecture.name):
        return area.name
    return prefecture.name + area.name
