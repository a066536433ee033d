"""The `schedule` and `active` keys of a rule."""

import re
from datetime import date, timedelta
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from notifier.base.files.fields import (
    Flag,
    KeyFault,
    Many,
    Section,
    Text,
    Words,
    hinted,
    one_of,
    one_or_several,
    parse_date,
    parse_time_of_day,
    parsed,
)
from notifier.base.spelling import narrow
from notifier.base.timing import DAY, EVERY_DAY, Calendar, Window
from notifier.base.translation import N_, tr
from notifier.model.schedule import Instruction, Result, Schedule, Stage

DAY_NAMES = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_FULL_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SPANS = {"weekdays": "mon-fri", "平日": "mon-fri", "weekends": "sat-sun", "土日": "sat-sun", "毎日": "mon-sun"}
_TO = re.compile(r"\s*(?:[~〜–−ー]|\.\.|\bto\b|から)\s*")
MAX_TITLE, MAX_TEXT = 60, 1000

_day = one_of(
    N_("day"),
    {
        name + suffix: number
        for names, suffixes in ((DAY_NAMES, [""]), (_FULL_NAMES, [""]), ("月火水木金土日", ["", "曜", "曜日"]))
        for number, name in enumerate(names)
        for suffix in suffixes
    },
)


def _span_of_days(typed: str) -> frozenset[int]:
    text = narrow(typed).lower().removesuffix("まで")
    first, _, last = _TO.sub("-", _SPANS.get(text, text)).partition("-")
    start, end = _day(first), _day(last or first)
    return frozenset((start + offset) % 7 for offset in range((end - start) % 7 + 1))


def _days(typed: str) -> frozenset[int]:
    return frozenset().union(*one_or_several(_span_of_days)(typed))


def _dates(typed: str) -> frozenset[date]:
    ends = [parse_date(part) for part in _TO.split(narrow(typed).removesuffix("まで"), maxsplit=1)]
    if not 0 <= (length := (ends[-1] - ends[0]).days) <= 366:
        raise ValueError(tr("a span of dates must run forwards and last a year at most"))
    return frozenset(ends[0] + timedelta(days=offset) for offset in range(length + 1))


def _hours(typed: str) -> tuple[int, int]:
    start, dash, end = _TO.sub("-", narrow(typed).removesuffix("まで")).partition("-")
    if not dash:
        raise ValueError(tr("{typed!r} is not a span of the day; write it as in 07:00-22:00", typed=typed[:40]))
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


def _short_for(key: str, model: type[Section]) -> BeforeValidator:
    def expand(value: Any) -> Any:
        return value if isinstance(value, dict) else {key: value}

    plain = Annotated[str, hinted()]
    return BeforeValidator(expand, json_schema_input_type=model | plain | list[plain])


class InstructionSpec(Section):
    title: Text = Field(description="The subject starts with it.")
    text: Text = ""

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if len(self.title) > MAX_TITLE or "\n" in self.title:
            raise KeyFault(
                "title",
                tr("must be one line of at most {limit} characters; put the rest under `text`", limit=MAX_TITLE),
            )
        if len(self.text) > MAX_TEXT:
            raise KeyFault("text", tr("is longer than the limit of 1,000 characters; shorten it"))
        return self

    def build(self) -> Instruction:
        return Instruction(re.sub("^【([^【】]+)】$", r"\1", self.title), self.text)


TimeOfDay = Annotated[int, parsed(parse_time_of_day), hinted("06:00")]
InstructionField = Annotated[InstructionSpec, _short_for("title", InstructionSpec)]


class StageSpec(Section):
    at: TimeOfDay
    until: TimeOfDay | None = Field(None, description="If the condition comes to hold by then, `met` goes at once.")
    met: InstructionField | None = Field(None, description="A title, or a title and a text. Without, nothing is sent.")
    not_met: InstructionField | None = None
    unknown: InstructionField | None = Field(None, description="This result is sent even without words.")

    @model_validator(mode="after")
    def _check_until(self) -> Self:
        if self.until is not None and not self.at % DAY < self.until < DAY:
            raise KeyFault("until", tr("must be later in the day than `at`"))
        return self

    def build(self) -> Stage:
        given = {result: words.build() for result in Result if (words := getattr(self, result))}
        return Stage(self.at % DAY, self.until, given)


class ScheduleSpec(_Days):
    at: Words[Annotated[list[int], parsed(one_or_several(parse_time_of_day)), hinted("06:00")]] = Field(
        (), description="Times of day, JST."
    )
    stages: Many[StageSpec] = Field((), description="In place of `at`. Each runs only if the one before was not calm.")
    only_when_met: Flag = Field(False, description="Leave out `not_met`. `unknown` is always sent.")

    @model_validator(mode="after")
    def _check_stages(self) -> Self:
        if bool(self.at) == bool(self.stages):
            raise ValueError(tr("needs either `at` or `stages`, and not both"))
        if self.only_when_met and any(stage.not_met for stage in self.stages):
            raise KeyFault("only_when_met", tr("would keep the stages' `not_met` words from being sent; remove one"))
        for number, (stage, following) in enumerate(pairwise(self.stages), start=1):
            if following.at % DAY <= stage.at % DAY or following.at < (stage.until or 0):
                raise KeyFault(
                    ("stages", number, "at"), tr("must be later in the day than the stage before and its `until`")
                )
        return self

    def build(self) -> Schedule:
        plain = (Stage(at) for at in sorted({at % DAY for times in self.at for at in times}))
        stages = tuple(stage.build() for stage in self.stages) or tuple(plain)
        return Schedule(stages, self.calendar, self.only_when_met, is_staged=bool(self.stages))


class WindowSpec(_Days):
    hours: Words[Annotated[tuple[int, int], parsed(_hours), hinted("07:00-22:00")]] = ((0, DAY),)
    hold_level_5: Flag = Field(False, description="Hold back level 5 too while the window is closed.")

    def build(self) -> list[Window]:
        return [Window(start, length, self.calendar) for start, length in self.hours]


ScheduleField = Annotated[ScheduleSpec, _short_for("at", ScheduleSpec)]
WindowField = Annotated[WindowSpec, _short_for("hours", WindowSpec)]
