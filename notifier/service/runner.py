"""The running service: a poller, a dispatcher, and the jobs that look after them."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection

from notifier.base.errors import StoreError
from notifier.base.net import http
from notifier.base.timing import MINUTE, REAL_CLOCKS, Clocks
from notifier.channels import sender_for
from notifier.delivery.dispatcher import Dispatcher
from notifier.engine.loop.loop import HUNG_AFTER, EngineLoop
from notifier.engine.setup import Setup
from notifier.model.notification import Trouble
from notifier.service.direct import Direct, Markers, digest
from notifier.service.health import health
from notifier.service.reloader import Reloader
from notifier.store.database import Database, Session
from notifier.store.locks import sole_use
from notifier.store.transfer import mark_as_in_use

if TYPE_CHECKING:
    from notifier.service.jobs import Jobs

log = logging.getLogger(__name__)

STORE_PATIENCE = 30
_FIRST_POLL_TAKES = 3  # seconds, when the feed is well


class Service:
    def __init__(self, setup: Setup, database: Database, clocks: Clocks = REAL_CLOCKS) -> None:
        self.setup, self.database, self.clocks = setup, database, clocks
        self.dispatcher = Dispatcher(setup, database, clocks)
        self.loop = EngineLoop(setup, database, clocks, self.dispatcher)
        self.reloader, self._direct = Reloader(setup), Direct(setup)
        self._first_settings = setup.settings
        self._failing_since: float | None = None
        self._file = self._identity_of_the_file()
        self._pinged = float("-inf")
        self.has_ticked = threading.Event()
        self._jobs: Jobs | None = None
        self._dispatching = threading.Thread(target=self.dispatcher.run, name="dispatcher", daemon=True)
        self._stopping = threading.Event()
        self._deciding = threading.Thread(target=self._decide, name="engine", daemon=True)

    @classmethod
    @contextmanager
    def open(cls, setup: Setup, *, state: str | None = None, clocks: Clocks = REAL_CLOCKS) -> Iterator["Service"]:
        """`state` is a scratch one, in place of the project's."""
        database = Database(state or setup.settings.state.get_secret_value())
        with sole_use(database), ExitStack() as stack:
            is_new = database.prepare()
            mark_as_in_use(database)
            service = cls(setup, database, clocks)
            stack.callback(service.dispatcher.close)
            stack.callback(service.loop.close)
            if state is None:
                service._note_the_state(is_new)
            if database.is_shared:
                closing = threading.Event()
                stack.callback(closing.set)
                threading.Thread(target=service._keep_the_lock, args=(closing,), name="lease", daemon=True).start()
            yield service

    def _note_the_state(self, is_new: bool) -> None:
        database, markers = self.database, Markers(self.setup.project)
        marker = f"state-{digest(database.path.resolve() if database.path else database.name)}"
        if not markers.found(marker):
            markers.leave(marker)
        elif is_new:
            self.loop.notices.append(Trouble("state_lost", database.name))

    def _identity_of_the_file(self) -> int | None:
        with suppress(OSError):
            return self.database.path.stat().st_ino if self.database.path else None
        return None

    @property
    def _has_lost_its_file(self) -> bool:
        """The open connections go on working, but nothing that they store will outlast the process."""
        return self._identity_of_the_file() != self._file

    @property
    def is_dispatching(self) -> bool:
        return self._dispatching.is_alive()

    @property
    def _is_polling(self) -> bool:
        return self.clocks.steady() - self.loop.last_turn < HUNG_AFTER

    @property
    def is_alive(self) -> bool:
        is_working = self.is_dispatching and self._is_polling and not self.dispatcher.is_stalled
        return is_working and not self._has_lost_its_file

    @property
    def own_problem(self) -> str | None:
        """What the stored state may not show."""
        if self.loop.store_error or self.dispatcher.store_error or self._has_lost_its_file:
            return "store_failed"
        if self.loop.error or not self._is_polling:
            return "stopped"
        return "stalled" if self.dispatcher.is_stalled else None

    def health(self, connection: Connection) -> dict[str, Any]:
        return health(connection, self.setup, self.clocks.wall(), self.own_problem)

    def once(self, *, patience: float = 0) -> bool:
        """One poll and its deliveries. False where either fell short. With `patience`, no other run will follow."""
        self.dispatcher.call_the_engine = self.loop.turn
        self.loop.poll()
        if self.loop.has_slow_downloads:
            self.loop.tick()
            self.dispatcher.drain()
        self.loop.tick(thorough=True)
        while self.loop.has_a_backlog:
            self.dispatcher.drain()
            self.loop.tick()
        delivered = self.dispatcher.drain(patience=patience)
        self.look_after(patience=0 if patience else STORE_PATIENCE)
        if self.loop.error or self.dispatcher.sends.has_refusals:
            return False
        return delivered and not (self.loop.is_leader and self.loop.cursor.failures)

    def start(self) -> None:
        from notifier.service.jobs import Jobs

        self._warm_up()
        self.dispatcher.awaits_first_poll = self.loop.is_long_running = True
        self.dispatcher.level_5_awaits_it_too = True
        self.dispatcher.call_the_engine = self.loop.woken.set
        self.loop.prepare()
        self._dispatching.start()
        self._deciding.start()
        jobs = self._jobs = Jobs()
        interval = self.setup.settings.feed.interval
        jobs.every(interval, self._poll, executor="feed")
        jobs.every(min(interval, 1), self._between_polls, executor="feed", at_once=True)  # which makes the first poll
        jobs.every(min(interval, 1), self._scan, executor="inbox", at_once=True)
        jobs.every(min(interval, 2), self.reload)
        jobs.every(min(interval, 5), self.look_after)
        jobs.start()

    # The engine makes new sources at each reload, so these look them up each time.

    def _poll(self) -> None:
        self.loop.sources.poll()

    def _between_polls(self) -> None:
        self.loop.sources.between_polls()

    def _scan(self) -> None:
        self.loop.sources.scan()

    def _decide(self) -> None:
        level_5_goes_at = time.monotonic() + _FIRST_POLL_TAKES
        while not self._stopping.is_set():
            self.loop.turn()
            if self.dispatcher.level_5_awaits_it_too and time.monotonic() >= level_5_goes_at:
                self.dispatcher.level_5_awaits_it_too = False
                self.dispatcher.wake()
            has_nothing_to_wait_for = self.loop.has_polled or self.loop.error or not self.loop.is_leader
            if self.dispatcher.awaits_first_poll and has_nothing_to_wait_for:
                self.dispatcher.awaits_first_poll = False
                self.has_ticked.set()
                self.dispatcher.wake()
            self.loop.woken.wait(min(self.setup.settings.feed.interval, 1))

    def stop(self) -> bool:
        """Return False where a source is still waiting on the network. It stores nothing, so may be abandoned."""
        assert self._jobs
        stopping = threading.Thread(target=self._jobs.stop, daemon=True)
        stopping.start()
        self._stopping.set()
        self.loop.woken.set()
        self.dispatcher.stop()
        self._dispatching.join()
        self._deciding.join(2)
        if self.loop.is_leader and not self._deciding.is_alive():
            self.loop.sign_off()
        stopping.join(2)
        return not (stopping.is_alive() or self._deciding.is_alive())

    def _warm_up(self) -> None:
        self.setup.renderer.warm_up()
        for channel in self.setup.project.channels.values():
            sender_for(channel.type)

    def _keep_the_lock(self, closing: threading.Event) -> None:
        """A long download must not look like a freeze; a poller that hangs must."""
        while not closing.wait(2):
            if self._is_polling:
                with suppress(StoreError):
                    self.loop.lock.keep()

    def reload(self) -> None:
        setup = self.reloader.check()
        self.loop.reload_error = self.reloader.error
        if setup is None:
            return
        for key in ("state", "web"):
            if getattr(setup.settings, key) != getattr(self._first_settings, key):
                self.loop.notices.append(Trouble("restart_needed", key))
        if self._jobs and setup.settings.feed.interval != self.setup.settings.feed.interval:
            self._jobs.every(setup.settings.feed.interval, self._poll, executor="feed")
        self.setup = self.loop.setup = self._direct.setup = setup
        self.loop.woken.set()
        self._warm_up()

    def look_after(self, patience: float = STORE_PATIENCE) -> None:
        steady, heartbeat = self.clocks.steady(), self.setup.settings.heartbeat
        self._tell_what_the_outbox_cannot(steady, patience)
        is_due = steady - self._pinged >= min(MINUTE, 3 * self.setup.settings.feed.interval)
        if heartbeat and is_due and self.loop.is_leader and self._would_an_alert_arrive():
            self._pinged = steady
            try:
                if (status := http.get(heartbeat.get_secret_value(), timeout=10).status) >= 300:
                    log.warning("the heartbeat URL answered HTTP %d", status)
            except http.NetError as error:
                log.warning("the heartbeat URL: %s", error)

    def _would_an_alert_arrive(self) -> bool:
        with suppress(StoreError), Session(self.database) as session, session.reading() as connection:
            found = self.health(connection)
            return found["fresh"] and not found["failing_channels"]
        return False

    def _tell_what_the_outbox_cannot(self, steady: float, patience: float) -> None:
        error = self.loop.store_error or self.dispatcher.store_error
        if error:
            trouble = Trouble("store_failed", detail=str(error))
        elif self._has_lost_its_file:
            trouble = Trouble("store_failed", detail=f"{self.database.name} has been deleted or replaced; restart")
        elif self.loop.error or not self._is_polling or self.dispatcher.is_stalled:
            trouble = Trouble("stuck", detail=type(self.loop.error).__name__ if self.loop.error else "")
        else:
            self._failing_since = None
            self._direct.clear_all(self.clocks.wall())
            return
        self._failing_since = steady if self._failing_since is None else self._failing_since
        if steady - self._failing_since >= patience:
            self._direct.raise_(trouble, self.clocks.wall())
