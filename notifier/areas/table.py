"""Looks up JMA's areas at every tier, and works out which of them overlap.

Warnings are issued for municipal areas. Above those stand groups, divisions (一次細分区域), offices (forecast areas),
prefectures and regions, and each of these tiers links to the next one up. Three tiers stand beside that tree, and link
to the municipal areas that they lie in: a city that JMA splits into parts, a ward, and a retired area.

Any two areas are compared through the municipal areas that they cover. JMA adds codes, so one that the table lacks is
placed by its digits: the first two are its prefecture, and the first five its city or ward.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from notifier.areas.codes import NATIONWIDE, WEATHER_AREAS, scheme_of

_WIDE_TIERS = ("nation", "region", "prefecture", "office")
_UNLISTED_PART = "?"


class Area(NamedTuple):
    """A row of areas.tsv."""

    code: str
    tier: str
    name: str
    kana: str
    en: str
    links: tuple[str, ...]  # its parents, or else the municipal areas that it lies in
    city: str  # the code of the city that it is part of, if any
    aliases: tuple[str, ...]

    @property
    def is_ward(self) -> bool:
        """Say whether it is a city's ward, which is smaller than the areas that warnings are issued for."""
        return self.tier == "ward" or (self.tier == "retired" and self.name.endswith("区"))


def read_rows(name: str) -> Iterator[list[str]]:
    """Return the cells of each row of a TSV file in this folder, less the comments."""
    lines = Path(__file__).with_name(name).read_text(encoding="utf-8").splitlines()
    return (line.split("\t") for line in lines if not line.startswith("#"))


@cache
def all_areas() -> dict[str, Area]:
    """Return every area by its code."""
    table = {NATIONWIDE: Area(NATIONWIDE, "nation", "全国", "ぜんこく", "Japan", (), "", ("all",))}
    for code, tier, name, kana, en, links, city, aliases in read_rows("areas.tsv"):
        other_names = tuple(alias for alias in aliases.split("|") if alias)
        table[code] = Area(code, tier, name, kana, en, tuple(links.split()), city, other_names)
    return table


def _ancestors(code: str) -> Iterator[str]:
    for parent in all_areas()[code].links:
        yield parent
        yield from _ancestors(parent)


@cache
def _municipalities_by_area() -> dict[str, frozenset[str]]:
    covered = defaultdict(set)
    for area in all_areas().values():
        if area.tier == "municipal":
            for code in (area.code, NATIONWIDE, *_ancestors(area.code)):
                covered[code].add(area.code)
        elif area.tier in ("city", "ward", "retired"):
            covered[area.code].update(area.links)
    return {code: frozenset(members) for code, members in covered.items()}


def municipalities(code: str) -> frozenset[str]:
    """Return the current municipal areas that share ground with an area. A new code is judged by its city."""
    known = _municipalities_by_area()
    if code in known:
        return known[code]
    enclosing_code = code[:5] + ("00" if len(code) == 7 else "0")
    return known.get(enclosing_code, frozenset())


@lru_cache(maxsize=8192)
def ground(code: str) -> frozenset[str]:
    """Return the pieces of land that an area covers. Two areas overlap when these sets do.

    Each piece is a municipal area, or else a mark such as `?12`, for any part of prefecture 12 that the table lacks.
    """
    if scheme_of(code) != WEATHER_AREAS:
        return frozenset({code})
    covered = municipalities(code)
    area = all_areas().get(code)
    if area and area.tier in _WIDE_TIERS:
        return covered | {_UNLISTED_PART + municipality[:2] for municipality in covered}
    if covered:
        return covered
    prefecture = code[:2]
    if len(code) == 6:  # an unknown area above the municipal tier could be anywhere in its prefecture
        return municipalities(prefecture) | {_UNLISTED_PART + prefecture}
    return frozenset({_UNLISTED_PART + prefecture})


def is_ward(code: str) -> bool:
    area = all_areas().get(code)
    return area is not None and area.is_ward


def holds_ward(named: str, ward: str) -> bool:
    """Say whether naming one area names this ward too, as 仙台市青葉区 does its eastern half."""
    return named == ward or (is_ward(named) and named == ward[:5] + "00")


def overlap(named: str, code: str) -> bool:
    """Say whether an area that the user named shares ground with another. Two wards of one city do not."""
    if named == NATIONWIDE:
        return True
    if is_ward(named) and is_ward(code):
        return holds_ward(named, code) or holds_ward(code, named)
    return not ground(named).isdisjoint(ground(code))


@lru_cache(maxsize=8192)
def city_of(code: str) -> str:
    """Return the code of an area's whole city, which stays the same when JMA redraws its parts."""
    area = all_areas().get(code) or all_areas().get(code[:5] + "00")
    if area is None:
        return code
    return area.city or area.code


def prefecture_of(code: str) -> Area | None:
    """Return the prefecture that an area is in, or None if it is not in one."""
    if code == NATIONWIDE:
        return None
    return all_areas().get(code[:2])


def _ancestors_of_municipalities(code: str) -> Iterator[str]:
    """Yield every area above any of the municipal areas that an area covers, with repeats."""
    for municipality in municipalities(code):
        yield from _ancestors(municipality)


@lru_cache(maxsize=8192)
def offices_of(code: str) -> frozenset[str]:
    """Return the forecast areas whose telegrams can speak of an area."""
    table = all_areas()
    return frozenset(above for above in _ancestors_of_municipalities(code) if table[above].tier == "office")


def divisions_of(code: str) -> set[str]:
    """Return the divisions (一次細分区域) that an area lies in. The outlook is issued for these."""
    return {above for above in _ancestors_of_municipalities(code) if _is_a_division(above)}


def _is_a_division(code: str) -> bool:
    """Say whether a code is a division's. A forecast area's only division may bear that area's own code."""
    area = all_areas()[code]
    return area.tier == "division" or (area.tier == "office" and code not in _divided_offices())


@cache
def _divided_offices() -> frozenset[str]:
    """Return the forecast areas that have divisions with codes of their own."""
    offices: set[str] = set()
    for area in all_areas().values():
        if area.tier == "division":
            offices.update(area.links)
    return frozenset(offices)


def full_name(code: str) -> str:
    """Return an area's name with its prefecture, which tells namesakes apart. An unknown code stands for itself."""
    area = all_areas().get(code)
    prefecture = prefecture_of(code)
    if area is None:
        return code
    if prefecture is None or area.name.startswith(prefecture.name):
        return area.name
    return prefecture.name + area.name
