"""River sections that have flood forecasts, and the cities along them."""

import re
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from notifier.areas.table import prefecture_of, read_rows
from notifier.model.spelling import fold, narrow, suggest

_REACH = re.compile("[上中下]流.*$")


class Section(NamedTuple):
    code: str
    name: str
    cities: tuple[str, ...]

    @property
    def label(self) -> str:
        prefectures = dict.fromkeys(found.name for city in self.cities if (found := prefecture_of(city)))
        return f"{self.name} ({self.code}, {'・'.join(prefectures)})"


@cache
def all_sections() -> dict[str, Section]:
    return {code: Section(code, name, tuple(cities.split())) for code, name, cities in read_rows("rivers.tsv")}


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
        raise ValueError(f"unknown river {typed!r}; {suggest(typed, (s.name for s in sections))}")
    if not _are_one_river(found):
        raise ValueError(f"{typed!r} is ambiguous; write the code of one of {', '.join(s.label for s in found)}")
    return [section.code for section in found]
