"""Threads for sending. A few are fastest; one that waits on a slow server is replaced, so that it delays no other.

Each channel has only so many sends in flight, and that is what bounds them.
"""

import itertools
import queue
import threading
import time
from collections.abc import Callable, Iterable
from math import inf

from notifier.net import http

USUAL = 8
SLOW_AFTER = 0.04
_IDLE_FOR = 20


class Workers:
    def __init__(self) -> None:
        self._jobs: queue.PriorityQueue[tuple[float, int, Callable[[], None] | None]] = queue.PriorityQueue()
        self._order = itertools.count()
        self._busy_since: dict[threading.Thread, float] = {}  # never, for one that is idle

    @property
    def has_waiting_jobs(self) -> bool:
        return not self._jobs.empty()

    def submit(self, jobs: Iterable[tuple[int, Callable[[], None]]]) -> None:
        """Each with its urgency."""
        for urgency, job in jobs:
            self._jobs.put((-urgency, next(self._order), job))
        self.replace_the_slow()

    def replace_the_slow(self) -> None:
        began, long_ago = list(self._busy_since.values()), time.monotonic() - SLOW_AFTER
        slow = sum(at < long_ago for at in began)
        if (quick := len(began) - slow) >= USUAL:
            return
        # Where all are slow, so may the next ones be.
        wanted = USUAL - quick if quick else max(slow, USUAL)
        for _ in range(min(wanted, self._jobs.qsize() - began.count(inf))):
            thread = threading.Thread(target=self._work, name="send", daemon=True)
            self._busy_since[thread] = inf
            thread.start()

    def close(self) -> None:
        for _ in range(len(self._busy_since)):
            self._jobs.put((inf, next(self._order), None))

    def _work(self) -> None:
        me = threading.current_thread()
        try:
            while job := self._jobs.get(timeout=_IDLE_FOR)[2]:
                self._busy_since[me] = time.monotonic()
                job()
                self._busy_since[me] = inf
        except queue.Empty:
            pass
        finally:
            del self._busy_since[me]
            http.close_connections()
