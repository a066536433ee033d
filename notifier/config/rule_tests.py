"""Reads users' own rule tests, which say: given these warnings over time, expect these notifications."""

import re
from datetime import datetime
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, PlainValidator, model_validator

from notifier.areas.rivers import resolve_sections
from notifier.base.errors import ConfigError
from notifier.base.files.fields import Many, Text, Whole, Words, as_list, one_of, parsed, scalar
from notifier.base.files.validation import KeyFault, Section, validate
from notifier.base.files.yamlfile import entries_under, yaml_files
from notifier.base.spelling import narrow
from notifier.base.timing import JST
from notifier.base.translation import N_, tr
from notifier.config import terms
from notifier.config.conditions import area_codes
from notifier.families.detail import LIKELY, POSSIBLE
from notifier.families.kind_filter import KindFilter
from notifier.families.registry import FORECAST_FAMILIES, RIVER_SOURCES, family_of
from notifier.families.vocabulary import RAIN_HAZARDS, Change, Status
from notifier.model.schedule import Result

# A month, day or hour that lacks the leading zero which ISO 8601 wants.
_LONE_DIGIT = re.compile(r"(?<![\d.])(\d)(?=[-:\sT]|$)")


def parse_moment(typed: str) -> float:
    """Return a typed date and time as a Unix time. It is in JST unless it names a zone."""
    text = _LONE_DIGIT.sub(r"0\1", narrow(typed).replace("/", "-"))
    try:
        moment = datetime.fromisoformat(text.removesuffix("JST").strip())
    except ValueError:
        moment = None
    if moment is None or not 1971 < moment.year < 3000:
        raise ValueError(
            tr("{typed!r} is not a date and time; write it as in 2026-08-14 06:00 (JST)", typed=typed[:40])
        )
    return moment.replace(tzinfo=moment.tzinfo or JST).timestamp()


def _is_a_bulletin(kind: KindFilter) -> bool:
    return all(family_of(source).is_event for source in kind.sources)


def _parse_one_warning(typed: str) -> KindFilter:
    """Parse the name of a single warning or bulletin, refusing a group such as 警報 and a river's forecast."""
    kind = terms.parse_kind(typed)
    if kind.hazard is None or kind.sources & RIVER_SOURCES:
        raise ValueError(
            tr(
                "name one warning, such as 暴風警報, instead of {typed}; for a river use `river` and `level`",
                typed=typed,
            )
        )
    return kind


def _parse_areas(given: object) -> tuple[str, ...]:
    codes = []
    for typed in as_list(given):
        codes += area_codes(scalar(typed))
    return tuple(codes)


_OUTLOOKS = {LIKELY: LIKELY, POSSIBLE: POSSIBLE, "なし": "", "none": ""}
Moment = Annotated[float, parsed(parse_moment)]
Areas = Annotated[tuple[str, ...], PlainValidator(_parse_areas)]


# An entry of `given`: one thing that JMA says at one moment.
class Step(Section):
    at: Moment
    area: Areas = ()
    warnings: list[Annotated[KindFilter, parsed(_parse_one_warning)]] | None = None
    bulletin: Annotated[KindFilter | None, parsed(_parse_one_warning)] = None
    river: Annotated[list[str], parsed(resolve_sections)] = Field(default_factory=list)
    outlook: Annotated[str | None, parsed(one_of(N_("value"), _OUTLOOKS))] = None
    place: Text | None = None
    hazard: Annotated[str, parsed(terms.parse_hazard)] = "landslide"
    level: Whole | None = None
    status: Annotated[Status, parsed(terms.parse_status)] = Status.NORMAL

    @model_validator(mode="before")
    @classmethod
    def _split_warnings(cls, given: object) -> object:
        """Let `warnings` be written as one line of text, as well as a list."""
        if isinstance(given, dict) and isinstance(given.get("warnings"), str):
            return {**given, "warnings": re.split(r"\s*[、,，・]\s*", given["warnings"])}
        return given

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        """Check that the step is of exactly one form, and has the keys that go with that form."""
        forms_with_area = [self.warnings is not None, bool(self.bulletin), self.outlook is not None]
        forms_with_level = [bool(self.river), bool(self.place)]
        if sum(forms_with_area) + sum(forms_with_level) != 1:
            raise ValueError(tr("give exactly one of `warnings`, `bulletin`, `outlook`, `river` and `place`"))
        if any(forms_with_area) and not self.area:
            raise ValueError(tr("needs an `area`"))
        if any(forms_with_level) and self.level not in (0, 2, 3, 4, 5):
            raise ValueError(tr("needs a `level`: 0, or from 2 to 5"))
        if self.warnings and any(_is_a_bulletin(kind) for kind in self.warnings):
            raise KeyFault("warnings", tr("holds a bulletin; give that a step of its own, under `bulletin`"))
        if self.bulletin and not _is_a_bulletin(self.bulletin):
            raise KeyFault("bulletin", tr("is a warning; list it under `warnings`"))
        [forecast] = FORECAST_FAMILIES
        if self.outlook is not None and self.hazard not in forecast.current_hazards:
            raise KeyFault("hazard", tr("the outlook has only {choices}", choices=", ".join(forecast.current_hazards)))
        if self.outlook is None and self.hazard not in RAIN_HAZARDS:
            raise KeyFault("hazard", tr("the grids have only {choices}", choices=", ".join(RAIN_HAZARDS)))
        return self


# An entry of `expect`: a notification that a rule should send.
class Expectation(Section):
    rule: Text
    at: Moment | None = None
    change: Annotated[Change | None, parsed(one_of(N_("change"), terms.CHANGES))] = None
    level: Whole | None = None
    areas: Areas = ()
    result: Annotated[Result | None, parsed(one_of(N_("result"), terms.RESULTS))] = None
    places: Many[Text] = ()
    decision: Text | None = None
    stage: Whole | None = None
    contains: Words[Text] = ()


# An entry of `tests`.
class RuleTest(Section):
    name: Text
    rules: Words[Text] = Field((), description="Only these rules take part. Default: all.")
    given: Many[Step]
    until: Moment | None = None
    expect: list[Expectation]


def load_rule_tests(paths: list[Path]) -> list[tuple[str, RuleTest]]:
    """Return each test in these files and folders, after its file:line. Raise ConfigError if there is none."""
    tests = []
    for path in paths:
        for file in yaml_files(path):
            for node, line in entries_under("tests", file):
                test = validate(RuleTest, node, file, line, {})
                tests.append((f"{file}:{line}", test))
    if not tests:
        raise ConfigError(
            tr(
                "{choices}: no rule tests here; add a .yaml file that starts `tests:`",
                choices=", ".join(map(str, paths)),
            )
        )
    return tests
