"""Looks up the river sections that have flood forecasts, and the cities along them."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from notifier.areas.table import city_of, offices_of, prefecture_of, read_rows
from notifier.base.spelling import fold, narrow, unknown
from notifier.base.translation import N_, tr

_REACH = re.compile("[上中下]流.*$")
_SYSTEM_OR_PREFECTURE = re.compile(r"^.*水系\s*(?=.)|^..[都府県]|^...県")


class Section(NamedTuple):
    """A stretch of river for which JMA issues one flood forecast."""

    code: str
    name: str
    cities: tuple[str, ...]
    en: str

    @property
    def label(self) -> str:
        """Return its name with its code and prefectures, which tell namesakes apart."""
        prefecture_names = []
        for city in self.cities:
            prefecture = prefecture_of(city)
            if prefecture and prefecture.name not in prefecture_names:
                prefecture_names.append(prefecture.name)
        return f"{self.name} ({self.code}, {'・'.join(prefecture_names)})"


@cache
def all_sections() -> dict[str, Section]:
    """Return every section by its code."""
    rows = read_rows("rivers.tsv")
    return {code: Section(code, name, tuple(cities.split()), en) for code, name, cities, en in rows}


@cache
def _reporting_offices() -> dict[str, set[str]]:
    """Return, for each city, every forecast area that one of its rivers' sections runs through."""
    offices_by_city: dict[str, set[str]] = defaultdict(set)
    for section in all_sections().values():
        offices: set[str] = set()
        for city in section.cities:
            offices.update(offices_of(city))
        for city in section.cities:
            offices_by_city[city_of(city)] |= offices
    return dict(offices_by_city)


def river_offices(area: str) -> set[str]:
    """Return the forecast areas that may report a river which floods an area. It is empty if no river does."""
    return _reporting_offices().get(city_of(area), set())


def search_sections(query: str) -> list[Section]:
    """Return the sections whose name holds the query, or whose code starts with it."""
    key = fold(query)
    if not key:
        return []
    sections = all_sections().values()
    return [section for section in sections if key in fold(section.name) or section.code.startswith(key)]


def _rivers_in(section: Section) -> set[str]:
    """Return the folded names of a section's rivers.

    淀川水系　鴨川・高野川 answers to 鴨川 and to 高野川; 利根川中流部 to 利根川.
    """
    rivers = _SYSTEM_OR_PREFECTURE.sub("", narrow(section.name))
    return {fold(_REACH.sub("", river)) for river in rivers.split("・")}


def _answers_to(section: Section, key: str) -> bool:
    """Say whether a folded word is a section's name, the name of one of its rivers, or its river's ten-digit code."""
    return fold(section.name) == key or key in _rivers_in(section) or section.code[:10] == key


def _are_one_river(sections: Iterable[Section]) -> bool:
    return len({section.code[:6] for section in sections}) == 1


def resolve_sections(typed: str) -> list[str]:
    """Return the codes of the sections meant, or raise ValueError. A river's bare name means all its reaches."""
    key = fold(typed)
    if key.isdecimal() and len(key) == 12:
        return [key]  # JMA adds sections, so a code need not be in the table
    sections = all_sections().values()
    matches = [section for section in sections if _answers_to(section, key)]
    if not matches:
        raise ValueError(unknown(N_("river"), typed, (section.name for section in sections)))
    if not _are_one_river(matches):
        raise ValueError(
            tr(
                "{typed!r} is ambiguous; write the code of one of {choices}",
                typed=typed,
                choices=", ".join(section.label for section in matches),
            )
        )
    return [section.code for section in matches]
