"""Field types for config models, which accept values as people type them.

Every scalar arrives as text (see `yamlfile.py`). Each `parse_…` function turns such text into a value, or raises a
ValueError that tells the user what to write. `parsed` makes one into a pydantic validator.
"""

import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, PlainValidator, ValidationInfo, WithJsonSchema

from notifier.base.spelling import fold, narrow, unknown
from notifier.base.translation import N_, tr

T = TypeVar("T")

SCALAR: dict[str, Any] = {"type": ["string", "number"]}
_SEPARATORS = re.compile(r"\s*[、，]\s*")
_UNITS = {
    **dict.fromkeys(("s", "sec", "second", "seconds", "秒"), 1),
    **dict.fromkeys(("m", "min", "minute", "minutes", "分"), 60),
    **dict.fromkeys(("h", "hr", "hour", "hours", "時間"), 3600),
    **dict.fromkeys(("d", "day", "days", "日"), 86400),
}
_AS_GOOD_AS_FOREVER = 3650 * _UNITS["d"]  # much longer, and a date cannot hold the sum
_TIME_OF_DAY = re.compile(
    r"(?P<before>午前|午後|朝|夕方|夜|am|pm)?\s*(?P<hours>\d{1,2})"
    r"(?P<clock>:(?P<minutes>\d\d)(?::00)?|\s*時\s*(?:(?P<kanji_minutes>\d{1,2})\s*分?|(?P<half>半))?)?"
    r"\s*(?P<after>[ap]\.?m\.?)?"
)
_YEAR_BEFORE_REIWA = 2018
_ALTERNATIVES = re.compile(r"\s*(?:[,・･/／]|または|又は|もしくは|\sor\s)\s*")
_DURATION_PART = re.compile(r"(\d{1,7}(?:\.\d+)?)\s*([^\d\s.]+)\s*")


def scalar(value: Any) -> str:
    """Return a value as stripped text. Raise ValueError if it is blank, a list or a mapping."""
    if not isinstance(value, str) or not value.strip():
        raise ValueError(tr("expected one value here"))
    return value.strip()


def parsed(parse: Callable[[str], Any]) -> PlainValidator:
    """Make a pydantic validator from a function that parses one piece of text."""
    return PlainValidator(lambda value: parse(scalar(value)))


def one_of(what: str, words: Mapping[str, T]) -> Callable[[str], T]:
    """Make a parser that looks a word up in `words`, however it is typed. `what` names its kind in errors."""
    by_key = {fold(word): value for word, value in words.items()}

    def choose(typed: str) -> T:
        if fold(typed) not in by_key:
            raise ValueError(unknown(what, typed, words))
        return by_key[fold(typed)]

    return choose


def hinted(*examples: object) -> WithJsonSchema:
    """Make a scalar's JSON schema, with which editors offer the examples and still accept other spellings."""
    if not examples:
        return WithJsonSchema(SCALAR)
    return WithJsonSchema({"anyOf": [{"enum": list(examples)}, SCALAR]})


def as_list(value: Any) -> Any:
    """Return a value as a list. One value stands for a list of one, and 、 separates like a comma."""
    entries = value if isinstance(value, list) else [value]
    if not entries:
        raise ValueError(tr("the list is empty; give a value or remove the key"))
    values: list[Any] = []
    for entry in entries:
        if isinstance(entry, str) and entry:
            values.extend(part for part in _SEPARATORS.split(entry) if part)
        else:
            values.append(entry)
    return values


def as_word_list(value: Any) -> Any:
    """Return a value as a list, split at plain commas too. Use it for values that never hold a comma themselves."""
    if isinstance(value, str):
        value = value.replace(",", "、")
    return as_list(value)


def one_or_several(parse: Callable[[str], T]) -> Callable[[str], list[T]]:
    """Make a parser that also takes several names in one text, as in 暴風警報・大雪警報.

    A name may hold such a mark itself, so the whole is tried first.
    """

    def parse_all(typed: str) -> list[T]:
        try:
            return [parse(typed)]
        except ValueError:
            parts = [part for part in _ALTERNATIVES.split(typed) if part]
            if len(parts) < 2:
                raise
            return [parse(part) for part in parts]

    return parse_all


class _OneOrMany:
    """Makes a list's JSON schema accept a single item too."""

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        many = handler(schema)
        return {"anyOf": [many["items"], many]}


Many = Annotated[tuple[T, ...], BeforeValidator(as_list), _OneOrMany()]
Words = Annotated[tuple[T, ...], BeforeValidator(as_word_list), _OneOrMany()]


def parse_duration(typed: str) -> float:
    """Return the seconds in a length of time such as 30m, 1h30m or 2時間. Only 0 needs no unit."""
    text = narrow(typed).lower()
    parts = _DURATION_PART.findall(text)
    leftover = _DURATION_PART.sub("", text)
    is_well_formed = bool(parts) and not leftover and all(unit in _UNITS for _, unit in parts)
    if text != "0" and not is_well_formed:
        raise ValueError(
            tr("{typed!r} is not a length of time; write it with a unit, as in 20s, 30m or 2h", typed=typed[:40])
        )
    seconds = sum(float(amount) * _UNITS[unit] for amount, unit in parts)
    return min(seconds, _AS_GOOD_AS_FOREVER)


def parse_number(typed: str) -> float:
    """Read a number, whose decimal mark may be a point or a comma."""
    text = narrow(typed)
    if not re.fullmatch(r"[+-]?\d{1,9}([.,]\d+)?([eE][+-]?\d\d?)?", text):
        raise ValueError(tr("{typed!r} is not a number; write it as in 12.5", typed=typed[:40]))
    return float(text.replace(",", "."))


def parse_whole(typed: str) -> int:
    """Read a whole number that is not negative."""
    if not re.fullmatch(r"\d{1,9}", narrow(typed)):
        raise ValueError(tr("expected a whole number"))
    return int(narrow(typed))


def _hour_of_the_night(hours: int, minutes: int) -> int:
    """Return the 24-hour form of an hour that follows 夜. 夜12時 is midnight, and 夜1時 comes after it."""
    if hours == 12:
        return 0 if minutes else 24
    return hours + 12 if 5 <= hours < 12 else hours


def _hour_of_the_day(hours: int, minutes: int, part_of_day: str) -> int:
    """Return the 24-hour form of an hour that was typed with a word such as pm or 夕方, or with none."""
    if part_of_day == "夜":
        return _hour_of_the_night(hours, minutes)
    if part_of_day in ("am", "pm") and hours == 12:
        hours = 0
    if part_of_day in ("pm", "午後", "夕方") and hours < 12:
        hours += 12
    return hours


def _seconds_after_midnight(text: str) -> int | None:
    """Return the time that the text gives, or None if it gives none beyond doubt."""
    match = _TIME_OF_DAY.fullmatch(text)
    if not match:
        return None
    if not (match["clock"] or match["after"]):
        return None  # a bare number
    hours = int(match["hours"])
    minutes = 30 if match["half"] else int(match["minutes"] or match["kanji_minutes"] or 0)
    part_of_day = (match["before"] or match["after"] or "").replace(".", "")
    if part_of_day in ("午前", "午後") and hours == 12:
        return None  # people use 午前12時 for both noon and midnight
    hours = _hour_of_the_day(hours, minutes, part_of_day)
    if minutes >= 60 or hours * 60 + minutes > 24 * 60:
        return None
    return hours * 3600 + minutes * 60


def parse_time_of_day(typed: str) -> int:
    """Return the seconds after midnight of a time such as 06:00, 6pm or 午前6時半. The latest is 24:00."""
    seconds = _seconds_after_midnight(narrow(typed).lower().replace("正午", "12時"))
    if seconds is None:
        raise ValueError(tr("{typed!r} is not a time of day; write it as in 06:00 (24-hour, JST)", typed=typed[:40]))
    return seconds


def parse_date(typed: str) -> date:
    """Read a date such as 2026-12-29, 2026年12月29日 or R8.12.29."""
    text = re.sub(r"^(?:令和|R)(\d{1,2})", lambda era: str(_YEAR_BEFORE_REIWA + int(era[1])), narrow(typed))
    match = re.fullmatch(r"(\d{4})[-/.年](\d{1,2})[-/.月](\d{1,2})日?", text)
    if match:
        year, month, day = match.groups()
        with suppress(ValueError):
            return date(int(year), int(month), int(day))
    raise ValueError(tr("{typed!r} is not a date; write it as in 2026-12-29", typed=typed[:40]))


parse_flag = one_of(
    N_("yes-or-no value"),
    {**dict.fromkeys(("true", "yes", "on", "はい"), True), **dict.fromkeys(("false", "no", "off", "いいえ"), False)},
)
parse_language = one_of(
    N_("language"),
    dict.fromkeys(("ja", "jp", "日本語", "にほんご", "japanese"), "ja")
    | dict.fromkeys(("en", "英語", "english"), "en"),
)


def parse_path(typed: str) -> Path:
    """Read a typed path. `~name` is a home folder only where there is one; Windows would invent it."""
    path = typed.replace("\\", "/")
    first_part = path.partition("/")[0]
    names_a_home = first_part == "~" or os.path.isdir(os.path.expanduser(first_part))
    return Path(os.path.expanduser(path) if names_a_home else path)


def _relative_path(value: Any, info: ValidationInfo) -> Path:
    """Read a path. A relative one starts from the folder that the validation context gives as `base`."""
    base: Path = (info.context or {}).get("base", Path())
    return base / parse_path(scalar(value))


Text = Annotated[str, parsed(str), hinted()]
Flag = Annotated[bool, parsed(parse_flag), WithJsonSchema({"type": ["boolean", "string"]})]
Duration = Annotated[float, parsed(parse_duration), hinted("30m", "1h")]
Number = Annotated[float, parsed(parse_number), hinted()]
Whole = Annotated[int, parsed(parse_whole), hinted()]
FilePath = Annotated[Path, PlainValidator(_relative_path), hinted()]
Language = Annotated[str, parsed(parse_language), hinted("ja", "en")]
