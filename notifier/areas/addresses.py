"""From a written address or a postal code to JMA's municipal areas. Several mean that it could be any of them."""

import json
import re
import zipfile
from array import array
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import accumulate
from pathlib import Path

from notifier.areas.table import Area, all_areas, city_of, municipalities
from notifier.base.spelling import fold, narrow

TABLE = Path(__file__).with_name("addresses.zip")
Towns = Mapping[str, Mapping[str, Sequence[str]]]  # by city, then by town: its parts

_OLD_FORMS = str.maketrans(
    "龍檮惠竈諫檜驒鰺條曾﨑嵜髙濱澤邊邉嶋舘國廣齋龝萬之ツ", "竜梼恵釜諌桧騨鯵条曽崎崎高浜沢辺辺島館国広斎秋万のつ"
)
_DASH = "[-‐‑–—―−ー]"
_POSTAL_CODE = re.compile(
    rf"〒\s*(\d{{3}}){_DASH}?(\d{{4}})|(?<![\d-])(\d{{3}}){_DASH}(\d{{4}})(?![\d-])|^(\d{{3}})(\d{{4}})\b"
)
_LONGEST_NAME = 12
_BLOCK_NUMBER = re.compile(r"[〇一二三四五六七八九十\d]+(?:丁目|番町|番丁|条).*|\d.*")
_AFTER_A_TOWN = re.compile(r"$|字|[〇一二三四五六七八九十\d(]")


def _key(text: str) -> str:
    return fold(text.translate(_OLD_FORMS)).translate(_OLD_FORMS)


def town_key(town: str) -> str:
    return _BLOCK_NUMBER.sub("", re.sub("^大?字", "", _key(town)))


def _member(name: str) -> bytes:
    with zipfile.ZipFile(TABLE) as table:
        return table.read(name)


@cache
def _towns() -> Towns:
    towns: Towns = json.loads(_member("towns.json"))
    return towns


@cache
def _postal_codes() -> tuple[Sequence[int], Sequence[int], list[frozenset[str]]]:
    """Every code in order; for each, which set of areas it has; and those sets."""
    table = json.loads(_member("postal.json"))
    sets = [frozenset(areas.split()) for areas in table["areas"]]
    return array("L", accumulate(table["steps"])), array("H", table["which"]), sets


def parse_postal_code(typed: str) -> str | None:
    """Excel takes 0600001 for a number, and drops its zeros."""
    text = re.sub(r"[〒\s]|\.0$|^郵便番号:?", "", narrow(typed))
    if found := re.fullmatch(rf"(\d{{1,3}}){_DASH}(\d{{4}})", text, re.ASCII):
        return found[1].zfill(3) + found[2]
    return text.zfill(7) if re.fullmatch(r"\d{5,7}", text, re.ASCII) else None


def postal_code_in(address: str) -> str | None:
    found = _POSTAL_CODE.search(narrow(address))
    is_marked_or_first = found and (found[1] or found.start() == 0 or address.isascii())
    return "".join(filter(None, found.groups())) if found and is_marked_or_first else None


def areas_of_postal_code(code: str) -> frozenset[str]:
    codes, which, sets = _postal_codes()
    at = bisect_left(codes, int(code))
    return sets[which[at]] if at < len(codes) and codes[at] == int(code) else frozenset()


def _is_in_addresses(area: Area) -> bool:
    """As against the parts that only JMA draws."""
    if area.city and area.tier != "retired":
        return area.name.endswith("区")
    return area.tier in ("city", "municipal", "retired")


@cache
def _prefectures() -> dict[str, str]:
    return {_key(area.name): code for code, area in all_areas().items() if area.tier == "prefecture"}


@cache
def _municipalities() -> dict[str, list[Area]]:
    index, table = defaultdict(list), all_areas()
    for area in filter(_is_in_addresses, table.values()):
        index[_key(area.name)].append(area)
        if area.city and area.name.endswith("区"):
            index[_key(area.name.removeprefix(table[area.city].name))].append(area)
    return index


def _named_first(text: str, prefecture: str) -> tuple[list[Area], str]:
    """The municipalities or wards with the longest name that it starts with, and the rest of it."""
    for length in range(min(len(text), _LONGEST_NAME), 1, -1):
        if found := [area for area in _municipalities().get(text[:length], ()) if area.code.startswith(prefecture)]:
            return found, text[length:]
    return [], text


def _split(address: str) -> tuple[list[Area], str]:
    text = re.sub(r"^(?:日本国?|、|〒?\d{7})+", "", _key(narrow(address)[:200]).replace("〒", "", 1))
    text = re.sub(rf"^\d{{3}}{_DASH}\d{{4}}", "", text)
    prefecture = next((name for name in (text[:3], text[:4]) if name in _prefectures()), "")
    text = text[len(prefecture) :]
    # JMA's names have no 郡, and 八丈島八丈町 is written with its island.
    readings: list[tuple[list[Area], str]] = [([], text)]
    for start in (0, *(mark.end() for mark in re.finditer("[郡島]", text[:7]))):
        found, rest = _named_first(text[start:], _prefectures().get(prefecture, ""))
        if found := [area for area in found if not start or area.name.endswith(("町", "村"))]:
            readings.append((found, rest))
    return min(readings, key=lambda reading: len(reading[1]))


def parts_at(area: Area, street: str, towns: Towns) -> frozenset[str]:
    """In a city that JMA splits, the town says which part."""
    parts = municipalities(area.code)
    listed = towns.get(area.code[:5]) or towns.get(city_of(area.code)[:5]) or {}
    street = re.sub("^大?字", "", _key(street))
    town = next((street[:length] for length in range(len(street), 0, -1) if street[:length] in listed), "")
    if town and _AFTER_A_TOWN.match(street, len(town)):
        return parts.intersection(listed[town]) or parts
    # Towns that came from one village share its name, as 八尾町福島 and 八尾町井田 do.
    for length in range(min(len(street), 8), 1 if town else 2, -1):
        if kin := [part for name, some in listed.items() if name.startswith(street[:length]) for part in some]:
            return parts.intersection([*kin, *listed.get(town, ())]) or parts
    return parts


def areas_of_address(address: str) -> frozenset[str]:
    """Empty where it names no municipality."""
    found, street = _split(address)
    is_split = any(len(municipalities(area.code)) > 1 for area in found)
    return frozenset().union(*(parts_at(area, street, _towns() if is_split else {}) for area in found))
