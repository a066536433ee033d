"""Runs sends on a pool of threads that grows with need.

A few threads are fastest while the processor is the limit, so more are added only while they wait on servers. A thread
ends once it has been idle for a while. The pool has no limit of its own: each channel has only so many sends in
flight, and that is what bounds it.
"""

import itertools
import queue
import threading
import time
from collections.abc import Callable, Iterable
from math import inf
from typing import NamedTuple

from notifier.base.net import http

GROWS_EVERY = 0.005  # seconds
_FEW_THREADS = 3
_BUSY_SHARE = 0.5  # of one processor, which is all that Python can use
_HUNG_AFTER = 0.04
_ENDS_IF_IDLE_FOR = 20
_IDLE = inf  # stands for the time at which an idle thread began its job, so that it never counts as hung


class _Job(NamedTuple):
    """An entry in the pool's queue, which gives out the lowest first."""

    priority: float
    number: int  # keeps jobs of one priority in order
    run: Callable[[], None] | None  # None tells a thread to end


class Workers:
    """A pool of threads that runs the most urgent job first. Its owner calls `grow` often while jobs wait."""

    def __init__(self) -> None:
        self._jobs: queue.PriorityQueue[_Job] = queue.PriorityQueue()
        self._job_numbers = itertools.count()
        self._busy_since: dict[threading.Thread, float] = {}  # has every live thread
        self._measured_at = time.monotonic()
        self._processor_time = time.process_time()  # at that measurement

    @property
    def has_waiting_jobs(self) -> bool:
        """Say whether any job has yet to be taken by a thread."""
        return not self._jobs.empty()

    def submit(self, jobs: Iterable[tuple[int, Callable[[], None]]]) -> None:
        """Queue jobs, each given as its urgency and the function to call."""
        for urgency, run in jobs:
            self._jobs.put(_Job(-urgency, next(self._job_numbers), run))
        self._start_threads(_FEW_THREADS - len(self._busy_since))

    def grow(self) -> None:
        """Start more threads for the jobs that wait, if the processor has time to spare or every send hangs."""
        now = time.monotonic()
        processor_time = time.process_time()
        elapsed = now - self._measured_at
        if elapsed < GROWS_EVERY:
            return
        has_time_to_spare = processor_time - self._processor_time < _BUSY_SHARE * elapsed
        self._measured_at = now
        self._processor_time = processor_time
        start_times = list(self._busy_since.values())
        # Other work can keep the processor busy while every send hangs.
        if has_time_to_spare or all(started < now - _HUNG_AFTER for started in start_times):
            self._start_threads(max(len(start_times) // 2, _FEW_THREADS))

    def close(self) -> None:
        """Tell every thread to end once no jobs are left."""
        for _ in range(len(self._busy_since)):
            self._jobs.put(_Job(inf, next(self._job_numbers), None))

    def _start_threads(self, wanted: int) -> None:
        """Start up to this many threads, but no more than there are jobs that no idle thread will take."""
        idle_threads = list(self._busy_since.values()).count(_IDLE)
        needed = self._jobs.qsize() - idle_threads
        for _ in range(min(wanted, needed)):
            thread = threading.Thread(target=self._work, name="send", daemon=True)
            self._busy_since[thread] = _IDLE
            thread.start()

    def _work(self) -> None:
        """Run jobs on this thread until it is told to end, or none has come for a while."""
        thread = threading.current_thread()
        try:
            while True:
                run = self._jobs.get(timeout=_ENDS_IF_IDLE_FOR).run
                if run is None:
                    break
                self._busy_since[thread] = time.monotonic()
                run()
                self._busy_since[thread] = _IDLE
        except queue.Empty:
            pass
        finally:
            del self._busy_since[thread]
            http.close_connections()
