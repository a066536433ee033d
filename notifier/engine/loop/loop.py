"""The engine loop: the only writer of the situation, the audiences and the rules' messages. It does no network I/O.

The sources hand it batches, the command line hands it commands, and the clock does the rest. What it learns and what
it will send commit together.
"""

import logging
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from math import inf

from notifier.base.errors import StoreError
from notifier.base.timing import HOUR, MINUTE, Clocks, Steps
from notifier.delivery.dispatcher import Dispatcher
from notifier.delivery.notices import BROKEN, Notices
from notifier.engine.decide.holds import Circumstances
from notifier.engine.loop.arrivals import Arrival, Sources
from notifier.engine.loop.committer import Committer, Step
from notifier.engine.loop.fallbacks import hand_over
from notifier.engine.loop.freshness import coverage
from notifier.engine.loop.leadership import Leadership
from notifier.engine.loop.rule_changes import note_rule_changes
from notifier.engine.loop.waiting import Changes
from notifier.engine.loop.watchdog import Signs, Watchdog, no_longer_watched
from notifier.engine.loop.working_state import WorkingState
from notifier.engine.migrations.upgrade import upgrade
from notifier.engine.setup import Setup
from notifier.families.telegram import Telegram
from notifier.model.mute import Mute
from notifier.model.note import START, Note
from notifier.model.notification import Notification, Trouble
from notifier.sources.atom import entry_of_file
from notifier.sources.batch import Batch
from notifier.sources.cursor import Cursor
from notifier.sources.downloads import Downloads
from notifier.sources.feed import Feed
from notifier.sources.inbox import Inbox
from notifier.sources.tile_watch import TileWatch
from notifier.store import history, mutes, outbox, records
from notifier.store.database import Database
from notifier.store.locks import PollerLock

log = logging.getLogger(__name__)

HUNG_AFTER = 3 * MINUTE
_PATIENCE = 2  # seconds for which the inbox or a timer waits for a poll that is under way


class EngineLoop:
    """Use from one thread. After any failure it forgets what it has not stored, and reads the state again."""

    def __init__(self, setup: Setup, database: Database, clocks: Clocks, dispatcher: Dispatcher) -> None:
        self.setup, self.lock = setup, PollerLock(database)
        # Stands until every source has been read and stored again. A small write may pass where an alert does not.
        self.error: Exception | None = None
        self.reload_error = ""
        self.is_long_running = False  # or else every run from cron would be noted as a start
        self.notices: list[Trouble] = []  # from other threads, told at the next commit
        self.woken = threading.Event()
        self.sources = self._no_sources = Sources(None, None, clocks, Steps(clocks), self.woken.set)
        # After a start or a machine's sleep, what has fallen due must wait for the news of that time away.
        self.has_polled = False
        self._clocks, self._clock, self._steps, self._dispatcher = clocks, clocks.wall, Steps(clocks), dispatcher
        self._downloads = Downloads()
        self._term: int | None = None
        self._mutes: list[Mute] | None = None
        self._failing: set[str] = set()  # destinations
        self._tiles: TileWatch | None = None
        self._last_turn = clocks.steady()
        self._last_poll = self._asked_to_poll = self._pruned = -inf
        self._leadership = Leadership(self.lock, clocks)
        self._was_standby = False

    @property
    def last_turn(self) -> float:
        """Return when the loop, and each of its sources, last showed that it has not hung."""
        return min(self._last_turn, self.sources.oldest_read_began)

    @property
    def has_a_backlog(self) -> bool:
        inbox = self.sources.inbox
        return self.is_leader and not self.error and inbox is not None and inbox.has_a_backlog

    @property
    def has_slow_downloads(self) -> bool:
        return bool(self._downloads.busy_with)

    @property
    def is_leader(self) -> bool:
        return self.lock.term is not None

    @property
    def store_error(self) -> StoreError | None:
        return self.error if isinstance(self.error, StoreError) else None

    def close(self) -> None:
        self._downloads.close()
        self.lock.session.close()

    def sign_off(self) -> None:
        """So that `status` says at once that nobody is watching."""
        with suppress(StoreError), self.lock.writing(self._term) as connection:
            records.save_documents(
                connection, {"health": records.load_document(connection, "health") | {"problem": "stopped"}}
            )

    # Loading

    def _load(self) -> None:
        setup, term, now = self.setup, self.lock.term, self._clock()
        settings, tile_source = setup.settings, setup.grids.tile_source()
        self.sources = self._no_sources
        upgrade(self.lock, setup, now)
        with self.lock.writing(term) as connection:
            self.cursor = Cursor.from_document(records.load_document(connection, "feed"))
            self._state = WorkingState.load_for_a_new_config(connection, setup, now)
            rules = [*setup.project.rules, *setup.project.disabled_rules]
            if trouble := note_rule_changes(connection, rules, now, has_taken_over=self._was_standby):
                records.close_trouble(connection, trouble)  # the same rule can go twice in a day
                Notices(connection, setup, now).raise_(trouble)
            seen = {source: records.load_seen(connection, source) for source in ("feed", "inbox")}
            tiles = records.load_document(connection, "tiles")
            lasting = (row for row in records.load_troubles(connection) if row["lasting"])
            told = {row["kind"]: Trouble(row["kind"], row["subject"]) for row in lasting}
            for kind in no_longer_watched(settings) & told.keys():
                records.close_trouble(connection, told.pop(kind))  # which is no recovery
        if self._term is None and self.is_long_running:
            self._state.notes.append(Note(now, START))
        told.pop(BROKEN, None)  # the dispatcher's own
        watchdog = Watchdog(setup, self.cursor, told)
        self._committer = Committer(self.lock, self.cursor, watchdog, self._dispatcher, self._clocks)
        started = self._tiles.started if self._tiles and self.error else -inf
        every = min(MINUTE, 3 * settings.feed.interval)
        self._tiles = TileWatch(tile_source, tiles, every, started) if tile_source else None
        self._open_the_sources(setup, seen, is_a_reload=self._term == term)
        self._term, self._was_standby, self._mutes = term, False, None
        self._pruned = -inf  # which also notes the rules that have been removed

    def _open_the_sources(self, setup: Setup, seen: dict[str, set[str]], *, is_a_reload: bool) -> None:
        settings, feed = setup.settings, None
        if settings.feed.enabled:
            feed = Feed(settings.feed.url, setup.interest, self.cursor.copy(), seen["feed"], self._downloads)
        else:
            self.cursor.failures, self.cursor.gap = 0, None
            self.cursor.queue.clear()
        inbox = Inbox(settings.inbox, seen["inbox"], self._read, self._clocks) if settings.inbox else None
        self.sources = Sources(feed, inbox, self._clocks, self._steps, self.woken.set)
        self.sources.runs_beside_the_engine = self.is_long_running
        watches_the_same = is_a_reload and self.cursor.interest == setup.interest.digest
        self._ask_for_a_poll(must_wait=not (watches_the_same and self.has_polled))

    def _ask_for_a_poll(self, *, must_wait: bool) -> None:
        self.sources.wants_a_poll, self._asked_to_poll = True, self._clocks.steady()
        if must_wait:
            self.has_polled = self.sources.feed is None

    def _read(self, data: bytes) -> Telegram | None:
        return self._state.pipeline.read(data)

    # Each turn

    def _now(self) -> float:
        """Return the time by JMA's clock. Only the outbox and the signs of life go by this machine's."""
        return self._clock() + self.cursor.offset

    def _cover(self, now: float) -> None:
        engine = self._state.engine
        engine.cover(coverage(self._state.setup, self.cursor, self._state.situation, now))
        engine.obey(Circumstances(self._mutes or (), self._failing, self.cursor.offset))

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except StoreError as error:
            if self.error is None:
                log.error("%s", error)
            self._term, self.error = None, error
        except Exception as error:
            log.exception("the poller failed, and starts again from the stored state")
            self._term, self.error = None, error
            self.notices[:] = [*self.notices[-10:], Trouble("internal_error", type(error).__name__)]

    def _lead(self) -> bool:
        """Take or keep the lock, and catch up with the config, the clock and the commands. False on a standby."""
        steady, setup = self._clocks.steady(), self.setup
        has_slept = steady - self._last_turn >= setup.settings.feed.interval + MINUTE
        self._last_turn = steady
        is_standing_aside = self._leadership.is_standing_aside
        if is_standing_aside or not self._leadership.acquire():
            self.sources = self._no_sources
            if not is_standing_aside:
                self.error, self._was_standby = None, True
            self._share(setup)
            return False
        if self._term != self.lock.term or self._state.setup is not setup:
            self._load()
            self._share(self._state.setup)
            self._dispatcher.wake()
        if has_slept:
            self._ask_for_a_poll(must_wait=True)
        self._follow_the_clock()
        self._take_commands()
        return True

    def _share(self, setup: Setup) -> None:
        """Let the dispatcher have a new config only now, when nothing waits for an address that it has changed."""
        if self._dispatcher.setup is not setup:
            self._dispatcher.setup = setup
            self._dispatcher.wake()

    def _follow_the_clock(self) -> None:
        if (step := self._steps.take()) and self.sources.feed:
            log.warning("this machine's clock has jumped by %d s", step)
            self.cursor.offset -= min(step, 0)  # JMA's time never goes back
            self._ask_for_a_poll(must_wait=True)

    def _take_commands(self) -> None:
        now = self._clock()
        with self.lock.session.reading() as connection:
            self._failing = outbox.failing(connection) if self._state.setup.project.fallbacks else set()
            in_force, are_settled = mutes.look(connection, now)
        if not are_settled or (in_force and in_force != self._mutes):
            with self.lock.writing(self._term) as connection:
                mutes.carry_out(connection, now)
                self._state.waiting.supersede_the_muted(connection, in_force)
            self._dispatcher.wake()
        self._mutes = in_force

    def prepare(self) -> None:
        """Load the state, so that the sources can be read."""
        with self._guarded():
            self._lead()

    def turn(self, *, thorough: bool = False) -> None:
        """Take in what the sources have brought, and do all that is due. `thorough` is for a run about to end."""
        self.woken.clear()
        with self._guarded():
            if not self._lead():
                return
            while self._step(thorough):
                self._lead_on()
            if self.has_polled and self.sources.has_scanned and (self._tiles is None or self._tiles.has_looked):
                self.error = None
            has_hung = self._clocks.steady() - self.sources.oldest_read_began > HUNG_AFTER
            self._leadership.hand_over_if_cut_off(self.cursor, has_hung=has_hung)

    def _lead_on(self) -> None:
        self._last_turn = self._clocks.steady()
        self._take_commands()

    def _step(self, thorough: bool) -> bool:
        """Do the most urgent piece of work, so that a new telegram never waits long. Return False if none is left."""
        if self._take_from_the_feed():
            return True
        is_patient = self._clocks.steady() - self._asked_to_poll < _PATIENCE and self._last_poll < self._asked_to_poll
        if (self.has_polled or thorough or not is_patient) and self._read_other_sources(thorough):
            return True
        now = self._now()
        if not self.has_polled:
            self._commit(Batch("feed"), Changes(self._state.pipeline.take_more(now)), force=thorough)
            return self._state.pipeline.has_more
        self._cover(now)
        with self.lock.session.reading() as connection:
            changes = self._state.waiting.catch_up(connection, now)
            if not changes and self._state.setup.project.fallbacks:
                changes = hand_over(connection, self._state.pipeline, self._failing, now)
        if not changes and self._state.pipeline.has_more:
            changes = Changes(self._state.pipeline.take_more(now))
        elif not changes:
            if not thorough and self._would_rather_poll_first(now, is_patient):
                return self._commit(Batch("feed"), changes)
            changes = Changes(self._state.pipeline.tick(now))
        has_more = self._state.pipeline.has_more or self._state.pipeline.has_more_due
        if not (changes or has_more) and self._clocks.steady() - self._pruned > HOUR:
            self._prune(now)
        has_superseded = self._commit(Batch("feed"), changes, force=thorough and not (changes or has_more))
        return bool(changes) or has_more or has_superseded

    def _would_rather_poll_first(self, now: float, is_patient: bool) -> bool:
        """With a long interval, what a timer sends should go by fresher news than the last poll's."""
        is_old = self.sources.feed is not None and self._clocks.steady() - self._last_poll > MINUTE / 2
        if not (is_old and self._state.engine.next_due() <= now):
            return False
        if self._asked_to_poll <= self._last_poll:
            self._ask_for_a_poll(must_wait=False)
            return True
        return is_patient

    def _next_arrival(self, arrivals: deque[Arrival]) -> Arrival | None:
        arrival = arrivals.popleft() if arrivals else None
        if arrival and arrival.error:
            raise arrival.error
        return arrival

    def _take_from_the_feed(self) -> bool:
        arrival = self._next_arrival(self.sources.from_the_feed)
        if not (arrival and arrival.cursor and arrival.steps):
            return False
        self.cursor.follow(arrival.cursor)
        self.cursor.lose((), self._now())
        self._steps = arrival.steps
        if arrival.ends_a_poll:
            self.has_polled, self._last_poll = True, self._clocks.steady()
            self._leadership.count_poll(has_failed=bool(self.cursor.failures))
        self._follow_the_clock()
        if arrival.batch:
            self._process(arrival.batch)
        if not self.sources.from_the_feed:
            self.sources.was_taken_in.set()
        return True

    def _read_other_sources(self, thorough: bool) -> bool:
        now, arrival = self._now(), self._next_arrival(self.sources.from_the_inbox)
        batch = arrival.batch if arrival and arrival.batch else Batch("inbox")
        self.cursor.first_tried = self.cursor.first_tried or now
        self.cursor.lose(filter(None, (entry_of_file(file.name, file.data, now) for file in batch.unreadable)), now)
        if self._tiles:
            batch.telegrams += map(
                self._state.pipeline.grids.survey, self._tiles.grids(now, self._clocks.steady(), wait=thorough)
            )
        may_settle = self.sources.feed is None and self.sources.has_scanned and not self._state.pipeline.has_more
        batch.settling = may_settle and bool(self._state.engine.newcomers())
        if batch.is_empty:
            return False
        self.cursor.note_arrivals(min(telegram.issued, now) for telegram in batch.telegrams)
        self._process(batch)
        return True

    # For a run that reads its sources on this same thread

    def poll(self) -> None:
        """Read the feed, and take in what it brings."""
        with self._guarded():
            if self._lead():
                self.sources.poll()
                while self._take_from_the_feed():
                    pass

    def tick(self, *, thorough: bool = False) -> None:
        """Do everything else. `thorough` waits for whatever is on its way."""
        self.prepare()
        if self._term is not None:
            self.sources.between_polls(wait=thorough)
            self.sources.scan(thorough=thorough)
            self.turn(thorough=thorough)

    # Taking in, and storing

    def _process(self, batch: Batch) -> None:
        try:
            notifications = self._take(batch)
        except Exception:
            log.exception("a telegram could not be applied")
            notifications = self._salvage(batch)
        self._commit(batch, Changes(notifications))
        self._downloads.forget(batch.seen)

    def _take(self, batch: Batch) -> list[Notification]:
        now = self._now()
        self._cover(now)
        return self._state.pipeline.take(batch, now)

    def _salvage(self, batch: Batch) -> list[Notification]:
        """One telegram that trips a fault of ours must not block all others for good."""
        usable = sorted(batch.telegrams, key=lambda telegram: telegram.order)
        self._forget_what_is_unstored()
        for telegram in list(usable):
            try:
                self._take(replace(batch, telegrams=[telegram], settling=False))
            except Exception as error:
                usable.remove(telegram)
                self.notices.append(
                    Trouble("internal_error", type(error).__name__, f"{telegram.type} {telegram.heading.title}")
                )
        self._forget_what_is_unstored()
        return self._take(replace(batch, telegrams=usable))

    def _forget_what_is_unstored(self) -> None:
        with self.lock.session.reading() as connection:
            self._state = WorkingState.load(connection, self._state.setup)

    def _commit(self, batch: Batch, changes: Changes, *, force: bool = False) -> bool:
        """Store all that has changed, and return whether any waiting message was superseded."""
        signs = Signs(
            has_polled=self.has_polled,
            wants_snapshots=bool(self.cursor.interest and self._state.setup.interest.offices),
            tile_fault=self._tiles.fault if self._tiles else "",
            inbox_fault=self.sources.inbox.error if self.sources.inbox else "",
            reload_fault=self.reload_error,
        )
        step = Step(batch, changes, signs, self._tiles.document if self._tiles else {}, self.notices)
        return self._committer.commit(self._state, step, force=force)

    def _prune(self, now: float) -> None:
        self._state.engine.prune(now)
        with self.lock.writing(self._term) as connection:
            seen = records.load_seen(connection, "feed")
            history.prune(connection, self._clock(), self.setup.settings.keep_history)
            if self.sources.feed:
                self.sources.feed.seen -= seen - records.load_seen(connection, "feed")
        self._pruned = self._clocks.steady()
