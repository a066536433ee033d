"""Rule files → Rules."""

import re
from collections.abc import Collection, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, ValidationInfo, WithJsonSchema, model_validator

from notifier.areas.rivers import resolve_sections
from notifier.areas.search import resolve
from notifier.config import terms
from notifier.config.fields import (
    Duration,
    KeyFault,
    Many,
    Section,
    Text,
    Words,
    as_word_list,
    hinted,
    one_of,
    parsed,
    scalar,
    validate,
)
from notifier.config.times import ScheduleField, WindowField
from notifier.config.yamlfile import entries_under, yaml_files
from notifier.model.errors import ConfigError
from notifier.model.place import Place
from notifier.model.rule import DEFAULT_SOURCES, NATIONWIDE, Criteria, KindFilter, Rule
from notifier.model.spelling import fold, narrow, suggest
from notifier.model.vocabulary import HAZARDS, KINDS, Change, Source, Status

MAX_FAULTS_SHOWN = 30
_GROUPS = {"here": "here", "channel": "channel", "everyone": "channel", "all": "channel"}


@lru_cache(maxsize=8192)
def area_code(typed: str) -> str:
    return resolve(typed).code


def _area_codes(typed: str) -> list[str]:
    """`千葉市, 市川市` without brackets is a list, but `Fuchu, Tokyo` is one name."""
    try:
        return [area_code(typed)]
    except ValueError:
        parts = typed.split(",") if "," in typed else typed.split() if not typed.isascii() else []
        if len(parts) < 2 or ("," not in typed and any(part.endswith(tuple("都道府県")) for part in parts[:-1])):
            raise
        return [area_code(part.strip()) for part in parts if part.strip()]


def _defined(what: str, section: str) -> PlainValidator:
    def look_up(value: Any, info: ValidationInfo) -> Any:
        known: Mapping[str, Any] = (info.context or {})[section]
        if (key := fold(scalar(value))) not in known:
            choices = suggest(value, (getattr(one, "name", one) for one in known.values() if one is not None))
            raise ValueError(f"unknown {what} {value[:40]!r}; {choices} (define it under `{section}` in the config)")
        return known[key]

    return PlainValidator(look_up)


def _mentions(value: Any) -> tuple[tuple[int, str], ...]:
    by_level = value if isinstance(value, dict) else {"1": value}
    pairs = [
        (terms.parse_level(level), narrow(scalar(whom)).strip("<>").lstrip("@!").removeprefix("subteam^"))
        for level, people in by_level.items()
        for whom in as_word_list(people)
    ]
    for _, whom in pairs:
        if whom.lower() not in _GROUPS and not re.fullmatch(r"[UWS][A-Z0-9]{2,20}|&?\d{3,25}", whom):
            raise ValueError(f"cannot mention {whom[:40]!r}; write here, channel, or a member's ID (not a name)")
    return tuple((level, _GROUPS.get(whom.lower(), whom)) for level, whom in pairs)


class RuleSpec(Section):
    """Keys combine with AND, the values of one key with OR."""

    name: Text = Field(description="Unique. The rule's memory is kept under it.")
    areas: Many[Annotated[list[str], parsed(_area_codes), hinted("全国")]] = Field(
        (), description="Codes or names at any tier. `notifier areas NAME` finds them."
    )
    places: Many[Annotated[Place | None, _defined("place", "places"), hinted("all")]] = Field(
        (), description="Places from the config, watched on the 1 km grids."
    )
    rivers: Words[Annotated[list[str], parsed(resolve_sections), hinted()]] = Field(
        (), description="River sections by name or code."
    )
    hazards: Words[Annotated[str, parsed(terms.parse_hazard), hinted(*HAZARDS)]] = ()
    level: Annotated[int, parsed(terms.parse_level), hinted(*terms.LEVELS)] = Field(1, description="At least this.")
    codes: Words[Annotated[str, parsed(terms.parse_code), hinted(*map(int, terms.CODES))]] = Field(
        (), description="Exact Significancy codes."
    )
    kinds: Words[
        Annotated[KindFilter, parsed(terms.parse_kind), hinted("特別警報", *(kind.name for kind in KINDS.values()))]
    ] = Field((), description="Warnings by name or Kind code. Each includes the more severe ones of its hazard.")
    sources: Words[Annotated[Source, parsed(terms.parse_source), hinted(*Source)]] = ()
    condition: Words[Annotated[frozenset[Change], parsed(terms.parse_condition), hinted(*terms.CONDITIONS)]] = Field(
        (frozenset(Change),), description="Which changes to send."
    )
    status: Words[Annotated[Status, parsed(terms.parse_status), hinted(*terms.STATUSES)]] = (Status.NORMAL,)
    notify: Words[Annotated[str, _defined("channel", "channels"), hinted("console")]] = ("console",)
    template: Text | None = None
    message: Text | None = Field(None, description="Your own line of text, shown as yours.")
    mention: Annotated[
        tuple[tuple[int, str], ...],
        PlainValidator(_mentions),
        WithJsonSchema({"type": ["string", "number", "array", "object"]}),
    ] = Field((), description="Whom to ping, or a mapping from level to whom.")
    repeat: Duration | None = Field(None, description="Remind this often while the rule holds.")
    cooldown: Duration = Field(0, description="After a message, hold back changes that are not a further rise.")
    active: Many[WindowField] = Field((), description="Speak only in these windows.")
    schedule: ScheduleField | None = Field(None, description="Report at set times instead of on change.")
    require: Annotated[bool, parsed(one_of("value", {"any": False, "all": True})), hinted("any", "all")] = False

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        given = self.model_fields_set
        if self.schedule:
            for key in given & {"condition", "repeat", "cooldown", "active"}:
                raise KeyFault(key, "has no effect beside `schedule`; remove it, or make a second rule for alerts")
        elif self.require:
            raise KeyFault("require", "works only in a report; add `schedule` or remove it")
        if self.require and not (self.hazards or self.kinds):
            raise KeyFault("require", "needs `hazards` or `kinds` to list what must all hold")
        if self.repeat is not None and self.repeat < 1:
            raise KeyFault("repeat", "is too short; write it as in 30m, or remove the key")
        if len(self.name) > 100 or re.search(r"[\x00-\x1f]", self.name):
            raise KeyFault("name", "must be one line of at most 100 characters")
        if len(self.message or "") > 1000:
            raise KeyFault("message", "is longer than the limit of 1,000 characters; shorten it")
        return self

    def _sources(self, grids_asked_for: bool) -> frozenset[Source]:
        if self.sources:
            return frozenset(self.sources)
        if self.rivers:
            return frozenset({Source.RIVER})
        return DEFAULT_SOURCES | {Source.KIKIKURU} if grids_asked_for else DEFAULT_SOURCES

    def build(self, all_places: Collection[Place], origin: str) -> Rule:
        places = tuple(all_places if None in self.places else dict.fromkeys(filter(None, self.places)))
        areas = tuple(dict.fromkeys(code for codes in self.areas for code in codes))
        grid_codes = not terms.GRID_ONLY_CODES.isdisjoint(self.codes)
        return Rule(
            name=self.name,
            criteria=Criteria(
                self._sources(bool(places) or grid_codes),
                frozenset(self.hazards),
                self.level,
                frozenset(self.codes),
                self.kinds,
            ),
            areas=areas or (() if self.places else (NATIONWIDE,)),
            places=places,
            rivers=frozenset(code for codes in self.rivers for code in codes),
            grids_for_areas=not places or bool(areas and (grid_codes or Source.KIKIKURU in self.sources)),
            changes=frozenset().union(*self.condition),
            statuses=frozenset(self.status),
            notify=tuple(dict.fromkeys(self.notify)),
            template=self.template,
            message=self.message,
            mentions=self.mention,
            repeat=self.repeat,
            cooldown=self.cooldown,
            windows=tuple(window for spec in self.active for window in spec.build()),
            emergency_passes=not any(spec.hold_level_5 for spec in self.active),
            schedule=self.schedule.build() if self.schedule else None,
            require_all=self.require,
            origin=origin,
        )


def load_rules(folder: Path, channels: Collection[str], places: Collection[Place]) -> list[Rule]:
    if not folder.exists():
        raise ConfigError(f"{folder}: no such folder of rules; create it, or run `notifier init`")
    context = {
        "channels": {fold(name): name for name in channels},
        "places": {**({"all": None} if places else {}), **{fold(place.name): place for place in places}},
    }
    rules: dict[str, Rule] = {}
    faults: list[str] = []
    for file in yaml_files(folder):
        try:
            entries = entries_under("rules", file)
        except ConfigError as error:
            faults += error.faults
            continue
        for node, line in entries:
            if len(faults) >= MAX_FAULTS_SHOWN:
                raise ConfigError(*faults, "… stopped here; mend these and check again")
            try:
                rule = validate(RuleSpec, node, file, line, context).build(places, f"{file}:{line}")
            except ConfigError as error:
                faults += error.faults
                continue
            if rules.setdefault(rule.name, rule) is not rule:
                faults.append(
                    f"{rule.origin}: the name {rule.name!r} is taken by {rules[rule.name].origin}; rename one"
                )
    if faults:
        raise ConfigError(*faults)
    if not rules:
        raise ConfigError(f"{folder}: holds no rules, so nothing would be watched; add a .yaml file that has one")
    return list(rules.values())
