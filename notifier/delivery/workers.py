"""Threads for sending. A few are fastest; more are added only while those few are stuck."""

import queue
import threading
import time
from collections.abc import Callable, Iterable

from notifier.net import http

USUAL, MOST = 8, 512
STUCK_AFTER = 0.02
_IDLE_FOR = 20


class Workers:
    def __init__(self) -> None:
        self._jobs: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._threads: set[threading.Thread] = set()
        self._idle: set[threading.Thread] = set()
        self._progress = 0.0

    @property
    def has_waiting_jobs(self) -> bool:
        return not self._jobs.empty()

    def submit(self, jobs: Iterable[Callable[[], None]]) -> None:
        if not self.has_waiting_jobs:
            self._progress = time.monotonic()
        for job in jobs:
            self._jobs.put(job)
        self._add(min(self._jobs.qsize() - len(self._idle), USUAL - len(self._threads)))

    def grow_if_stuck(self) -> None:
        if self.has_waiting_jobs and not self._idle and time.monotonic() - self._progress > STUCK_AFTER:
            self._progress = time.monotonic()
            self._add(min(self._jobs.qsize(), max(len(self._threads), USUAL), MOST - len(self._threads)))

    def close(self) -> None:
        for _ in range(len(self._threads)):
            self._jobs.put(None)

    def _add(self, count: int) -> None:
        for _ in range(count):
            thread = threading.Thread(target=self._work, name="send", daemon=True)
            self._threads.add(thread)
            thread.start()

    def _work(self) -> None:
        me = threading.current_thread()
        try:
            while True:
                self._idle.add(me)
                job = self._jobs.get(timeout=_IDLE_FOR)
                self._idle.discard(me)
                if job is None:
                    return
                job()
                self._progress = time.monotonic()
        except queue.Empty:
            pass
        finally:
            self._idle.discard(me)
            self._threads.discard(me)
            http.close_connections()
