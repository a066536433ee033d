"""Threads for sending. A few are fastest while the processor is the limit; more are added while they wait on servers.

Each channel has only so many sends in flight, and that is what bounds them.
"""

import itertools
import queue
import threading
import time
from collections.abc import Callable, Iterable
from math import inf

from notifier.base.net import http

GROWS_EVERY = 0.005
_FEW = 3
_BUSY_SHARE = 0.5  # of one processor, which is all that Python can use
_HUNG_AFTER = 0.04
_IDLE_FOR = 20


class Workers:
    def __init__(self) -> None:
        self._jobs: queue.PriorityQueue[tuple[float, int, Callable[[], None] | None]] = queue.PriorityQueue()
        self._order = itertools.count()
        self._busy_since: dict[threading.Thread, float] = {}  # never, for one that is idle
        self._measured = time.monotonic(), time.process_time()

    @property
    def has_waiting_jobs(self) -> bool:
        return not self._jobs.empty()

    def submit(self, jobs: Iterable[tuple[int, Callable[[], None]]]) -> None:
        """Each with its urgency."""
        for urgency, job in jobs:
            self._jobs.put((-urgency, next(self._order), job))
        self._start(_FEW - len(self._busy_since))

    def grow(self) -> None:
        now, worked = time.monotonic(), time.process_time()
        elapsed, busy = now - self._measured[0], worked - self._measured[1]
        if elapsed < GROWS_EVERY:
            return
        self._measured, began = (now, worked), list(self._busy_since.values())
        # Other work can keep the processor busy while every send hangs.
        if busy < _BUSY_SHARE * elapsed or all(at < now - _HUNG_AFTER for at in began):
            self._start(max(len(began) // 2, _FEW))

    def _start(self, wanted: int) -> None:
        idle = list(self._busy_since.values()).count(inf)
        for _ in range(min(wanted, self._jobs.qsize() - idle)):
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
