"""Value types that accept what people type, and the base of every config model."""

import os
import re
from collections.abc import Callable, Mapping
from datetime import date
from functools import cache
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from notifier.base.errors import ConfigError
from notifier.base.files.yamlfile import Map, Seq
from notifier.base.spelling import fold, narrow, suggest, unknown
from notifier.base.translation import N_, tr

T = TypeVar("T")
Model = TypeVar("Model", bound="Section")

MAX_FAULTS_SHOWN = 30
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
    r"(?P<clock>:(?P<minutes>\d\d)(?::00)?|\s*時\s*(?:(?P<fun>\d{1,2})\s*分?|(?P<half>半))?)?\s*(?P<after>[ap]\.?m\.?)?"
)
_ALTERNATIVES = re.compile(r"\s*(?:[,・･/／]|または|又は|もしくは|\sor\s)\s*")
_DURATION_PART = re.compile(r"(\d{1,7}(?:\.\d+)?)\s*([^\d\s.]+)\s*")


class KeyFault(ValueError):
    """A fault found while looking at a whole section, which belongs on one key's line."""

    def __init__(self, key: str | tuple[str | int, ...], message: str, *, shown: str | None = None) -> None:
        super().__init__(message)
        self.path = (key,) if isinstance(key, str) else key
        self.shown = self.path if shown is None else (shown,)


def key_name(typed: str) -> str:
    return narrow(typed).lower().replace("-", "_")


@cache
def _keys_of(model: type[BaseModel]) -> frozenset[str]:
    return frozenset(field.alias or name for name, field in model.model_fields.items())


def _unknown_key(typed: str, value: object, known: list[str]) -> KeyFault:
    """A slip of punctuation turns a value, or part of one, into a key. It may be a secret."""
    name, *rest = re.split(r"[:=：\s]", typed, maxsplit=1)
    if rest and key_name(name) in known:
        return KeyFault(
            typed, tr("write `{key}: …`, with a colon and then a space", key=key_name(name)), shown=key_name(name)
        )
    if value is None and key_name(typed) not in known:
        return KeyFault(
            typed, tr("a word with no key or no value; put quotes around a value that has a comma"), shown=""
        )
    return KeyFault(
        typed, tr("unknown key; {mend}", mend=suggest(key_name(name), known)), shown=name + "…" * bool(rest)
    )


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _tidy_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            raise ValueError(tr("expected keys and values, such as `key: value`"))
        known, tidy = _keys_of(cls), {}
        for typed, value in given.items():
            key = typed if typed in known else key_name(typed)
            if key not in known:
                raise _unknown_key(typed, value, sorted(known))
            if key in tidy:
                raise KeyFault(typed, tr("duplicate key; keep one"))
            if value is None and not cls.may_be_blank(key):
                raise KeyFault(typed, tr("has no value; give one (in quotes if it starts with #) or remove the key"))
            tidy[key] = value
        return {key: value for key, value in tidy.items() if value is not None}

    @classmethod
    def may_be_blank(cls, key: str) -> bool:
        return False


def scalar(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError(tr("expected one value here"))
    return value.strip()


def parsed(parse: Callable[[str], Any]) -> PlainValidator:
    return PlainValidator(lambda value: parse(scalar(value)))


def one_of(what: str, words: Mapping[str, T]) -> Callable[[str], T]:
    by_key = {fold(word): value for word, value in words.items()}

    def choose(typed: str) -> T:
        if fold(typed) not in by_key:
            raise ValueError(unknown(what, typed, words))
        return by_key[fold(typed)]

    return choose


def hinted(*examples: object) -> WithJsonSchema:
    """Editors offer the examples, and still accept the other spellings that we do."""
    return WithJsonSchema({"anyOf": [{"enum": list(examples)}, SCALAR]} if examples else SCALAR)


def as_list(value: Any) -> Any:
    """One value stands for a list of one, and 、 separates like a comma."""
    values = value if isinstance(value, list) else [value]
    if not values:
        raise ValueError(tr("the list is empty; give a value or remove the key"))
    return [
        part
        for one in values
        for part in (filter(None, _SEPARATORS.split(one)) if isinstance(one, str) and one else [one])
    ]


def as_word_list(value: Any) -> Any:
    """For values that never hold a comma themselves."""
    return as_list(value.replace(",", "、") if isinstance(value, str) else value)


def one_or_several(parse: Callable[[str], T]) -> Callable[[str], list[T]]:
    """For 暴風警報・大雪警報. A name may hold such a mark itself, so the whole is tried first."""

    def parse_all(typed: str) -> list[T]:
        try:
            return [parse(typed)]
        except ValueError:
            if len(parts := [part for part in _ALTERNATIVES.split(typed) if part]) < 2:
                raise
            return list(map(parse, parts))

    return parse_all


class _OneOrMany:
    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        many = handler(schema)
        return {"anyOf": [many["items"], many]}


Many = Annotated[tuple[T, ...], BeforeValidator(as_list), _OneOrMany()]
Words = Annotated[tuple[T, ...], BeforeValidator(as_word_list), _OneOrMany()]


def parse_duration(typed: str) -> float:
    text = narrow(typed).lower()
    parts = _DURATION_PART.findall(text)
    if text != "0" and (not parts or _DURATION_PART.sub("", text) or any(unit not in _UNITS for _, unit in parts)):
        raise ValueError(
            tr("{typed!r} is not a length of time; write it with a unit, as in 20s, 30m or 2h", typed=typed[:40])
        )
    return min(sum(float(amount) * _UNITS[unit] for amount, unit in parts), _AS_GOOD_AS_FOREVER)


def parse_number(typed: str) -> float:
    if not re.fullmatch(r"[+-]?\d{1,9}([.,]\d+)?([eE][+-]?\d\d?)?", text := narrow(typed)):
        raise ValueError(tr("{typed!r} is not a number; write it as in 12.5", typed=typed[:40]))
    return float(text.replace(",", "."))


def parse_whole(typed: str) -> int:
    if not re.fullmatch(r"\d{1,9}", narrow(typed)):
        raise ValueError(tr("expected a whole number"))
    return int(narrow(typed))


def _hour_of_the_night(hours: int, minutes: int) -> int:
    """夜12時 is midnight, and 夜1時 comes after it."""
    if hours == 12:
        return 0 if minutes else 24
    return hours + 12 if 5 <= hours < 12 else hours


def parse_time_of_day(typed: str) -> int:
    if found := _TIME_OF_DAY.fullmatch(narrow(typed).lower().replace("正午", "12時")):
        hours, minutes = int(found["hours"]), 30 if found["half"] else int(found["minutes"] or found["fun"] or 0)
        half_day = (found["before"] or found["after"] or "").replace(".", "")
        if half_day in ("am", "pm") and hours == 12:
            hours = 0
        is_doubtful = half_day in ("午前", "午後") and hours == 12  # people use 午前12時 for both noon and midnight
        if half_day in ("pm", "午後", "夕方") and hours < 12:
            hours += 12
        if half_day == "夜":
            hours = _hour_of_the_night(hours, minutes)
        has_a_form = found["clock"] or found["after"]
        if has_a_form and not is_doubtful and minutes < 60 and hours * 60 + minutes <= 24 * 60:
            return hours * 3600 + minutes * 60
    raise ValueError(tr("{typed!r} is not a time of day; write it as in 06:00 (24-hour, JST)", typed=typed[:40]))


def parse_date(typed: str) -> date:
    text = re.sub(r"^(?:令和|R)(\d{1,2})", lambda era: str(2018 + int(era[1])), narrow(typed))
    if found := re.fullmatch(r"(\d{4})[-/.年](\d{1,2})[-/.月](\d{1,2})日?", text):
        try:
            return date(*map(int, found.groups()))
        except ValueError:
            pass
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
    base: Path = (info.context or {}).get("base", Path())
    return base / parse_path(scalar(value))


Text = Annotated[str, parsed(str), hinted()]
Flag = Annotated[bool, parsed(parse_flag), WithJsonSchema({"type": ["boolean", "string"]})]
Duration = Annotated[float, parsed(parse_duration), hinted("30m", "1h")]
Number = Annotated[float, parsed(parse_number), hinted()]
Whole = Annotated[int, parsed(parse_whole), hinted()]
FilePath = Annotated[Path, PlainValidator(_relative_path), hinted()]
Language = Annotated[str, parsed(parse_language), hinted("ja", "en")]


def line_of(node: Any, path: tuple[str | int, ...], line: int) -> int:
    for step in path:
        if isinstance(node, Map) and isinstance(step, str):
            typed = step if step in node else next((key for key in node if key_name(key) == step), None)
            if typed is None:
                break
            node, line = node[typed], node.lines[typed]
        elif isinstance(node, Seq) and isinstance(step, int) and step < len(node):
            node, line = node[step], node.lines[step]
    return line


def _without_a_value(key: str) -> str:
    return re.sub(r"(?s)([:=：]).+", r"\1…", key)


def _shape_fault(kind: str) -> str:
    if kind == "missing":
        return tr("is required; add it")
    if kind.startswith(("list", "tuple")):
        return tr("expected a list, as in [a, b]")
    return tr("expected keys and values, such as `key: value`")


def validate(
    model: type[Model], node: Any, file: Path | str, line: int, context: dict[str, Any], within: str = ""
) -> Model:
    """Raises a ConfigError that lists every fault with its file and line."""
    try:
        return model.model_validate(node, context=context)
    except ValidationError as error:
        faults = []
        for fault in error.errors(include_url=False):
            cause = fault.get("ctx", {}).get("error")
            path = (*fault["loc"], *cause.path) if isinstance(cause, KeyFault) else fault["loc"]
            message = str(cause) if cause else _shape_fault(fault["type"])
            shown = (*fault["loc"], *cause.shown) if isinstance(cause, KeyFault) else path
            where = ".".join(_without_a_value(step) for step in (within, *shown) if step and isinstance(step, str))
            faults.append(f"{file}:{line_of(node, path, line)}: {where}{': ' if where else ''}{message}")
        raise ConfigError(*faults) from None
