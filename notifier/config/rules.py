"""Rule files → Rules."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, ValidationInfo, WithJsonSchema, model_validator

from notifier.areas.place import Place
from notifier.base.errors import ConfigError
from notifier.base.files.fields import (
    MAX_FAULTS_SHOWN,
    SCALAR,
    Duration,
    Flag,
    KeyFault,
    Many,
    Text,
    Words,
    as_list,
    as_word_list,
    hinted,
    line_of,
    one_of,
    parsed,
    scalar,
    validate,
)
from notifier.base.files.yamlfile import entries_under, yaml_files
from notifier.base.spelling import fold, narrow, unknown
from notifier.base.translation import N_, tr
from notifier.config import terms
from notifier.config.conditions import ConditionSpec, OverrideSpec
from notifier.config.times import MAX_TEXT, ScheduleField, WindowField
from notifier.families.vocabulary import Change, Status
from notifier.model.ground import ground_of
from notifier.model.rule import Rule
from notifier.model.schedule import Result

MAX_ENTRIES = 50
_OCCASIONS_OF_ALERTS = (Change.RISING, Change.FALLING, Change.CLEARED, Change.ONGOING, Result.UNKNOWN)
_parse_message_key = one_of(N_("result or change"), terms.MESSAGE_KEYS)
_ROUTE_SCHEMA = {"type": "object", "additionalProperties": {"type": ["string", "array"]}}
_MESSAGE_SCHEMA = {
    "type": ["string", "number", "object"],
    "properties": dict.fromkeys(terms.MESSAGE_KEYS, SCALAR),
    "additionalProperties": False,
}
_GROUPS = {"here": "here", "channel": "channel", "everyone": "channel", "all": "channel"}


def _defined(what: str, section: str) -> Callable[[Any, ValidationInfo], Any]:
    def look_up(value: Any, info: ValidationInfo) -> Any:
        known: Mapping[str, Any] = (info.context or {})[section]
        if (key := fold(scalar(value))) not in known:
            fault = unknown(what, value, (getattr(one, "name", one) for one in known.values() if one is not None))
            raise ValueError(tr("{fault} (define it under `{section}` in the config)", fault=fault, section=section))
        return known[key]

    return look_up


_channel = _defined(N_("channel"), "channels")


def _routes(value: Any, info: ValidationInfo) -> tuple[tuple[str, str], ...]:
    if not (isinstance(value, dict) and value):
        raise ValueError(tr("expected a channel and a column, as in `route: {staff: 担当メール}`"))
    return tuple(
        (_channel(name, info), scalar(column)) for name, columns in value.items() for column in as_list(columns)
    )


def _mentions(value: Any) -> tuple[tuple[int, str], ...]:
    by_level = value if isinstance(value, dict) else {"1": value}
    pairs = [
        (terms.parse_level(level), narrow(scalar(whom)).strip("<>").lstrip("@!").removeprefix("subteam^"))
        for level, people in by_level.items()
        for whom in as_word_list(people)
    ]
    for _, whom in pairs:
        if whom.lower() not in _GROUPS and not re.fullmatch(r"[UWS][A-Z0-9]{2,20}|&?\d{3,25}", whom):
            raise ValueError(
                tr("cannot mention {whom!r}; write here, channel, or a member's ID (not a name)", whom=whom[:40])
            )
    return tuple((level, _GROUPS.get(whom.lower(), whom)) for level, whom in pairs)


def _messages(value: Any) -> dict[str, str]:
    if not isinstance(value, dict):
        return {"": scalar(value)}
    messages = {_parse_message_key(message_key): scalar(text) for message_key, text in value.items()}
    if len(messages) < len(value):
        raise ValueError(tr("two keys mean the same; keep one"))
    return messages


class RuleSpec(ConditionSpec):
    """Keys combine with AND, the values of one key with OR."""

    name: Text = Field(description="Unique. The rule's memory is kept under it.")
    enabled: Flag = Field(True, description="`false` turns the rule off.")
    places: Many[Annotated[Place | None, PlainValidator(_defined(N_("place"), "places")), hinted("all")]] = Field(
        (), description="Places from the config, watched on the 1 km grids."
    )
    any_of: Many[ConditionSpec] = Field((), description="One of these must hold, as well as the rule's other keys.")
    overrides: Many[OverrideSpec] = Field((), description="Tried first at each stage. One that holds ends the day.")
    condition: Words[Annotated[frozenset[Change], parsed(terms.parse_condition), hinted(*terms.CONDITIONS)]] = Field(
        (frozenset(Change),), description="Which changes to send."
    )
    status: Words[Annotated[Status, parsed(terms.parse_status), hinted(*terms.STATUSES)]] = (Status.NORMAL,)
    notify: Words[Annotated[str, PlainValidator(_channel), hinted("console")]] = ("console",)
    route: Annotated[tuple[tuple[str, str], ...], PlainValidator(_routes), WithJsonSchema(_ROUTE_SCHEMA)] = Field(
        (), description="From a channel to a column of the places. Each recipient hears of their own places only."
    )
    digest: Duration = Field(0, description="At most one message this often, with every affected place.")
    template: Text | None = None
    message: Annotated[dict[str, str], PlainValidator(_messages), WithJsonSchema(_MESSAGE_SCHEMA)] = Field(
        default_factory=dict, description="Your own line of text, or one for each result or change."
    )
    sender: Text | None = Field(None, description="Whom your own words are from, such as the school's name.")
    mention: Annotated[
        tuple[tuple[int, str], ...],
        PlainValidator(_mentions),
        WithJsonSchema({"type": ["string", "number", "array", "object"]}),
    ] = Field((), description="Whom to ping, or a mapping from level to whom.")
    repeat: Duration | None = Field(None, description="Remind this often while the rule holds.")
    cooldown: Duration = Field(0, description="After a message, hold back changes that are not a further rise.")
    active: Many[WindowField] = Field((), description="Speak only in these windows.")
    schedule: ScheduleField | None = Field(None, description="Report at set times instead of on change.")

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        if self.schedule:
            if key := min(self.model_fields_set & {"condition", "repeat", "cooldown", "active", "digest"}, default=""):
                raise KeyFault(key, tr("has no effect beside `schedule`; remove it, or make a second rule for alerts"))
        elif self.overrides:
            raise KeyFault("overrides", tr("works only in a report; add `schedule` or remove it"))
        for path, condition in self._conditions():
            if condition.since is not None and not self.schedule:
                raise KeyFault((*path, "since"), tr("works only in a report; add `schedule` or remove it"))
            if condition.lacks_a_list:
                raise KeyFault((*path, "require"), tr("needs `hazards` or `kinds` to list what must all hold"))
        for key, entries in (("any_of", self.any_of), ("overrides", self.overrides)):
            if len(entries) > MAX_ENTRIES:
                raise KeyFault(key, tr("has more than the limit of {limit} entries; split the rule", limit=MAX_ENTRIES))
            for number in (n for n, entry in enumerate(entries) if entry.model_fields_set <= {"say", "require"}):
                raise KeyFault((key, number), tr("an entry has no condition; give it `kinds`, `level` or the like"))
        if self.route and not self.places:
            raise KeyFault("route", tr("needs `places`, such as `places: all`"))
        if self.repeat is not None and self.repeat < 1:
            raise KeyFault("repeat", tr("is too short; write it as in 30m, or remove the key"))
        return self

    def _conditions(self) -> Iterator[tuple[tuple[str | int, ...], ConditionSpec]]:
        if not self.any_of:
            yield (), self
        yield from ((("any_of", number), entry.joined_with(self)) for number, entry in enumerate(self.any_of))
        yield from ((("overrides", number), override) for number, override in enumerate(self.overrides))

    @model_validator(mode="after")
    def _check_words(self) -> Self:
        for key, line in (("name", self.name), ("sender", self.sender or "")):
            if len(line) > 100 or re.search(r"[\x00-\x1f]", line):
                raise KeyFault(key, tr("must be one line of at most 100 characters"))
        if any(len(text) > MAX_TEXT for text in self.message.values()):
            raise KeyFault("message", tr("is longer than the limit of 1,000 characters; shorten it"))
        possible = list(map(str, Result if self.schedule else _OCCASIONS_OF_ALERTS))
        for message_key in self.message.keys() - {"", *possible}:
            raise KeyFault(
                ("message", message_key),
                tr("never applies to this rule; choose from {choices}", choices=", ".join(possible)),
            )
        return self

    def build(self, all_places: Collection[Place], origin: str) -> Rule:
        """Raises ValueError where an entry of `any_of` contradicts the rule."""
        bare = Rule(
            name=self.name,
            areas=(),
            places=tuple(all_places if None in self.places else dict.fromkeys(filter(None, self.places))),
            changes=frozenset().union(*self.condition),
            statuses=frozenset(self.status),
            notify=tuple(dict.fromkeys(self.notify)) if "notify" in self.model_fields_set or not self.route else (),
            routes=self.route,
            digest=self.digest,
            template=self.template,
            messages=self.message,
            sender=self.sender,
            mentions=self.mention,
            repeat=self.repeat,
            cooldown=self.cooldown,
            windows=tuple(window for spec in self.active for window in spec.build()),
            emergency_passes=not any(spec.hold_level_5 for spec in self.active),
            schedule=self.schedule.build() if self.schedule else None,
            origin=origin,
            is_enabled=self.enabled,
        )
        rule = self.applied_to(bare)
        if clauses := tuple(entry.entry_of(self, bare) for entry in self.any_of):
            areas = rule.areas if self.areas else dict.fromkeys(area for one in clauses for area in ground_of(one))
            rule = replace(rule, any_of=clauses, areas=() if rule.places and not self.areas else tuple(areas))
        return replace(rule, overrides=tuple(one.build(rule) for one in self.overrides)) if self.overrides else rule


def load_rules(folder: Path, channels: Collection[str], places: Collection[Place]) -> list[Rule]:
    if not folder.exists():
        raise ConfigError(tr("{folder}: no such folder of rules; create it, or run `notifier init`", folder=folder))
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
                raise ConfigError(*faults, tr("… stopped here; mend these and check again"))
            try:
                rule = validate(RuleSpec, node, file, line, context).build(places, f"{file}:{line}")
            except ConfigError as error:
                faults += error.faults
                continue
            except ValueError as error:
                faults.append(f"{file}:{line_of(node, ('any_of',), line)}: {error}")
                continue
            if rules.setdefault(rule.name, rule) is not rule:
                faults.append(
                    tr(
                        "{origin}: the name {name!r} is taken by {other_origin}; rename one",
                        origin=rule.origin,
                        name=rule.name,
                        other_origin=rules[rule.name].origin,
                    )
                )
    if faults:
        raise ConfigError(*faults)
    if not rules:
        raise ConfigError(
            tr("{folder}: holds no rules, so nothing would be watched; add a .yaml file that has one", folder=folder)
        )
    return list(rules.values())
