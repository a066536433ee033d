"""River sections that have flood forecasts, and the cities along them."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from notifier.areas.table import city_of, offices_of, prefecture_of, read_rows
from notifier.base.spelling import fold, narrow, unknown
from notifier.base.translation import N_, tr

_REACH = re.compile("[上中下]流.*$")


class Section(NamedTuple):
    code: str
    name: str
    cities: tuple[str, ...]
    en: str

    @property
    def label(self) -> str:
        prefectures = dict.fromkeys(found.name for city in self.cities if (found := prefecture_of(city)))
        return f"{self.name} ({self.code}, {'・'.join(prefectures)})"


@cache
def all_sections() -> dict[str, Section]:
    rows = read_rows("rivers.tsv")
    return {code: Section(code, name, tuple(cities.split()), en) for code, name, cities, en in rows}


@cache
def _reporting_offices() -> dict[str, set[str]]:
    found: dict[str, set[str]] = defaultdict(set)
    for section in all_sections().values():
        offices = {office for city in section.cities for office in offices_of(city)}
        for city in section.cities:
            found[city_of(city)] |= offices
    return dict(found)


def river_offices(area: str) -> set[str]:
    """The forecast areas that may report a river which floods an area. None where it has no such river."""
    return _reporting_offices().get(city_of(area), set())


def search_sections(query: str) -> list[Section]:
    key = fold(query)
    return [s for s in all_sections().values() if key and (key in fold(s.name) or s.code.startswith(key))]


def _rivers_in(section: Section) -> set[str]:
    """淀川水系　鴨川・高野川 answers to 鴨川 and to 高野川; 利根川中流部 to 利根川."""
    own = re.sub(r"^.*水系\s*(?=.)|^..[都府県]|^...県", "", narrow(section.name))
    return {fold(_REACH.sub("", river)) for river in own.split("・")}


def _are_one_river(sections: Iterable[Section]) -> bool:
    return len({section.code[:6] for section in sections}) == 1


def resolve_sections(typed: str) -> list[str]:
    """The section codes meant. A river's bare name means all its reaches."""
    key = fold(typed)
    if key.isdecimal() and len(key) == 12:
        return [key]  # JMA adds sections, so a code need not be in the table
    sections = all_sections().values()
    found = [s for s in sections if fold(s.name) == key or key in _rivers_in(s) or s.code[:10] == key]
    if not found:
        raise ValueError(unknown(N_("river"), typed, (s.name for s in sections)))
    if not _are_one_river(found):
        raise ValueError(
            tr(
                "{typed!r} is ambiguous; write the code of one of {choices}",
                typed=typed,
                choices=", ".join(s.label for s in found),
            )
        )
    return [section.code for section in found]
