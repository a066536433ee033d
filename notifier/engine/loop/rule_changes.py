"""Notices rules that have changed or gone, and an instance whose rules are not those of the last poller."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice

from sqlalchemy import Connection

from notifier.base.timing import Calendar
from notifier.delivery.notices import some
from notifier.model.note import EDIT, Note
from notifier.model.notification import Trouble
from notifier.model.rule import Rule
from notifier.store import journal, records

_MOST_EDITS_NOTED = 200  # of one reload


def _days(calendar: Calendar) -> object:
    return sorted(calendar.weekdays), calendar.skip_holidays, sorted(calendar.skip_dates)


def _digest(rule: Rule) -> str:
    """Of all but its name."""
    schedule = rule.schedule and (rule.schedule.stages, _days(rule.schedule.calendar), rule.schedule.only_when_met)
    windows = [(window.start, window.length, _days(window.calendar)) for window in rule.windows]
    timing = (
        rule.is_enabled,
        rule.routes,
        rule.digest,
        rule.repeat,
        rule.cooldown,
        rule.emergency_passes,
        windows,
        schedule,
        rule.require_all,
    )
    wording = rule.template, rule.messages, rule.sender, rule.mentions, [one.instruction for one in rule.overrides]
    parts = rule.fingerprint_with_channels, sorted(rule.changes), sorted(rule.statuses), timing, wording
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:8]


def _edits(before: Mapping[str, str], after: Mapping[str, str], rules: Sequence[Rule]) -> Iterator[tuple[str, str]]:
    yield from ((name, "removed") for name in sorted(before.keys() - after.keys()))
    for rule in (rule for rule in rules if before.get(rule.name) != after[rule.name]):
        if not rule.is_enabled:
            yield rule.name, "turned_off"
        elif before.get(rule.name) == _digest(replace(rule, is_enabled=False)):
            yield rule.name, "turned_on"
        else:
            yield rule.name, "edited" if rule.name in before else "added"


def note_rule_changes(
    connection: Connection, rules: Sequence[Rule], now: float, *, has_taken_over: bool
) -> Trouble | None:
    before, after = records.load_document(connection, "rules"), {rule.name: _digest(rule) for rule in rules}
    if before == after:
        return None
    records.save_documents(connection, {"rules": after})
    edits = islice(_edits(before, after, rules), _MOST_EDITS_NOTED) if before else ()
    journal.write(connection, [Note(now, EDIT, rule=name, reason=how) for name, how in edits])
    if has_taken_over and before:
        differing = sorted(name for name in before.keys() | after.keys() if before.get(name) != after.get(name))
        return Trouble("rules_differ", some(differing))
    renamed = {after[name] for name in after.keys() - before.keys()}
    gone = sorted(name for name in before.keys() - after.keys() if before[name] not in renamed)
    return Trouble("rules_removed", some(gone)) if gone else None
