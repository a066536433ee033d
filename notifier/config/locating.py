"""Which areas a place is in, from all that its row says. Where that is not certain, every candidate is watched."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from notifier.areas.addresses import areas_of_address, areas_of_postal_code, parse_postal_code, postal_code_in
from notifier.areas.search import resolve
from notifier.areas.shapes import Locator
from notifier.areas.table import all_areas, full_name, municipalities, prefecture_of
from notifier.base.spelling import fold, narrow
from notifier.base.translation import tr

PREFECTURE = re.compile("東京都|北海道|京都府|大阪府|(?:神奈川|和歌山|鹿児島|[一-龥]{2})県")
_AUTO = ("auto", "自動")
_A_BARE_TOWN = re.compile(r"[^\d県市郡区]+[町村]\s*(?:\d|[一二三四五六七八九]丁目)")


class Clues(NamedTuple):
    address: str
    postal_code: str
    area: str
    lat: float
    lon: float
    prefecture: str = ""


class Location(NamedTuple):
    areas: tuple[str, ...]
    basis: tuple[str, ...]
    doubts: tuple[str, ...]


def area_names(areas: Iterable[str]) -> str:
    return tr(", ").join(map(full_name, sorted(areas)))


@lru_cache(maxsize=4096)
def _named_area(typed: str) -> str:
    # Excel strips the zero from 0110000 (Sapporo), which leaves Saitama's code. A place is in a municipality.
    if (padded := all_areas().get("0" + narrow(typed))) and len(padded.code) == 7:
        return padded.code
    return resolve(typed.zfill(5) if typed.isdecimal() else typed).code


def _by_postal_code(typed: str) -> frozenset[str]:
    if (code := parse_postal_code(typed)) is None:
        raise ValueError(tr("{typed!r} is not a postal code; write it as in 231-0005", typed=typed[:20]))
    if not (areas := areas_of_postal_code(code)):
        raise ValueError(
            tr("the postal code {code} is not in Japan Post's list; check it", code=f"{code[:3]}-{code[3:]}")
        )
    return areas


def _by_address(typed: str) -> frozenset[str]:
    # A building's name may stand first.
    from_the_prefecture = typed[found.start() :] if (found := PREFECTURE.search(typed)) else typed
    if not (areas := areas_of_address(typed) or areas_of_address(from_the_prefecture)):
        raise ValueError(
            tr(
                "{typed!r} names no present municipality; write it in Japanese, from the prefecture on",
                typed=typed[:60],
            )
        )
    return areas


def _by_name(typed: str) -> frozenset[str]:
    return municipalities(_named_area(typed))


def _readings(clues: Clues) -> Iterator[tuple[str, frozenset[str] | ValueError]]:
    given = (
        ("address", _by_address, clues.address),
        ("postal_code", _by_postal_code, clues.postal_code or postal_code_in(clues.address)),
        ("area", _by_name, "" if fold(clues.area) in _AUTO else clues.area),
    )
    for key, read, typed in given:
        try:
            yield from [(key, read(typed))] if typed else ()
        except ValueError as fault:
            yield key, fault


def locate(clues: Clues, locator: Locator) -> Location:
    """Raises ValueError where it would be watched nowhere, or where its only `area` is wrong."""
    readings = dict(_readings(clues))
    found = {key: areas for key, areas in readings.items() if isinstance(areas, frozenset)}
    doubts = [str(fault) for fault in readings.values() if isinstance(fault, ValueError)]
    if readings.keys() == found.keys() == {"area"}:
        return Location((_named_area(clues.area),), ("area",), ())
    if not found and doubts and ("area" in readings or not clues.lat):
        raise ValueError(doubts[0])
    is_auto = fold(clues.area) in _AUTO
    if is_auto and not (clues.lat or found):
        raise ValueError(tr("`area: auto` needs `lat` and `lon`"))
    agreed = frozenset.intersection(*found.values()) if found else frozenset()
    wants_the_position = len(agreed) > 1 or (not found and (is_auto or doubts))
    if clues.lat and wants_the_position and (around := locator.areas_at(clues.lat, clues.lon)):
        if narrowed := around & agreed if found else around:
            found["position"] = agreed = narrowed
    elif is_auto and not found:
        raise ValueError(at_sea(clues.lat, clues.lon))
    if found and not agreed:
        said = (f"{tr(key)} → {area_names(areas)}" for key, areas in found.items())
        doubts.append(
            tr("its columns disagree ({clues}), so all of those are watched; correct one", clues="; ".join(said))
        )
    elif len(agreed) > 1:
        doubts.append(
            tr(
                "could be in any of {areas}, so all are watched; give a fuller address, or `area`",
                areas=area_names(agreed),
            )
        )
    areas = tuple(sorted(agreed or frozenset().union(*found.values())))
    return Location(areas, tuple(found), (*doubts, *_further_doubts(clues, areas, tuple(found))))


def _further_doubts(clues: Clues, areas: tuple[str, ...], basis: tuple[str, ...]) -> Iterator[str]:
    if basis == ("address",) and _A_BARE_TOWN.match(narrow(clues.address)):
        yield tr(
            "is taken to be in {areas}, but may be a neighbourhood elsewhere; add the city", areas=area_names(areas)
        )
    names = {name for area in areas if (found := prefecture_of(area)) for name in (found.name, found.en)}
    if clues.prefecture and names and not any(fold(name).startswith(fold(clues.prefecture)) for name in names):
        yield tr(
            "is taken to be in {areas}, which is not in {prefecture}; correct one",
            areas=area_names(areas),
            prefecture=clues.prefecture,
        )


def at_sea(lat: float, lon: float) -> str:
    return tr("the point {lat:g}, {lon:g} is at sea, where the grids never alert; check it", lat=lat, lon=lon)
