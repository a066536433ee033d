"""Reads 指定河川洪水予報 (VXKO), under its old and new names. Each gives one level for one section of a river."""

import re

from notifier.areas.codes import NATIONWIDE
from notifier.areas.rivers import all_sections
from notifier.base.errors import DecodeError
from notifier.families.detail import OVERFLOW, Detail
from notifier.families.document import Element, find_all, text
from notifier.families.rivers.gauges import RiverDetails
from notifier.families.telegram import Block, Reading, River, Telegram
from notifier.families.vocabulary import Source, significancy

# Only the code is safe to go by: 22's name holds 解除, and 10's starts with レベル２.
_LEVELS = {"10": 0, "20": 2, "21": 2, "22": 2, "30": 3, "31": 3, "40": 4, "41": 4, "51": 5, "53": 5}


def read(root: Element, telegram: Telegram) -> None:
    """Give a telegram its river, and one block for the cities that the river may flood."""
    items = find_all(root, 'Head/Headline/Information[@type="指定河川洪水予報（予報区域）"]/Item')
    if not items:
        raise DecodeError("no 指定河川洪水予報（予報区域） in the headline")
    item = items[0]
    section = telegram.event_id or text(item, "Areas/Area/Code")
    telegram.river = River(section, text(item, "Areas/Area/Name")[:60])
    block = Block(Source.RIVER, "flood", _read_cities(root, telegram, section))

    kind = text(item, "Kind/Code")
    name = text(item, "Kind/Name")[:60]
    level = _LEVELS.get(kind)
    if level is None:
        telegram.report(f"unknown river code {kind[:8]!r} ({telegram.river.name} {name})")
        block.unknown = set(block.areas)  # so the name can raise a level, and no more
        level = _level_by_name(name)
    if level:
        reading = Reading(
            level,
            significancy(Source.RIVER, "flood", level),
            kind,
            name,
            announced="発表" in text(item, "Kind/Condition"),
            news=telegram.heading.headline if kind == "51" else "",
        )
        _give_each_city(reading, block, root, telegram)
    telegram.blocks = [block]


def _level_by_name(name: str) -> int:
    """Return the level that a Kind's name states, or 0. This is for a code that we do not know."""
    match = re.match("レベル([２-５])氾濫", name)
    if match is None or "解除" in name:
        return 0
    return int(match[1])


def _read_cities(root: Element, telegram: Telegram, section: str) -> list[str]:
    """Return the cities that a telegram lists, and note their names on it.

    If it lists none, return the section's usual cities, or else its prefectures, or else the whole country.
    """
    for area in find_all(root, "Body//Area"):
        code = text(area, "CityCode")
        if code.isdecimal() and int(code) != 0:
            telegram.area_names[code] = text(area, "City")
    if telegram.area_names:
        return list(telegram.area_names)
    if section in all_sections():
        return list(all_sections()[section].cities)
    prefectures = []
    for area in find_all(root, 'Head/Headline/Information[@type="指定河川洪水予報（府県予報区等）"]//Area'):
        code = text(area, "Code")
        if code.isdecimal():
            prefectures.append(code)
    return prefectures or [NATIONWIDE]


def _give_each_city(reading: Reading, block: Block, root: Element, telegram: Telegram) -> None:
    """Give each city of a block the river's reading, with the details that concern that city."""
    river_details = RiverDetails(root)
    overflow = _overflow(telegram.heading.headline + reading.name, reading.level)
    block.unlisted = reading._replace(details=overflow + river_details.for_city())
    for city in block.areas:
        city_details = river_details.for_city(city, telegram.area_names.get(city, ""))
        block.readings[city] = reading._replace(details=overflow + city_details)


def _overflow(words: str, level: int) -> tuple[Detail, ...]:
    """Return a detail if the words say that the river has overflowed. Level 5 by itself means only that it may have."""
    if level == 5 and re.search("氾濫発生(?!水位)|氾濫が(?:発生(?!する|している[お可])|続く)", words):
        return (Detail(OVERFLOW, "", "氾濫発生"),)
    return ()
