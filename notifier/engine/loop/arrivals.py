"""Carries what the feed and the inbox bring from their own threads to the engine loop.

Each source appends arrivals to a queue and wakes the loop, which takes them off in order. The feed works on a cursor of
its own, and each arrival carries a copy of it, so the loop never stores a place that is ahead of what it has taken in.

After a failure or a reload the loop makes new sources from the stored state, and ignores what the old ones bring.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from math import inf
from typing import NamedTuple

from notifier.base.timing import ClockJumps, Clocks
from notifier.sources.batch import Batch
from notifier.sources.cursor import Cursor
from notifier.sources.feed import Feed
from notifier.sources.inbox import Inbox

_WAIT_FOR_THE_ENGINE = 0.2  # seconds, at most


class Arrival(NamedTuple):
    """What a source hands to the engine loop: a batch, the end of a poll, or an error."""

    batch: Batch | None = None
    # From the feed: its place after this batch, and the setting of this machine's clock that the place goes by.
    cursor: Cursor | None = None
    clock_steps: ClockJumps | None = None
    ends_a_poll: bool = False
    error: Exception | None = None  # a fault of ours, which the engine treats as its own


class Sources:
    """The feed and the inbox, either of which may be off, and the queues of what they have brought."""

    def __init__(
        self, feed: Feed | None, inbox: Inbox | None, clocks: Clocks, clock_steps: ClockJumps, wake: Callable[[], None]
    ) -> None:
        self.feed = feed
        self.inbox = inbox
        self.from_the_feed: deque[Arrival] = deque()
        self.from_the_inbox: deque[Arrival] = deque()
        self.wants_a_poll = False
        self.has_scanned = inbox is None
        self.runs_beside_the_engine = False  # the sources have threads of their own
        self.was_taken_in = threading.Event()  # the engine has emptied the feed's queue
        self._clocks = clocks
        self._clock_steps = copy(clock_steps)
        self._wake = wake
        self._reading_since: dict[str, float] = {}  # by source, on the steady clock

    @property
    def oldest_read_began(self) -> float:
        """Return when the oldest read that is still under way began, or infinity if there is none."""
        # It is copied because the sources' threads may change it meanwhile.
        return min(self._reading_since.copy().values(), default=inf)

    def poll(self) -> None:
        """Read the feed once."""
        if self.feed is None:
            return
        self.wants_a_poll = False
        with self._reading("feed", self.from_the_feed):
            self._allow_for_a_clock_jump(self.feed)
            for batch in self.feed.poll(self._clocks.wall()):
                self._hand_over(self.feed, batch)
            self._hand_over(self.feed, None)

    def between_polls(self, *, wait: bool = False) -> None:
        """Poll early if the engine has asked for that, and hand over any slow downloads that have finished."""
        if self.wants_a_poll:
            self.poll()
        if self.feed and self.feed.cursor.queue:
            with self._reading("feed", self.from_the_feed):
                self._allow_for_a_clock_jump(self.feed)
                batch = self.feed.stragglers(self._clocks.wall(), wait=wait)
                self._hand_over(self.feed, batch)

    def scan(self, *, thorough: bool = False) -> None:
        """Read the inbox's next few files, unless the engine has yet to take the last."""
        if not self.inbox or self.from_the_inbox:
            return
        with self._reading("inbox", self.from_the_inbox):
            batch = self.inbox.scan(thorough=thorough)
            if not batch.is_empty:
                self.from_the_inbox.append(Arrival(batch))
                self._wake()
            self.has_scanned = True

    @contextmanager
    def _reading(self, source: str, arrivals: deque[Arrival]) -> Iterator[None]:
        """Note when a read began, so that a hang can be noticed, and pass any exception on to the engine."""
        self._reading_since[source] = self._clocks.steady()
        try:
            yield
        except Exception as error:
            arrivals.append(Arrival(error=error))
            self._wake()
        finally:
            del self._reading_since[source]

    def _hand_over(self, feed: Feed, batch: Batch | None) -> None:
        """Queue a batch for the engine, with the feed's place after it. None marks the end of a poll."""
        self.was_taken_in.clear()
        arrival = Arrival(batch, feed.cursor.copy(), copy(self._clock_steps), ends_a_poll=batch is None)
        self.from_the_feed.append(arrival)
        self._wake()
        if self.runs_beside_the_engine and batch and batch.telegrams:
            # Python runs one thread at a time, so fetching more now would only slow the alert down.
            self.was_taken_in.wait(_WAIT_FOR_THE_ENGINE)

    def _allow_for_a_clock_jump(self, feed: Feed) -> None:
        jump = self._clock_steps.take()
        if jump:
            feed.allow_for_clock_jump(jump)
