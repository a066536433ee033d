"""Describes what the bot fetches and what it has failed to read, so that silence is not mistaken for calm."""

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
        """Say whether what is unread may speak of a key."""
        if (key.source, key.hazard) not in self.topics:
            return False
        if key.area == NATIONWIDE or self.office in offices_of(key.area):
            return True
        if not key.family.follows_rivers:
            return self.office == NATIONWIDE
        # A river floods cities outside the area that reports it.
        reporting_offices = river_offices(key.area)
        if self.office == NATIONWIDE:
            return bool(reporting_offices)
        return self.office in reporting_offices


class Loss(NamedTuple):
    """The last stretch whose telegrams will never all be read, and where it ends for each source."""

    noticed: float = 0
    warnings: float = 0
    rivers: float = 0

    def until(self, family: Family) -> float:
        """Return the time up to which a family's telegrams are lost, or 0 if none are."""
        if family.is_in_snapshots:
            return self.warnings
        if family.follows_rivers:
            return self.rivers
        return 0


class Coverage(NamedTuple):
    """How complete the bot's knowledge is. The defaults describe an archive that is taken to be whole."""

    stale: bool = False  # the feed is not current
    settled: bool = True  # what is in force has been put together for the present rules
    offices: frozenset[str] | None = None  # those whose telegrams are fetched, unless all are
    unread: tuple[Unread, ...] = ()
    loss: Loss = Loss()
    listed_until: float = inf  # the feed has listed all that was issued by then
    read_until: float = inf  # and while polls fail, we have read it only so far
    silent_after: float = inf  # if neither feed has moved by then, their silence is no longer calm
    unseen: tuple[Unread, ...] = ()  # stretches of the past that the present no longer depends on

    def hides(self, key: Key, start: float, end: float) -> bool:
        """Say whether a level may have come and gone between two times without our knowing."""
        for stretch in (*self.unread, *self.unseen):
            overlaps = stretch.since <= end and start < stretch.until
            if overlaps and stretch.concerns(key):
                return True
        return False

    def blind_spot(self, key: Key, evidence: float, moment: float) -> Doubt | None:
        """Return why calm, last vouched for at the time `evidence`, cannot be relied on at `moment`. None if it can."""
        if self.offices is not None and key.area != NATIONWIDE and not offices_of(key.area) <= self.offices:
            return Doubt.NOT_FETCHED
        for stretch in self.unread:
            may_be_newer = stretch.since <= moment and evidence < stretch.until
            if may_be_newer and stretch.concerns(key):
                return Doubt.UNREAD
        return None
