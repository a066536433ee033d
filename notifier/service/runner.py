"""The running service: a poller, a dispatcher, and the jobs that look after them."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from notifier.channels import deliver, sender_for
from notifier.channels.base import Attempt
from notifier.delivery.dispatcher import Dispatcher
from notifier.delivery.notices import operator_notice
from notifier.model.errors import StoreError
from notifier.model.notification import Trouble
from notifier.model.timing import JST, MINUTE, Clock
from notifier.net import http
from notifier.pipeline.setup import Setup
from notifier.render.renderer import wording_of
from notifier.service.poller import Poller
from notifier.service.reloader import Reloader
from notifier.store.database import Database
from notifier.store.locks import sole_use

log = logging.getLogger(__name__)

STORE_PATIENCE = 30
_HUNG_AFTER = 3 * MINUTE


class Service:
    def __init__(self, setup: Setup, database: Database, clock: Clock = time.time) -> None:
        self.setup, self.database, self.clock = setup, database, clock
        self.dispatcher = Dispatcher(setup, database, clock)
        self.poller = Poller(setup, database, clock, self.dispatcher.wake)
        self.reloader = Reloader(setup)
        self._first_settings = setup.settings
        self._store_failing_since: float | None = None
        self._told_of_store = False
        self._pinged = float("-inf")
        self._scheduler: Any = None
        self._dispatching = threading.Thread(target=self.dispatcher.run, name="dispatcher", daemon=True)

    @classmethod
    @contextmanager
    def open(cls, setup: Setup, *, state: str | None = None, clock: Clock = time.time) -> Iterator["Service"]:
        database = Database(state or setup.settings.state.get_secret_value())
        with sole_use(database), ExitStack() as stack:
            database.prepare()
            service = cls(setup, database, clock)
            stack.callback(service.dispatcher.close)
            stack.callback(service.poller.close)
            if database.is_shared:
                closing = threading.Event()
                stack.callback(closing.set)
                threading.Thread(target=service._keep_the_lock, args=(closing,), name="lease", daemon=True).start()
            yield service

    @property
    def is_dispatching(self) -> bool:
        return self._dispatching.is_alive()

    @property
    def is_alive(self) -> bool:
        return self.is_dispatching and self.clock() - self.poller.last_turn < _HUNG_AFTER

    @property
    def is_healthy(self) -> bool:
        poller = self.poller
        working = poller.is_leader and self.clock() - poller.last_turn < _HUNG_AFTER and poller.is_fresh
        return working and not (poller.error or self.dispatcher.store_error or self.dispatcher.is_stuck)

    def once(self, *, patience: float = 0) -> bool:
        """One poll and its deliveries. False where either fell short."""
        self.poller.poll()
        self.poller.tick(thorough=True)
        delivered = self.dispatcher.drain(patience=patience)
        self.look_after()
        if self.poller.error or self.dispatcher.has_refusals:
            return False
        return delivered and not (self.poller.is_leader and self.poller.cursor.failures)

    def start(self) -> None:
        from apscheduler.executors.pool import ThreadPoolExecutor
        from apscheduler.schedulers.background import BackgroundScheduler

        self._warm_up()
        self._dispatching.start()
        scheduler = self._scheduler = BackgroundScheduler(
            timezone=JST,
            executors={"poller": ThreadPoolExecutor(1), "default": ThreadPoolExecutor(3)},
            job_defaults={"misfire_grace_time": None, "coalesce": True},
        )
        interval = self.setup.settings.feed.interval
        scheduler.add_job(self.poller.poll, "interval", seconds=interval, executor="poller", id="poll")
        scheduler.add_job(self.poller.tick, "interval", seconds=min(interval, 1), executor="poller")
        scheduler.add_job(self.poller.tick, executor="poller")  # the first tick polls
        scheduler.add_job(self.reload, "interval", seconds=min(interval, 2))
        scheduler.add_job(self.look_after, "interval", seconds=min(interval, 5))
        scheduler.start()

    def stop(self) -> bool:
        """False where a poll is still waiting on the network. It has stored nothing, so may be abandoned."""
        stopping = threading.Thread(target=self._scheduler.shutdown, daemon=True)
        stopping.start()
        self.dispatcher.stop()
        self._dispatching.join()
        stopping.join(2)
        if stopping.is_alive():
            return False
        if self.poller.is_leader:
            self.poller.sign_off()
        return True

    def _warm_up(self) -> None:
        self.setup.renderer.warm_up()
        for channel in self.setup.project.channels.values():
            sender_for(channel.type)

    def _keep_the_lock(self, closing: threading.Event) -> None:
        """A long download must not look like a freeze; a poller that hangs must."""
        while not closing.wait(2):
            if self.clock() - self.poller.last_turn < _HUNG_AFTER:
                with suppress(StoreError):
                    self.poller.lock.keep()

    def reload(self) -> None:
        setup = self.reloader.check()
        self.poller.reload_error = self.reloader.error
        if setup is None:
            return
        for key in ("state", "web"):
            if getattr(setup.settings, key) != getattr(self._first_settings, key):
                self.poller.notices.append(Trouble("restart_needed", key))
        if self._scheduler and setup.settings.feed.interval != self.setup.settings.feed.interval:
            self._scheduler.reschedule_job("poll", trigger="interval", seconds=setup.settings.feed.interval)
        self.setup = self.dispatcher.setup = self.poller.setup = setup
        self._warm_up()
        self.dispatcher.wake()

    def look_after(self) -> None:
        now, heartbeat = self.clock(), self.setup.settings.heartbeat
        self._watch_the_store(now)
        if heartbeat and self.is_healthy and now - self._pinged >= min(MINUTE, 3 * self.setup.settings.feed.interval):
            self._pinged = now
            try:
                if (status := http.get(heartbeat.get_secret_value(), timeout=10).status) >= 300:
                    log.warning("the heartbeat URL answered HTTP %d", status)
            except http.NetError as error:
                log.warning("the heartbeat URL: %s", error)

    def _watch_the_store(self, now: float) -> None:
        """The one trouble that cannot go through the outbox."""
        error = self.poller.store_error or self.dispatcher.store_error
        self._store_failing_since = (self._store_failing_since or now) if error else None
        if error and not self._told_of_store and now - (self._store_failing_since or now) >= STORE_PATIENCE:
            self._told_of_store = self._tell_directly(Trouble("store_failed", detail=str(error)), recovered=False)
        elif self._told_of_store and not error:
            self._told_of_store = not self._tell_directly(Trouble("store_failed"), recovered=True)

    def _tell_directly(self, trouble: Trouble, *, recovered: bool) -> bool:
        project, now = self.setup.project, self.clock()
        notice, outcomes = operator_notice(trouble, project.operator, now, recovered=recovered), []
        for name in project.operator:
            message = self.setup.renderer.message(notice, wording_of(project, name), [])
            settings = project.channels[name]
            outcomes += [deliver(settings, Attempt(message, now, whom)) for whom in settings.recipients]
        return any(outcome.verdict == "sent" for outcome in outcomes)
