"""Checks the times on a telegram before it is taken in. No other module judges JMA's times."""

from notifier.base.timing import CLOCK_MARGIN, HOUR, LISTING_LAG, MINUTE
from notifier.families.catalog import traits_of
from notifier.families.telegram import Telegram

# A telegram can be sent a while before the round time that is printed on it.
_PRINTED_AHEAD = HOUR
_FRAMES_ARRIVE_WITHIN = 25 * MINUTE


def admit(telegram: Telegram, now: float) -> None:
    """Replace any impossible date on a telegram, in place, and note the problem on it.

    A date in the future would make every true telegram after it look old. `now` is by the feed's own clock where
    there is one.
    """
    if telegram.issued > now + CLOCK_MARGIN:
        telegram.report("dated in the future, so it may raise a level but lower none; check this machine's clock")
        _backdate(telegram, now)
    elif telegram.reported > now + _PRINTED_AHEAD:
        telegram.report("its ReportDateTime is in the future, so its time of issue is used")
        telegram.heading = telegram.heading._replace(reported=telegram.issued)
    elif telegram.reported > telegram.issued + _PRINTED_AHEAD:
        telegram.report(
            "its Control/DateTime is hours before its ReportDateTime, so it may raise a level but lower none"
        )
        telegram.issued = min(telegram.reported, now)
        telegram.misdated = True

    _clear_future_dates(telegram, telegram.calm_since)
    for block in telegram.blocks:
        _clear_future_dates(telegram, block.times)


def _backdate(telegram: Telegram, now: float) -> None:
    """Date a telegram as early as it can have been issued, so that the next true one is the later."""
    longest_delay = _FRAMES_ARRIVE_WITHIN if traits_of(telegram.type).is_frame else LISTING_LAG
    telegram.issued = now - longest_delay
    telegram.misdated = True
    telegram.bulletins = [bulletin._replace(valid_until=None) for bulletin in telegram.bulletins]
    telegram.heading = telegram.heading._replace(reported=min(telegram.reported, now))


def _clear_future_dates(telegram: Telegram, dates_by_area: dict[str, float]) -> None:
    """Set to 0 each of a snapshot's dates that is well after the snapshot's own."""
    latest_possible = telegram.issued + _PRINTED_AHEAD
    if not dates_by_area or max(dates_by_area.values()) <= latest_possible:
        return
    if not telegram.misdated:
        telegram.report("some of its warnings are dated in the future, so their dates are ignored")
    for area, date in dates_by_area.items():
        if date > latest_possible:
            dates_by_area[area] = 0
