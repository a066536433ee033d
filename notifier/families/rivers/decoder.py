"""指定河川洪水予報 (VXKO), under its old and new names."""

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


def _level_by_name(name: str) -> int:
    """For a code that we do not know. It can raise a level, and no more."""
    named = re.match("レベル([２-５])氾濫", name)
    return int(named[1]) if named and "解除" not in name else 0


def _cities(root: Element, telegram: Telegram, section: str) -> list[str]:
    """Those that the telegram lists; failing that the section's usual ones, or else its prefectures."""
    for area in find_all(root, "Body//Area"):
        if (code := text(area, "CityCode")).isdecimal() and int(code):
            telegram.area_names[code] = text(area, "City")
    if telegram.area_names:
        return list(telegram.area_names)
    if section in all_sections():
        return list(all_sections()[section].cities)
    wide = find_all(root, 'Head/Headline/Information[@type="指定河川洪水予報（府県予報区等）"]//Area')
    return [code for area in wide if (code := text(area, "Code")).isdecimal()] or [NATIONWIDE]


def _overflow(words: str, level: int) -> tuple[Detail, ...]:
    """Level 5 by itself means only that the river may have overflowed."""
    has_overflowed = level == 5 and re.search("氾濫発生(?!水位)|氾濫が(?:発生(?!する|している[お可])|続く)", words)
    return (Detail(OVERFLOW, "", "氾濫発生"),) if has_overflowed else ()


def read(root: Element, telegram: Telegram) -> None:
    items = find_all(root, 'Head/Headline/Information[@type="指定河川洪水予報（予報区域）"]/Item')
    if not items:
        raise DecodeError("no 指定河川洪水予報（予報区域） in the headline")
    item = items[0]
    section = telegram.event_id or text(item, "Areas/Area/Code")
    telegram.river = River(section, text(item, "Areas/Area/Name")[:60])
    block = Block(Source.RIVER, "flood", _cities(root, telegram, section))
    kind, name = text(item, "Kind/Code"), text(item, "Kind/Name")[:60]
    level = _LEVELS.get(kind)
    if level is None:
        telegram.report(f"unknown river code {kind[:8]!r} ({telegram.river.name} {name})")
        block.unknown, level = set(block.areas), _level_by_name(name)
    if level:
        reading = Reading(
            level,
            significancy(Source.RIVER, "flood", level),
            kind,
            name,
            announced="発表" in text(item, "Kind/Condition"),
            news=telegram.heading.headline if kind == "51" else "",
        )
        details, overflow = RiverDetails(root), _overflow(telegram.heading.headline + name, level)
        block.unlisted = reading._replace(details=overflow + details.of())
        for city in block.areas:
            own = details.of(city, telegram.area_names.get(city, ""))
            block.readings[city] = reading._replace(details=overflow + own)
    telegram.blocks = [block]
