"""Compares two outlooks. A new period of danger is news; a shift of its hours is not."""

from collections.abc import Iterable

from notifier.base.timing import HOUR, day_start
from notifier.families.detail import LIKELY, Detail
from notifier.families.telegram import Reading

# A routine outlook leaves out the hour or two before its first period.
_AS_GOOD_AS_OVER = 2 * HOUR


def _the_same_spell(period: Detail, others: Iterable[Detail]) -> list[Detail]:
    """Those that touch it and are at least as likely, however the edges have moved."""
    as_likely = (one for one in others if one.text in (LIKELY, period.text))
    return [one for one in as_likely if one.start <= period.end and period.start <= one.end]


def new_spells(periods: Iterable[Detail], told: Reading) -> list[Detail]:
    """One that now begins on an earlier day counts as new."""
    return [
        period
        for period in periods
        if all(period.start < day_start(one.start) for one in _the_same_spell(period, told.details))
    ]


def is_taken_back(told: Detail, standing: Iterable[Detail], now: float) -> bool:
    """As against having run its course."""
    return not (told.is_over(now + _AS_GOOD_AS_OVER) or _the_same_spell(told, standing))
