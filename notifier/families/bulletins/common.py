"""Holds the steps that the decoders of all bulletins share."""

import re

from notifier.base.errors import DecodeError
from notifier.families.document import Element, find_all, text
from notifier.families.telegram import Bulletin, Rainfall, Telegram

_TWIN_PREFIX = re.compile(r"^K(?=[A-Z]{4}\d)")


def event_name(telegram: Telegram) -> str:
    """Return what identifies a telegram's event: its EventID, or else its office and time.

    It is equal for twins, since a record-rain VPBS50's EventID is K followed by that of its VPOA50.
    """
    event_id = _TWIN_PREFIX.sub("", telegram.event_id)
    return event_id or f"{telegram.editor}@{telegram.reported:.0f}"


def areas_in_force(items: list[Element], telegram: Telegram) -> list[Element]:
    """Return the Area elements of the Items that a bulletin affects.

    Bulletins list unaffected areas too, with code 0. An unknown code is taken as affected.
    """
    areas = []
    for item in items:
        code = text(item, "Kind/Code")
        if code not in ("0", "1"):
            telegram.report(f"unknown code {code[:8]!r} for {text(item, 'Area/Name')[:30]}, read as in force")
        if code != "0":
            areas += find_all(item, "Area")
    return areas


def add_bulletin(
    telegram: Telegram, hazard: str, name: str, areas: list[Element], rainfall: tuple[Rainfall, ...] = ()
) -> None:
    """Add a bulletin for some Area elements to a telegram."""
    names = {text(area, "Code"): text(area, "Name") for area in areas}
    if not names or not all(code.isdecimal() for code in names):
        raise DecodeError("a bulletin without area codes")
    telegram.area_names.update(names)
    telegram.bulletins.append(Bulletin(event_name(telegram), hazard, name, tuple(names), rainfall))
