"""Reads 土砂災害警戒情報 (VXWW50), the old format of a level 4 landslide warning."""

from notifier.base.errors import DecodeError
from notifier.families.document import Element, find_all, text
from notifier.families.telegram import Block, Reading, Telegram
from notifier.families.vocabulary import Source

_ALERT_CODE = "3"
_CALM_CODES = ("0", "1")
_ALERT = Reading(level=4, code="41", kind="49", name="土砂災害警戒情報（警戒レベル４相当）")


def read(root: Element, telegram: Telegram) -> None:
    """Give a telegram its one block, which has a reading for each area under the alert."""
    areas: list[str] = []
    block = Block(Source.WARNING, "landslide", areas)
    for item in find_all(root, 'Body/Warning[@type="土砂災害警戒情報"]/Item'):
        area = text(item, "Area/Code")
        code = text(item, "Kind/Code")
        if not area.isdecimal():
            telegram.report("an area without a code")
            continue
        areas.append(area)
        telegram.area_names[area] = text(item, "Area/Name")
        if code == _ALERT_CODE:
            announced = text(item, "Kind/Status") == "発表"
            block.readings[area] = _ALERT._replace(announced=announced)
        elif code not in _CALM_CODES:
            telegram.report(f"unknown 土砂災害警戒情報 code {code[:8]!r}")
            block.unknown.add(area)
    if not areas:
        raise DecodeError("no areas under 土砂災害警戒情報")
    telegram.blocks = [block]
