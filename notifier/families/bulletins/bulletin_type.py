"""The record that describes one type of bulletin."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from notifier.families.document import Element
from notifier.families.family import TelegramType
from notifier.families.telegram import Bulletin, Rainfall, Telegram
from notifier.families.vocabulary import Hazard


class BulletinType(NamedTuple):
    """One type of bulletin: its names, its urgency, its advice, and how it is read."""

    hazard: str  # its name in rules and in the JSON
    names: Hazard  # the Japanese one is the title of an alert from a tag, and of a drill
    level: int  # its urgency: 2 is like an advisory, 3 a warning, and 4 an evacuation order.
    advice: Mapping[str, str]  # by language
    # It comes as a tag of 府県気象防災速報 (VPBS50), or in telegrams of its own, or both.
    flash_tag: str | None = None
    telegram_types: tuple[TelegramType, ...] = ()  # see families/family.py
    read: Callable[[Element, Telegram], None] | None = None  # for those; it ends with `common.add_bulletin`
    read_rainfall: Callable[[Element, Telegram], tuple[Rainfall, ...]] | None = None  # from a VPBS50
    other_kinds: tuple[str, ...] = ()  # names that `kinds` takes, beyond those in `names`
    is_wide: bool = True  # it is issued for a region, of which it may concern only a part
    overtaken_by: str | None = None  # the hazard whose bulletin makes this one old news
    as_seen_from: Callable[[str, Bulletin], Bulletin] | None = None  # where it differs between its areas
