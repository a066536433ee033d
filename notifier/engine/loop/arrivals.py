"""The feed and the inbox. Each is read on a thread of its own, and hands what it finds to the engine."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from math import inf
from typing import NamedTuple

from notifier.base.timing import Clocks, Steps
from notifier.sources.batch import Batch
from notifier.sources.cursor import Cursor
from notifier.sources.feed import Feed
from notifier.sources.inbox import Inbox

_YIELDS_FOR = 0.2  # seconds, at most


class Arrival(NamedTuple):
    batch: Batch | None = None
    # From the feed: its place after this batch, and the setting of this machine's clock that the place goes by.
    cursor: Cursor | None = None
    steps: Steps | None = None
    ends_a_poll: bool = False
    error: Exception | None = None  # a fault of ours, which the engine treats as its own


class Sources:
    """The feed works on a cursor of its own, so the engine never stores a place that is ahead of what it has taken in.

    After a failure or a reload the engine makes new sources from the stored state, and ignores what the old ones bring.
    """

    def __init__(
        self, feed: Feed | None, inbox: Inbox | None, clocks: Clocks, steps: Steps, wake: Callable[[], None]
    ) -> None:
        self.feed, self.inbox, self._clocks, self._steps, self._wake = feed, inbox, clocks, copy(steps), wake
        self.from_the_feed: deque[Arrival] = deque()
        self.from_the_inbox: deque[Arrival] = deque()
        self.wants_a_poll, self.has_scanned = False, inbox is None
        self.runs_beside_the_engine, self.was_taken_in = False, threading.Event()
        self._reading_since: dict[str, float] = {}

    @property
    def oldest_read_began(self) -> float:
        return min(self._reading_since.copy().values(), default=inf)

    @contextmanager
    def _reading(self, source: str, arrivals: deque[Arrival]) -> Iterator[None]:
        self._reading_since[source] = self._clocks.steady()
        try:
            yield
        except Exception as error:
            arrivals.append(Arrival(error=error))
            self._wake()
        finally:
            del self._reading_since[source]

    def _hand_over(self, feed: Feed, batch: Batch | None) -> None:
        self.was_taken_in.clear()
        self.from_the_feed.append(Arrival(batch, feed.cursor.copy(), copy(self._steps), ends_a_poll=batch is None))
        self._wake()
        if self.runs_beside_the_engine and batch and batch.telegrams:
            # Python runs one thread at a time, so fetching more now would only slow the alert down.
            self.was_taken_in.wait(_YIELDS_FOR)

    def _follow_the_clock(self, feed: Feed) -> None:
        if step := self._steps.take():
            feed.allow_for_a_step(step)

    def poll(self) -> None:
        """Read the feed once."""
        if self.feed is None:
            return
        self.wants_a_poll = False
        with self._reading("feed", self.from_the_feed):
            self._follow_the_clock(self.feed)
            for batch in self.feed.poll(self._clocks.wall()):
                self._hand_over(self.feed, batch)
            self._hand_over(self.feed, None)

    def between_polls(self, *, wait: bool = False) -> None:
        """Poll early if the engine has asked for that, and hand over any slow downloads that have finished."""
        if self.wants_a_poll:
            self.poll()
        if self.feed and self.feed.cursor.queue:
            with self._reading("feed", self.from_the_feed):
                self._follow_the_clock(self.feed)
                self._hand_over(self.feed, self.feed.stragglers(self._clocks.wall(), wait=wait))

    def scan(self, *, thorough: bool = False) -> None:
        """Read the inbox's next few files, unless the engine has yet to take the last."""
        if self.inbox and not self.from_the_inbox:
            with self._reading("inbox", self.from_the_inbox):
                batch = self.inbox.scan(thorough=thorough)
                if not batch.is_empty:
                    self.from_the_inbox.append(Arrival(batch))
                    self._wake()
                self.has_scanned = True
