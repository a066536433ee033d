"""早期注意情報 as a reading: the periods in which a warning is likely or possible. It is level 1, and no warning."""

from collections.abc import Iterable

from notifier.base.timing import DAY, day_start
from notifier.families.detail import POSSIBLE, Detail
from notifier.families.telegram import CALM, Reading

NEAR, WEEK = "VPFD61", "VPFW60"
OUTLOOK_HAZARDS = ("heavy_rain", "landslide", "snow", "wind", "snowstorm", "wave", "storm_surge")
SHARE_A_VALUE = {"雨の警報級の可能性": ("heavy_rain", "landslide")}  # in the week's half; the near one tells them apart


def outlook_of(periods: Iterable[Detail]) -> Reading:
    """Periods that touch, and are equally likely, become one."""
    joined: list[Detail] = []
    for period in sorted(periods, key=lambda one: one.start):
        if joined and joined[-1].text == period.text and joined[-1].end >= period.start:
            joined[-1] = joined[-1]._replace(end=max(period.end, joined[-1].end))
        else:
            joined.append(period)
    if not joined:
        return CALM
    lead = leading(joined)
    return Reading(1, None, lead.text, f"{lead.label}［{lead.text}］", announced=True, details=tuple(joined))


def leading(periods: Iterable[Detail]) -> Detail:
    """The first of the likeliest."""
    return min(periods, key=lambda one: (one.text == POSSIBLE, one.start))


def still_ahead(reading: Reading, moment: float) -> Reading:
    ahead = [period for period in reading.details if period.end > moment]
    return reading if len(ahead) == len(reading.details) else outlook_of(ahead)


def combined(near: Reading | None, near_reported: float, week: Reading) -> Reading:
    """Both speak of the day after tomorrow, and the finer one counts."""
    reach = day_start(near_reported) + 3 * DAY if near else 0
    beyond = (one._replace(start=max(one.start, reach)) for one in week.details if one.end > reach)
    return outlook_of((*(near.details if near else ()), *beyond))
