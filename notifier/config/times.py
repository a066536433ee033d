"""The `schedule` and `active` keys of a rule."""

import re
from datetime import date, timedelta
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from notifier.config.fields import Flag, Section, Words, hinted, one_of, parse_date, parse_time_of_day, parsed
from notifier.model.spelling import narrow
from notifier.model.timing import DAY, EVERY_DAY, Calendar, Schedule, Window

DAY_NAMES = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_FULL_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SPANS = {"weekdays": "mon-fri", "平日": "mon-fri", "weekends": "sat-sun", "土日": "sat-sun", "毎日": "mon-sun"}
_TO = re.compile(r"\s*(?:[~〜–]|\.\.|\bto\b)\s*")

_day = one_of(
    "day",
    {
        name + suffix: number
        for names, suffixes in ((DAY_NAMES, [""]), (_FULL_NAMES, [""]), ("月火水木金土日", ["", "曜", "曜日"]))
        for number, name in enumerate(names)
        for suffix in suffixes
    },
)


def _days(typed: str) -> frozenset[int]:
    text = narrow(typed).lower()
    first, _, last = _TO.sub("-", _SPANS.get(text, text)).partition("-")
    start, end = _day(first), _day(last or first)
    return frozenset((start + offset) % 7 for offset in range((end - start) % 7 + 1))


def _dates(typed: str) -> frozenset[date]:
    ends = [parse_date(part) for part in _TO.split(narrow(typed), maxsplit=1)]
    if not 0 <= (length := (ends[-1] - ends[0]).days) <= 366:
        raise ValueError("a span of dates must run forwards and last a year at most")
    return frozenset(ends[0] + timedelta(days=offset) for offset in range(length + 1))


def _hours(typed: str) -> tuple[int, int]:
    start, dash, end = _TO.sub("-", narrow(typed)).partition("-")
    if not dash:
        raise ValueError(f"{typed[:40]!r} is not a span of the day; write it as in 07:00-22:00")
    opens = parse_time_of_day(start) % DAY
    return opens, (parse_time_of_day(end) - opens) % DAY or DAY


class _Days(Section):
    days: Words[Annotated[frozenset[int], parsed(_days), hinted("mon-fri", *DAY_NAMES)]] = (EVERY_DAY,)
    skip_holidays: Flag = Field(False, description="Leave out Japanese public holidays.")
    skip_dates: Words[Annotated[frozenset[date], parsed(_dates), hinted()]] = Field(
        (), description="Dates, or spans such as 2026-12-26..2027-01-06."
    )

    @property
    def calendar(self) -> Calendar:
        return Calendar(frozenset().union(*self.days), self.skip_holidays, frozenset().union(*self.skip_dates))


class ScheduleSpec(_Days):
    at: Words[Annotated[int, parsed(parse_time_of_day), hinted("06:00")]] = Field(description="Times of day, JST.")
    only_when_met: Flag = Field(False, description="Leave out `not_met`. `unknown` is always sent.")

    def build(self) -> Schedule:
        return Schedule(tuple(sorted({time % DAY for time in self.at})), self.calendar, self.only_when_met)


class WindowSpec(_Days):
    hours: Words[Annotated[tuple[int, int], parsed(_hours), hinted("07:00-22:00")]] = ((0, DAY),)
    hold_level_5: Flag = Field(False, description="Hold back level 5 too while the window is closed.")

    def build(self) -> list[Window]:
        return [Window(start, length, self.calendar) for start, length in self.hours]


def _short_for(key: str, model: type[Section]) -> BeforeValidator:
    def expand(value: Any) -> Any:
        return value if isinstance(value, dict) else {key: value}

    times = Annotated[str, hinted()]
    return BeforeValidator(expand, json_schema_input_type=model | times | list[times])


ScheduleField = Annotated[ScheduleSpec, _short_for("at", ScheduleSpec)]
WindowField = Annotated[WindowSpec, _short_for("hours", WindowSpec)]
