"""Notices rules that have gone, and an instance whose rules are not those of the last poller."""

import hashlib
from collections.abc import Sequence

from sqlalchemy import Connection

from notifier.delivery.notices import some
from notifier.model.notification import Trouble
from notifier.model.rule import Rule
from notifier.model.timing import Calendar
from notifier.store import records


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
    parts = rule.fingerprint, sorted(rule.changes), sorted(rule.statuses), timing, wording
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:8]


def call_the_roll(connection: Connection, rules: Sequence[Rule], *, has_taken_over: bool) -> Trouble | None:
    before, after = records.load_document(connection, "rules"), {rule.name: _digest(rule) for rule in rules}
    if before == after:
        return None
    records.save_documents(connection, {"rules": after})
    if has_taken_over and before:
        differing = sorted(name for name in before.keys() | after.keys() if before.get(name) != after.get(name))
        return Trouble("rules_differ", some(differing))
    renamed = {after[name] for name in after.keys() - before.keys()}
    gone = sorted(name for name in before.keys() - after.keys() if before[name] not in renamed)
    return Trouble("rules_removed", some(gone)) if gone else None
