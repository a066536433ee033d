"""What to call a warning and an area, in each language."""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from itertools import accumulate

from notifier.areas.rivers import all_sections
from notifier.areas.table import all_areas, prefecture_of
from notifier.base.words import say
from notifier.families.registry import FAMILIES
from notifier.families.telegram import Rainfall, River
from notifier.model.notification import Item

_NAMES_IN_A_TITLE = 3
_ROOM_FOR_NAMES = {"ja": 45, "en": 90}  # characters


def warning_name(item: Item, name: str, level: int, language: str) -> str:
    """`name` and `level` are the item's present or previous ones. A number only where JMA gives one."""
    if language == "ja" or not name:
        return name
    words = item.family.english_name(item.hazard, name, level)
    if item.bulletin:
        return f"{words} (sighted)" if item.bulletin.sighted else words
    return f"Level {level} {words}" if "レベル" in name else words


def river_name(river: River, language: str) -> str:
    section = all_sections().get(river.code) if language == "en" else None
    return section.en if section and section.en else river.name


def office_name(office: str, language: str) -> str:
    """An office is named for the city that it is in."""
    if language == "ja" or office.isascii():
        return office
    seat = re.search(r"(\w+?)(地方気象台|管区気象台|測候所|気象台)", office.split()[-1])
    city = _english_name_of(seat[1]) if seat else ""
    jma = say("en", "office", seat[2], city=city.removesuffix(" City")) if seat and city else "JMA"
    return say("en", "office", "joint", jma=jma) if any("気象" not in part for part in office.split()) else jma


@lru_cache(maxsize=512)
def _english_name_of(name: str, prefecture: str = "") -> str:
    near = (area for area in all_areas().values() if area.code.startswith(prefecture))
    return next((area.en for area in near if area.name in (name, name + "市")), "")


def kind_name(label: str, language: str) -> str:
    if language == "en":
        for family in FAMILIES:
            if name := family.english_kind(label):
                return name
    return label


def area_words(code: str, seen_as: str, language: str) -> tuple[str, str]:
    """The prefecture, empty where the name already holds it, and the area."""
    area, prefecture = all_areas().get(code), prefecture_of(code)
    if language == "ja":
        wide, name = prefecture.name if prefecture else "", area.name if area else seen_as
    else:
        wide, name = prefecture.en if prefecture else "", (area.en or area.name) if area else seen_as
    return "" if wide == name else wide, name


def spot(item: Item, language: str, *, with_places: bool = True) -> tuple[str, str]:
    if item.area is None:
        return "", item.place or ""
    wide, name = area_words(item.area.code, item.area.name, language)
    if item.places and with_places:
        name = say(
            language, "where", "with_places", area=name, places=say(language, "where", "comma").join(item.places)
        )
    return wide, name


def in_brief(spots: Sequence[tuple[str, str]], language: str) -> str:
    """Short enough for a lock screen."""
    spots = list(dict.fromkeys(spots))
    prefectures = list(dict.fromkeys(wide for wide, _ in spots))
    joiner = say(language, "where", "and")
    if len(prefectures) > 1 and len(spots) > _NAMES_IN_A_TITLE and all(prefectures):
        form = "more_prefectures" if len(prefectures) > _NAMES_IN_A_TITLE else "prefectures"
        return say(language, "where", form, prefectures=joiner.join(prefectures[:_NAMES_IN_A_TITLE]), count=len(spots))
    shared = prefectures[0] if len(prefectures) == 1 else ""
    lengths = accumulate(len(name) for _, name in spots[:_NAMES_IN_A_TITLE])
    named = sum(length <= _ROOM_FOR_NAMES[language] for length in lengths)
    if not named and all(prefectures):
        named = 1  # an area is named however long that is; a place is only counted
    if not named:
        return say(language, "where", "places", count=len(spots))
    names = joiner.join(
        name if shared else say(language, "where", "in_prefecture", prefecture=wide, area=name)
        for wide, name in spots[:named]
    )
    if (more := len(spots) - named) > 0:
        names = say(language, "where", "more_areas" if all(prefectures) else "more_places", names=names, count=more)
    return say(language, "where", "of_one_prefecture", prefecture=shared, names=names) if shared else names


def names_fit(names: Collection[str], language: str) -> bool:
    return len(names) <= _NAMES_IN_A_TITLE and sum(map(len, names)) <= _ROOM_FOR_NAMES[language] * 2 // 3


def rainfall_words(rain: Rainfall, item: Item, language: str, *, in_a_title: bool = False) -> str:
    form = {"約": "about", "以上": "at_least"}.get(rain.qualifier or "", "exact")
    amount = say(language, "rain", form, mm=f"{rain.mm:g}")
    place = rain.place
    if language != "ja":
        prefecture = item.area.code[:2] if item.area else ""
        known = all_areas().get(rain.code or "")
        place = (known and known.en) or _english_name_of(rain.place, prefecture) or rain.place * (not in_a_title)
        place = re.sub(r"^(\w+), ", r"the \1 part of ", place)
    return say(language, "rain", "at", place=place, amount=amount) if place else amount
