"""Turns the periods in which a warning is likely or possible into a reading, which is level 1 and no warning.

Each period is a `Detail`, whose `text` is its likelihood.
"""

from collections.abc import Iterable

from notifier.base.timing import DAY, day_start
from notifier.families.detail import POSSIBLE, Detail
from notifier.families.telegram import CALM, Reading

NEAR = "VPFD61"  # the half that runs to the day after tomorrow
WEEK = "VPFW60"  # the half for the days beyond
OUTLOOK_HAZARDS = ("heavy_rain", "landslide", "snow", "wind", "snowstorm", "wave", "storm_surge")
SHARE_A_VALUE = {"雨の警報級の可能性": ("heavy_rain", "landslide")}  # in the week's half; the near one tells them apart


def outlook_of(periods: Iterable[Detail]) -> Reading:
    """Return the reading that consists of some periods, which is calm if there are none."""
    merged = _merge(periods)
    if not merged:
        return CALM
    lead = leading(merged)
    name = f"{lead.label}［{lead.text}］"
    return Reading(level=1, code=None, kind=lead.text, name=name, announced=True, details=tuple(merged))


def _merge(periods: Iterable[Detail]) -> list[Detail]:
    """Return periods in order of time, with those that touch and are equally likely made into one."""
    merged: list[Detail] = []
    for period in sorted(periods, key=lambda period: period.start):
        if merged and _runs_into(merged[-1], period):
            earlier = merged.pop()
            period = earlier._replace(end=max(period.end, earlier.end))
        merged.append(period)
    return merged


def _runs_into(earlier: Detail, later: Detail) -> bool:
    return earlier.text == later.text and earlier.end >= later.start


def leading(periods: Iterable[Detail]) -> Detail:
    """Return the earliest of the likeliest periods."""
    return min(periods, key=lambda period: (period.text == POSSIBLE, period.start))


def still_ahead(reading: Reading, moment: float) -> Reading:
    """Return a reading without the periods that have ended by some moment."""
    ahead = [period for period in reading.details if period.end > moment]
    if len(ahead) == len(reading.details):
        return reading
    return outlook_of(ahead)


def combined(near: Reading | None, near_reported: float, week: Reading) -> Reading:
    """Join the two halves of the outlook. Both speak of the day after tomorrow, and the finer, near one counts."""
    periods: list[Detail] = []
    near_end: float = 0
    if near is not None:
        periods.extend(near.details)
        near_end = day_start(near_reported) + 3 * DAY
    for period in week.details:
        if period.end > near_end:
            periods.append(period._replace(start=max(period.start, near_end)))
    return outlook_of(periods)
