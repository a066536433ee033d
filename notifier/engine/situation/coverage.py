"""What the bot fetches, and what it has failed to read. The default is an archive that is taken to be whole."""

from math import inf
from typing import NamedTuple

from notifier.areas.codes import NATIONWIDE
from notifier.areas.rivers import river_offices
from notifier.areas.table import offices_of
from notifier.engine.situation.claims import Doubt, Key
from notifier.families.family import Family
from notifier.families.vocabulary import Source


class Unread(NamedTuple):
    """A telegram that is listed but has not been read, or a gap in which there may be some."""

    topics: frozenset[tuple[Source, str]]
    office: str
    since: float
    until: float

    def concerns(self, key: Key) -> bool:
        if key[:2] not in self.topics:
            return False
        if key.area == NATIONWIDE or self.office in offices_of(key.area):
            return True
        if not key.family.follows_rivers:
            return self.office == NATIONWIDE
        # A river floods cities outside the area that reports it.
        reporting = river_offices(key.area)
        return self.office in reporting or (self.office == NATIONWIDE and bool(reporting))


class Loss(NamedTuple):
    """The last stretch whose telegrams will never all be read, and where it ends for each source."""

    noticed: float = 0
    warnings: float = 0
    rivers: float = 0

    def until(self, family: Family) -> float:
        if family.is_in_snapshots:
            return self.warnings
        return self.rivers if family.follows_rivers else 0


class Coverage(NamedTuple):
    stale: bool = False
    settled: bool = True  # what is in force has been put together for the present rules
    offices: frozenset[str] | None = None  # those whose telegrams are fetched, unless all are
    unread: tuple[Unread, ...] = ()
    loss: Loss = Loss()
    listed_until: float = inf  # the feed has listed all that was issued by then
    read_until: float = inf  # and while polls fail, we have read it only so far
    silent_after: float = inf  # if neither feed has moved by then, their silence is no longer calm
    unseen: tuple[Unread, ...] = ()  # stretches of the past that the present no longer depends on

    def hides(self, key: Key, start: float, end: float) -> bool:
        """Whether something may have come and gone in a stretch without our knowing."""
        return any(one.since <= end and start < one.until and one.concerns(key) for one in (*self.unread, *self.unseen))

    def blind_spot(self, key: Key, evidence: float, moment: float) -> Doubt | None:
        """Why calm, last vouched for at `evidence`, cannot be relied on at `moment`."""
        if self.offices is not None and key.area != NATIONWIDE and not offices_of(key.area) <= self.offices:
            return Doubt.NOT_FETCHED
        if any(one.since <= moment and evidence < one.until and one.concerns(key) for one in self.unread):
            return Doubt.UNREAD
        return None
