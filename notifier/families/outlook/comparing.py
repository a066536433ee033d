"""Compares two outlooks. A new period of danger is news; a shift of its hours is not."""

from collections.abc import Iterable

from notifier.base.timing import HOUR, day_start
from notifier.families.detail import LIKELY, Detail
from notifier.families.telegram import Reading

# A routine outlook leaves out the hour or two before its first period.
_AS_GOOD_AS_OVER = 2 * HOUR


def _same_spell(period: Detail, others: Iterable[Detail]) -> list[Detail]:
    """Return the other periods that touch this one and are at least as likely, however the edges have moved."""
    matching = []
    for other in others:
        is_as_likely = other.text in (LIKELY, period.text)
        touches = other.start <= period.end and period.start <= other.end
        if is_as_likely and touches:
            matching.append(other)
    return matching


def new_spells(periods: Iterable[Detail], told: Reading) -> list[Detail]:
    """Return the periods that readers have not been told of. One that now begins on an earlier day counts as new."""
    new = []
    for period in periods:
        told_periods = _same_spell(period, told.details)
        was_told = any(day_start(told_period.start) <= period.start for told_period in told_periods)
        if not was_told:
            new.append(period)
    return new


def is_taken_back(told: Detail, current_periods: Iterable[Detail], now: float) -> bool:
    """Say whether a period that readers were told of has been dropped, as against having run its course."""
    if told.is_over(now + _AS_GOOD_AS_OVER):
        return False
    return not _same_spell(told, current_periods)
