"""Jobs that repeat. APScheduler goes by the wall clock, so a step back would halt them for its length."""

import threading
from collections.abc import Callable
from datetime import datetime, timedelta

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from notifier.base.timing import JST

_CHECK_EVERY = 0.5


class _Every(BaseTrigger):  # type: ignore[misc]
    """Counts from now, so that a step forward leaves no runs to make up."""

    def __init__(self, seconds: float) -> None:
        self.interval = timedelta(seconds=seconds)

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return now + self.interval


class Jobs:
    def __init__(self) -> None:
        self._stopping = threading.Event()
        self._scheduler = BackgroundScheduler(
            timezone=JST,
            executors={"feed": ThreadPoolExecutor(1), "inbox": ThreadPoolExecutor(1), "default": ThreadPoolExecutor(3)},
            job_defaults={"misfire_grace_time": None, "coalesce": True},
        )

    def every(
        self, seconds: float, job: Callable[[], None], *, executor: str = "default", at_once: bool = False
    ) -> None:
        """Replaces the same job's earlier interval."""
        first = {"next_run_time": datetime.now(JST)} if at_once else {}
        self._scheduler.add_job(
            job, _Every(seconds), id=job.__name__, executor=executor, replace_existing=True, **first
        )

    def start(self) -> None:
        self._scheduler.start()
        threading.Thread(target=self._pull_forward, name="clock", daemon=True).start()

    def stop(self) -> None:
        """Waits for those that are running."""
        self._stopping.set()
        self._scheduler.shutdown()

    def _pull_forward(self) -> None:
        while not self._stopping.wait(_CHECK_EVERY):
            for job in self._scheduler.get_jobs():
                if job.next_run_time > (now := datetime.now(JST)) + job.trigger.interval:
                    job.modify(next_run_time=now)
