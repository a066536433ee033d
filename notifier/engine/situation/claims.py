"""Defines the claim, which is the one form that every telegram takes, and the key that a claim is about."""

from enum import StrEnum
from typing import NamedTuple

from notifier.base.timing import DAY, HOUR, MINUTE
from notifier.families.family import Family
from notifier.families.registry import family_of
from notifier.families.telegram import Reading
from notifier.families.vocabulary import Source

DRILL_LASTS = 3 * HOUR
UNLISTED_LASTS = DAY  # a warning for an area that the snapshots have stopped listing
FORGOTTEN_AFTER = DAY  # of being unknown
# A snapshot can lack a telegram from shortly before it. A late release is harmless, and a false one is not.
SNAPSHOT_LAG = 15 * MINUTE
# Stands in place of an area. Its timeline has every claim on the river, for a city that is listed late.
WHOLE_RIVER = ""


class Topic(NamedTuple):
    """One hazard according to one source, in any area. Each river is a topic of its own."""

    source: Source
    hazard: str
    river: str = ""

    @property
    def family(self) -> Family:
        return family_of(self.source)


class Key(NamedTuple):
    """One hazard in one area according to one source."""

    source: Source
    hazard: str
    area: str
    river: str = ""

    @property
    def family(self) -> Family:
        return family_of(self.source)

    @property
    def topic(self) -> tuple[Source, str, str]:
        """Return the key's topic as a plain tuple, which equals the `Topic` and is quicker to make."""
        return self.source, self.hazard, self.river


class Doubt(StrEnum):
    """A reason why the state of a key is unknown."""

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
        """Return the time from which the claim counts. An amendment counts from its original's time."""
        return min(self.amends or self.time, self.time) + self.leeway
