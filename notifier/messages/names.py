"""Names warnings, rivers, offices and areas in each language."""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

from notifier.areas.rivers import all_sections
from notifier.areas.table import all_areas, prefecture_of
from notifier.base.words import say
from notifier.families.registry import FAMILIES
from notifier.families.telegram import Rainfall, River
from notifier.model.notification import Item

_NAMES_IN_A_TITLE = 3
_ROOM_FOR_NAMES = {"ja": 45, "en": 90}  # characters
_RAINFALL_PHRASES = {"約": "about", "以上": "at_least"}  # by JMA's qualifier


class Location(NamedTuple):
    """An area, a place or a river, in a message's language."""

    prefecture: str  # empty for a place or a river, and where `name` is the prefecture's
    name: str


def warning_name(item: Item, name: str, level: int, language: str) -> str:
    """Return what to call a warning. `name` and `level` are the item's present or previous ones.

    The English has a level's number only where JMA's name gives one.
    """
    if language == "ja" or not name:
        return name
    english = item.family.english_name(item.hazard, name, level)
    if item.bulletin:
        return f"{english} (sighted)" if item.bulletin.sighted else english
    if "レベル" in name:
        return f"Level {level} {english}"
    return english


def river_name(river: River, language: str) -> str:
    """Return a river's name, which stays in Japanese where the table of rivers has no English for it."""
    if language == "en":
        section = all_sections().get(river.code)
        if section and section.en:
            return section.en
    return river.name


def office_name(office: str, language: str) -> str:
    """Return the name of the office that issued a telegram. In English it is named for the city that it is in."""
    if language == "ja" or office.isascii():
        return office
    issuers = office.split()
    jma_office = _english_office_name(issuers[-1])
    is_joint = any("気象" not in issuer for issuer in issuers)
    if is_joint:
        return say("en", "office", "joint", jma=jma_office)
    return jma_office


def _english_office_name(office: str) -> str:
    """Translate the name of one of JMA's offices. Return "JMA" where its city is not known."""
    match = re.search(r"(\w+?)(地方気象台|管区気象台|測候所|気象台)", office)
    if not match:
        return "JMA"
    city, kind_of_office = match.groups()
    english_city = _english_area_name(city)
    if not english_city:
        return "JMA"
    return say("en", "office", kind_of_office, city=english_city.removesuffix(" City"))


@lru_cache(maxsize=512)
def _english_area_name(name: str, prefecture_code: str = "") -> str:
    """Return the English for the first area that has this name, with or without 市. Return "" if none has."""
    names = (name, name + "市")
    for area in all_areas().values():
        if area.code.startswith(prefecture_code) and area.name in names:
            return area.en
    return ""


def kind_name(label: str, language: str) -> str:
    """Return the name of a kind of warning, given JMA's label for it."""
    if language == "en":
        for family in FAMILIES:
            english = family.english_kind(label)
            if english:
                return english
    return label


def area_words(code: str, seen_as: str, language: str) -> Location:
    """Return the names of an area and its prefecture. `seen_as` names an area that is not in the table."""
    area = all_areas().get(code)
    if not area:
        name = seen_as
    elif language == "ja":
        name = area.name
    else:
        name = area.en or area.name

    prefecture = prefecture_of(code)
    if not prefecture:
        return Location("", name)
    prefecture_name = prefecture.name if language == "ja" else prefecture.en
    if prefecture_name == name:
        return Location("", name)
    return Location(prefecture_name, name)


def location_of(item: Item, language: str, *, with_places: bool = True) -> Location:
    """Return where an item is. With `with_places`, an area's name is followed by the rule's places in it."""
    if item.area is None:
        return Location("", item.place or "")
    location = area_words(item.area.code, item.area.name, language)
    if not (item.places and with_places):
        return location
    places = say(language, "where", "comma").join(item.places)
    return Location(location.prefecture, say(language, "where", "with_places", area=location.name, places=places))


def in_brief(locations: Sequence[Location], language: str) -> str:
    """Name the locations briefly enough for a lock screen, counting those for which there is no room."""
    locations = list(dict.fromkeys(locations))
    prefectures = list(dict.fromkeys(location.prefecture for location in locations))
    are_all_areas = all(prefectures)
    if are_all_areas and len(prefectures) > 1 and len(locations) > _NAMES_IN_A_TITLE:
        return _by_prefecture(prefectures, len(locations), language)

    named_count = _how_many_fit(locations, language)
    if not named_count:
        # An area is named however long that is. A place is only counted.
        if not are_all_areas:
            return say(language, "where", "places", count=len(locations))
        named_count = 1

    shared_prefecture = prefectures[0] if len(prefectures) == 1 else ""
    names = []
    for prefecture, name in locations[:named_count]:
        if shared_prefecture:
            names.append(name)
        else:
            names.append(say(language, "where", "in_prefecture", prefecture=prefecture, area=name))
    words = say(language, "where", "and").join(names)
    if len(locations) > named_count:
        phrase = "more_areas" if are_all_areas else "more_places"
        words = say(language, "where", phrase, names=words, count=len(locations) - named_count)
    if shared_prefecture:
        return say(language, "where", "of_one_prefecture", prefecture=shared_prefecture, names=words)
    return words


def _by_prefecture(prefectures: list[str], area_count: int, language: str) -> str:
    """Name the first few prefectures, and count the areas."""
    names = say(language, "where", "and").join(prefectures[:_NAMES_IN_A_TITLE])
    phrase = "more_prefectures" if len(prefectures) > _NAMES_IN_A_TITLE else "prefectures"
    return say(language, "where", phrase, prefectures=names, count=area_count)


def _how_many_fit(locations: Sequence[Location], language: str) -> int:
    """Return how many of the first locations a title has room to name."""
    count = 0
    length = 0
    for location in locations[:_NAMES_IN_A_TITLE]:
        length += len(location.name)
        if length <= _ROOM_FOR_NAMES[language]:
            count += 1
    return count


def names_fit(names: Collection[str], language: str) -> bool:
    """Say whether a title has room for these places' names beside those of their areas."""
    room = _ROOM_FOR_NAMES[language] * 2 // 3
    return len(names) <= _NAMES_IN_A_TITLE and sum(len(name) for name in names) <= room


def rainfall_words(rain: Rainfall, item: Item, language: str, *, in_a_title: bool = False) -> str:
    """Say how much rain fell, and where. An English title leaves out a place that has only a Japanese name."""
    phrase = _RAINFALL_PHRASES.get(rain.qualifier or "", "exact")
    amount = say(language, "rain", phrase, mm=f"{rain.mm:g}")
    place = rain.place
    if language != "ja":
        place = _english_place_of(rain, item)
        if not place and not in_a_title:
            place = rain.place
        place = re.sub(r"^(\w+), ", r"the \1 part of ", place)
    if not place:
        return amount
    return say(language, "rain", "at", place=place, amount=amount)


def _english_place_of(rain: Rainfall, item: Item) -> str:
    """Find the English for where the rain fell, by its code or else by its name. Return "" if there is none."""
    area = all_areas().get(rain.code or "")
    if area and area.en:
        return area.en
    prefecture_code = item.area.code[:2] if item.area else ""
    return _english_area_name(rain.place, prefecture_code)
