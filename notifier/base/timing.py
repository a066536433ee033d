"""Japan time, calendars and active windows."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone
from functools import cache
from typing import NamedTuple

Clock = Callable[[], float]

JST = timezone(timedelta(hours=9), "JST")
MINUTE, HOUR, DAY = 60, 3600, 86400
GRID_STALE_AFTER = 40 * MINUTE
FEED_STALE_AFTER = 30 * MINUTE  # a snapshot is due every ten
LISTING_LAG = 2 * MINUTE  # the feed lists a telegram up to this long after it is issued
TWIN_SPREAD = MINUTE  # twins leave JMA within seconds of each other, in no fixed order
CLOCK_MARGIN = 3 * MINUTE
LATE_AFTER = 10 * MINUTE  # a message that goes later than this is marked
EVERY_DAY = frozenset(range(7))
_SEARCH_DAYS = 400


class Clocks(NamedTuple):
    """The wall clock can jump either way, so an interval goes by the steady one, or is shifted after a jump."""

    wall: Clock = time.time
    steady: Clock = time.monotonic


REAL_CLOCKS = Clocks()


class Steps:
    """Notices when the wall clock jumps."""

    LEAST = 2

    def __init__(self, clocks: Clocks) -> None:
        self._clocks, self._ahead = clocks, clocks.wall() - clocks.steady()

    def wall_before_any_step(self) -> float:
        """Return the wall clock's time, less any jump that has yet to be taken."""
        steady, wall = self._clocks.steady(), self._clocks.wall()
        return wall if abs(wall - steady - self._ahead) < self.LEAST else steady + self._ahead

    def take(self) -> float:
        """How far it has jumped since the last call."""
        steady = self._clocks.steady()
        ahead = self._clocks.wall() - steady
        if self._clocks.steady() - steady > 1:
            return 0  # this thread was held up between the two readings
        step, self._ahead = ahead - self._ahead, ahead
        return step if abs(step) >= self.LEAST else 0


def jst(when: float) -> datetime:
    return datetime.fromtimestamp(when, JST)


def iso(when: float) -> str:
    return jst(when).isoformat(timespec="seconds")


def wall_clock(when: float) -> str:
    return f"{jst(when):%Y-%m-%d %H:%M} JST"


def time_of_day(seconds: int) -> str:
    """From seconds after midnight."""
    return f"{seconds % DAY // HOUR:02}:{seconds // MINUTE % 60:02}"


def day_start(when: float) -> float:
    return _midnight(jst(when).date())


def _midnight(day: date) -> float:
    return datetime(day.year, day.month, day.day, tzinfo=JST).timestamp()


@cache
def _holidays(year: int) -> frozenset[date]:
    import holidays  # slow to import, and few rules need it

    return frozenset(holidays.country_holidays("JP", years=year))


@dataclass(frozen=True, slots=True)
class Calendar:
    weekdays: frozenset[int] = EVERY_DAY
    skip_holidays: bool = False
    skip_dates: frozenset[date] = frozenset()

    def includes(self, day: date) -> bool:
        if day.weekday() not in self.weekdays or day in self.skip_dates:
            return False
        return not (self.skip_holidays and day in _holidays(day.year))

    def midnights_from(self, when: float) -> Iterator[float]:
        first = jst(when).date()
        days = (first + timedelta(days=offset) for offset in range(_SEARCH_DAYS))
        return (_midnight(day) for day in days if self.includes(day))


@dataclass(frozen=True, slots=True)
class Window:
    """A span of the day. One that passes midnight belongs to the day on which it opens."""

    start: int
    length: int
    calendar: Calendar = Calendar()

    def next_open(self, when: float) -> float | None:
        """`when` itself while the window is open."""
        for midnight in self.calendar.midnights_from(when - DAY):
            if when < midnight + self.start + self.length:
                return max(when, midnight + self.start)
        return None
