"""Where we are in the feeds. Stored as one JSON document: add fields only with a default."""

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from notifier.base.timing import DAY, GRID_STALE_AFTER, HOUR
from notifier.sources.atom import Entry
from notifier.sources.clock import Sighting

_LOST_KEPT_FOR = DAY + HOUR  # as far as a report can look back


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
        return self.since < self.until or not self.at_start


@dataclass(slots=True)
class Cursor:
    interest: str = ""  # for which the picture was last put together
    validators: dict[str, dict[str, str]] = field(default_factory=dict)
    landmarks: list[str] = field(default_factory=list)  # the newest entries of the last listing
    newest: float = 0
    first_tried: float | None = None
    polled: float | None = None
    failures: int = 0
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
        stuck = (item.entry for item in self.queue.values() if item.failures >= failures)
        return [entry for entry in stuck if entry.updated >= self.last_read]

    def note_arrivals(self, times: Iterable[float]) -> None:
        for at in sorted(times):
            if self.arriving_since is None or at - (self.last_arrival or 0) > GRID_STALE_AFTER:
                self.arriving_since = at
            self.last_arrival = max(at, self.last_arrival or 0)

    def lose(self, entries: Iterable[Entry], now: float) -> None:
        self.lost = [entry for entry in (*self.lost, *entries) if entry.updated > now - _LOST_KEPT_FOR]

    def follow(self, feeds: "Cursor") -> None:
        """Take over the feed's place from the copy that it works on, and keep what the inbox and the tiles noted."""
        for name in set(self.__slots__) - {"last_arrival", "arriving_since", "lost"}:
            setattr(self, name, getattr(feeds, name))
        self.lost = list(dict.fromkeys([*self.lost, *feeds.lost]))

    def copy(self) -> Self:
        return replace(self, **{name: copy(getattr(self, name)) for name in self.__slots__})

    def to_document(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__slots__}

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> Self:
        cursor = cls(**document)
        cursor.gap = Gap(*document["gap"]) if document.get("gap") else None
        cursor.queue = {key: Queued(Entry(*row[0]), *row[1:]) for key, row in document.get("queue", {}).items()}
        cursor.lost = [Entry(*row) for row in cursor.lost]
        cursor.loss = (cursor.loss[0], cursor.loss[1], cursor.loss[2])
        cursor.sightings = {name: Sighting(*row) for name, row in cursor.sightings.items()}
        return cursor
