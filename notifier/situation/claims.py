"""The one form that every telegram takes, and how long each source's word stands."""

from enum import StrEnum
from math import inf
from typing import NamedTuple

from notifier.model.telegram import Reading
from notifier.model.timing import DAY, GRID_STALE_AFTER, HOUR
from notifier.model.vocabulary import Source


class Topic(NamedTuple):
    source: Source
    hazard: str
    river: str = ""


class Key(NamedTuple):
    source: Source
    hazard: str
    area: str
    river: str = ""

    @property
    def topic(self) -> tuple[Source, str, str]:
        return self.source, self.hazard, self.river


class Doubt(StrEnum):
    """Why something is unknown."""

    # JMA's last word was sound, but there may be a newer one.
    NOT_FETCHED = "not_fetched"
    UNREAD = "unread"  # listed but not downloaded, or inside a gap in the feed
    STALE = "stale"  # the feed is not current
    ABOLISHED = "abolished"  # JMA no longer issues it
    # There is no word to go by.
    NOT_HEARD = "not_heard"
    UNREADABLE = "unreadable"
    WITHDRAWN = "withdrawn"
    TOO_OLD = "too_old"
    REDRAWN = "redrawn"  # other codes now stand for the area


class Claim(NamedTuple):
    """One thing that JMA said of one key. Format 2 stored it by position, so add fields only at the end."""

    reading: Reading
    time: float  # its place in JMA's order
    reported: float  # the time that JMA prints on it, or 0
    received: float = 0
    sender: str = ""  # the series of telegrams, any of which a 取消 from the same sender can withdraw
    doubt: Doubt | None = None  # an unreadable one can still raise the level
    # For a 訂正 or 取消: when its original was reported, or 0 where it names none and so means the last.
    amends: float | None = None
    legacy: str = ""  # the name of an old format, which yields to the current one; or of a half of the outlook
    continued: bool = False  # the telegram itself says that this is no rise
    listed: bool = True  # False for a city that its river's telegram leaves out
    outline: int = 0  # of a place on a grid; missing cells can be compared only within one
    leeway: float = 0  # how much later than `time` it may in truth have come about

    @property
    def counts_from(self) -> float:
        """An amendment counts from its original's time."""
        return min(self.amends or self.time, self.time) + self.leeway


class Lifetime(NamedTuple):
    level: float
    calm: float
    # Sent only on a change, so silence is news only while the feed is current. Otherwise a frame comes regardless.
    on_change: bool


LIFETIMES = {
    Source.WARNING: Lifetime(inf, inf, on_change=True),
    Source.RIVER: Lifetime(7 * DAY, inf, on_change=True),
    Source.RISK: Lifetime(inf, GRID_STALE_AFTER, on_change=True),
    Source.KIKIKURU: Lifetime(GRID_STALE_AFTER, GRID_STALE_AFTER, on_change=False),
    Source.OUTLOOK: Lifetime(14 * HOUR, 14 * HOUR, on_change=False),  # the longest wait is from 17:00 to 05:00
}
DRILL_LASTS = 3 * HOUR
UNLISTED_LASTS = DAY  # a warning for an area that the snapshots have stopped listing
FORGOTTEN_AFTER = DAY  # of being unknown
