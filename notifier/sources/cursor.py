"""Defines the cursor, which records where the bot is in the feeds.

It is stored as one JSON document, so add fields only with a default. The named tuples in it are stored by position.
"""

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from notifier.base.timing import DAY, GRID_STALE_AFTER, HOUR
from notifier.sources.atom import Entry
from notifier.sources.clock import Sighting

_LOST_KEPT_FOR = DAY + HOUR  # as far as a report can look back
_FIELDS_NOT_OF_THE_FEED = {"last_arrival", "arriving_since", "lost"}  # the inbox and the tiles write these


class Queued(NamedTuple):
    """A listed telegram that has not been read yet."""

    entry: Entry
    noticed: float
    failures: int = 0
    polls_to_wait: int = 0
    error: str = ""


class Gap(NamedTuple):
    """A span that the short feed no longer listed when we came to it."""

    since: float
    until: float
    noticed: float
    at_start: bool = False  # the long feed had not caught up with the short one when the picture was put together

    @property
    def is_downtime(self) -> bool:
        """Say whether the bot was away in this span, and is not merely waiting for the long feed after a start."""
        return self.since < self.until or not self.at_start


@dataclass(slots=True)
class Cursor:
    """The bot's place in the feeds, with the telegrams that it has yet to read and those that it has lost."""

    interest: str = ""  # the digest of the `Interest` for which the picture was last put together
    validators: dict[str, dict[str, str]] = field(default_factory=dict)  # by feed: a conditional GET's headers
    landmarks: list[str] = field(default_factory=list)  # the ids of the newest entries of the last listing
    newest: float = 0  # when the newest of those was listed
    first_tried: float | None = None
    polled: float | None = None  # when a poll last succeeded
    failures: int = 0  # of polls, in a row
    error: str = ""
    snapshot_listed: float | None = None
    is_snapshot_relisted: bool = False  # the last that was read was an old one under a new entry
    last_arrival: float | None = None  # through the inbox or the tiles
    arriving_since: float | None = None  # when those last began, or resumed after a silence
    heard_since: dict[str, float] = field(default_factory=dict)  # by office: from when every telegram has been wanted
    last_read: float = 0  # when the newest telegram that could be downloaded was listed; snapshots aside
    gap: Gap | None = None
    outlook_gap: float = 0  # until the long feed reaches this time, the newest outlook may not have been listed to us
    queue: dict[str, Queued] = field(default_factory=dict)
    # Given up on. What they would have said stays unknown until something newer says it, or for a day.
    lost: list[Entry] = field(default_factory=list)
    # When the last gap that could not be filled was found, and up to when it hides warnings and rivers.
    loss: tuple[float, float, float] = (0, 0, 0)
    sightings: dict[str, Sighting] = field(default_factory=dict)
    offset: float = 0  # from this machine's clock to JMA's, by which every other time here goes

    def stuck_since_the_last_read(self, failures: int) -> list[Entry]:
        """Return the queued entries that have failed this often, and are no older than the last that was read."""
        stuck = []
        for queued in self.queue.values():
            if queued.failures >= failures and queued.entry.updated >= self.last_read:
                stuck.append(queued.entry)
        return stuck

    def note_arrivals(self, times: Iterable[float]) -> None:
        """Note that data of these times has come through the inbox or the tiles."""
        for time in sorted(times):
            last_arrival = self.last_arrival or 0
            if self.arriving_since is None or time - last_arrival > GRID_STALE_AFTER:
                self.arriving_since = time
            self.last_arrival = max(time, last_arrival)

    def lose(self, entries: Iterable[Entry], now: float) -> None:
        """Add entries to those that are given up on, and forget any that are too old to matter."""
        self.lost = [entry for entry in (*self.lost, *entries) if entry.updated > now - _LOST_KEPT_FOR]

    def follow(self, feeds: "Cursor") -> None:
        """Take over the feed's place from the copy that it works on, and keep what the inbox and the tiles noted."""
        for name in self.__slots__:
            if name not in _FIELDS_NOT_OF_THE_FEED:
                setattr(self, name, getattr(feeds, name))
        self.lost = list(dict.fromkeys([*self.lost, *feeds.lost]))

    def copy(self) -> Self:
        """Return a copy that has lists and dicts of its own."""
        copied_fields = {name: copy(getattr(self, name)) for name in self.__slots__}
        return replace(self, **copied_fields)

    def to_document(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__slots__}

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> Self:
        """Build a cursor from its stored document, in which JSON has turned every tuple into a list."""
        cursor = cls(**document)
        cursor.gap = Gap(*document["gap"]) if document.get("gap") else None
        cursor.queue = {}
        for entry_id, (entry_fields, *other_fields) in document.get("queue", {}).items():
            cursor.queue[entry_id] = Queued(Entry(*entry_fields), *other_fields)
        cursor.lost = [Entry(*row) for row in cursor.lost]
        noticed, warnings_until, rivers_until = cursor.loss
        cursor.loss = (noticed, warnings_until, rivers_until)
        cursor.sightings = {name: Sighting(*row) for name, row in cursor.sightings.items()}
        return cursor
