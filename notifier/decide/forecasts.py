"""When a forecast is news, though the level is as it was."""

from collections.abc import Iterable

from notifier.model.detail import LEVEL_4, LIKELY, Detail
from notifier.model.telegram import Reading
from notifier.model.timing import HOUR, day_start

# A routine outlook leaves out the hour or two before its first period.
_AS_GOOD_AS_OVER = 2 * HOUR


def has_a_new_time_for_level_4(reading: Reading, told: Reading, issued: float) -> bool:
    """A mere change of the end announces nothing, and nor does a start once level 4 has come."""
    known = [one for one in told.details if one.kind == LEVEL_4]
    if told.level >= 4 and any(one.start <= issued for one in known):
        return False
    starts = {one.start for one in reading.details if one.kind == LEVEL_4 and one.start > issued}
    return not starts <= {one.start for one in known}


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
