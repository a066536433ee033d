"""Looks up the telegram types that the families read."""

from collections.abc import Iterable

from notifier.base.spelling import narrow
from notifier.families.family import Family, TelegramType
from notifier.families.registry import FAMILIES, SNAPSHOT_FAMILY, family_of
from notifier.families.warnings import telegram_types


def _index_by_code() -> dict[str, TelegramType]:
    by_code = {}
    for family in FAMILIES:
        for known in family.telegram_types:
            by_code[known.code] = known
    return by_code


def _index_by_title(types: Iterable[TelegramType]) -> dict[str, TelegramType]:
    by_title = {}
    for known in types:
        for title in (known.title, *known.other_titles):
            by_title[narrow(title)] = known
    return by_title


_EVERY_TYPE = _index_by_code()
TYPES = {code: known for code, known in _EVERY_TYPE.items() if known.title}  # those that come as XML
SNAPSHOT = telegram_types.SNAPSHOT
_BY_TITLE = _index_by_title(TYPES.values())


def type_by_title(title: str) -> TelegramType | None:
    return _BY_TITLE.get(narrow(title))


def type_by_code(code: str) -> TelegramType | None:
    """Return the type for a code in a file's name. Some types, such as VXKO, have any two digits after them."""
    return TYPES.get(code) or TYPES.get(code[:4])


def traits_of(code: str) -> TelegramType:
    """Return a type's record, or one of defaults for a type that no family reads."""
    return _EVERY_TYPE.get(code) or TelegramType(code)


def family_of_type(code: str) -> Family:
    """Return the family that reads a type. An unknown type is treated as a warning, which is the safest."""
    known = _EVERY_TYPE.get(code)
    return family_of(known.sources[0]) if known else SNAPSHOT_FAMILY


def looks_like_a_warning(title: str) -> bool:
    """Say whether a title is one that we ought to know, so that passing it over in silence could hide an alert."""
    return narrow(title).startswith("気象警報・注意報(R")


def may_hold_an_alert(code: str, title: str) -> bool:
    """Say whether a type that we do not read may hold an alert, in which case the operator must hear of it.

    VXSU, for smaller rivers, is an example.
    """
    has_a_related_code = code.startswith(("VPWW", "VXSU", "VXK", "VXWW", "VPBS"))
    speaks_of_floods = any(word in title for word in ("河川", "氾濫", "洪水"))
    return has_a_related_code or looks_like_a_warning(title) or speaks_of_floods
