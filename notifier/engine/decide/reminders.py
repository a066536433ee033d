"""Says when a rule's `repeat` is due, and which levels a reminder lists."""

from collections.abc import Mapping
from math import inf

from notifier.engine.decide import scope
from notifier.engine.decide.context import RuleContext
from notifier.engine.decide.record import LastNotified
from notifier.engine.situation.claims import Key
from notifier.engine.situation.state import State


def confirmed_levels(context: RuleContext, last_notified: Mapping[Key, LastNotified]) -> dict[Key, State]:
    """Return the state of each key that the rule follows, and that is known to be still within the rule."""
    states = {}
    for key, last in last_notified.items():
        if not last.following:
            continue
        state = context.situation.state(key, context.now)
        if not state.doubt and scope.stays_within(context.rule, key, state.reading):
            states[key] = state
    return states


def reminder_due(context: RuleContext, last_notified: Mapping[Key, LastNotified], last_sent: float) -> float:
    """Return when the next reminder may go, or infinity if none will.

    The interval is counted from the last message or from JMA's newest report, whichever is later.
    """
    rule = context.rule
    if context.holds.is_standing_by or not rule.repeat:
        return inf
    in_force = confirmed_levels(context, last_notified)
    if not in_force:
        return inf
    last_issued = max(last_notified[key].since for key in in_force)
    counted_from = max(min(last_sent, context.now), last_issued)
    earliest = max(counted_from + rule.repeat, context.period_ends, context.holds.muted_until, context.now)
    return rule.next_open(earliest) or inf
