"""The one check of JMA's times. `now` is by the feed's own clock where there is one."""

from notifier.base.timing import CLOCK_MARGIN, HOUR, LISTING_LAG, MINUTE
from notifier.families.catalog import traits_of
from notifier.families.telegram import Telegram

# A telegram can be sent a while before the round time that is printed on it.
_PRINTED_AHEAD = HOUR
_FRAMES_ARRIVE_WITHIN = 25 * MINUTE


def admit(telegram: Telegram, now: float) -> None:
    """A date in the future would make every true telegram after it look old."""
    if telegram.issued > now + CLOCK_MARGIN:
        telegram.report("dated in the future, so it may raise a level but lower none; check this machine's clock")
        # As early as it can have been, so that the next true one is the later.
        telegram.issued = now - (_FRAMES_ARRIVE_WITHIN if traits_of(telegram.type).is_frame else LISTING_LAG)
        telegram.misdated = True
        telegram.bulletins = [bulletin._replace(valid_until=None) for bulletin in telegram.bulletins]
        telegram.heading = telegram.heading._replace(reported=min(telegram.reported, now))
    elif telegram.reported > now + _PRINTED_AHEAD:
        telegram.report("its ReportDateTime is in the future, so its time of issue is used")
        telegram.heading = telegram.heading._replace(reported=telegram.issued)
    elif telegram.reported > telegram.issued + _PRINTED_AHEAD:
        telegram.report(
            "its Control/DateTime is hours before its ReportDateTime, so it may raise a level but lower none"
        )
        telegram.issued, telegram.misdated = min(telegram.reported, now), True
    for times in (telegram.calm_since, *(block.times for block in telegram.blocks)):
        if times and max(times.values()) > telegram.issued + _PRINTED_AHEAD:
            if not telegram.misdated:
                telegram.report("some of its warnings are dated in the future, so their dates are ignored")
            times.update({area: 0 for area, time in times.items() if time > telegram.issued + _PRINTED_AHEAD})
