"""The one instance that reads the sources. What it learns and what it will send commit together."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

from notifier.decide.notes import is_routine, note_of
from notifier.delivery import dips
from notifier.delivery.dispatcher import Dispatcher
from notifier.delivery.notices import BROKEN, Notices, some
from notifier.model.errors import StoreError
from notifier.model.mute import Mute
from notifier.model.note import START, Note
from notifier.model.notification import Notification, Trouble
from notifier.model.telegram import Telegram
from notifier.model.timing import HOUR, MINUTE, Clocks, Steps
from notifier.model.vocabulary import Status
from notifier.pipeline.pipeline import Pipeline
from notifier.pipeline.setup import Setup
from notifier.service.freshness import coverage
from notifier.service.roll_call import call_the_roll
from notifier.service.tile_watch import TileWatch
from notifier.service.upgrade import load_memory, upgrade
from notifier.service.watchdog import Signs, Watchdog, no_longer_watched
from notifier.sources.atom import entry_of_file
from notifier.sources.batch import Batch
from notifier.sources.cursor import Cursor
from notifier.sources.downloads import Downloads
from notifier.sources.feed import Feed
from notifier.sources.inbox import Inbox
from notifier.store import history, journal, mutes, outbox, records
from notifier.store.database import Database
from notifier.store.locks import PollerLock

log = logging.getLogger(__name__)

SIGN_OF_LIFE_EVERY = 30
_FAILED_POLLS_BEFORE_HANDING_OVER = 3
_MOST_TELEGRAMS_NOTED = 200  # of one batch
_STANDS_ASIDE_FOR = 3  # seconds; a standby asks for the lock every one


class Poller:
    """Use from one thread. After any failure it forgets what it has not stored, and reads the state again."""

    def __init__(self, setup: Setup, database: Database, clocks: Clocks, dispatcher: Dispatcher) -> None:
        self.setup, self.lock = setup, PollerLock(database)
        self.last_turn = clocks.steady()
        # Stands until every source has been read and stored again. A small write may pass where an alert does not.
        self.error: Exception | None = None
        self.reload_error = ""
        self.is_long_running = False  # or else every run from cron would be noted as a start
        self.notices: list[Trouble] = []  # from other threads, told at the next commit
        self._clocks, self._clock, self._steps, self._dispatcher = clocks, clocks.wall, Steps(clocks), dispatcher
        self._downloads = Downloads()
        self._term: int | None = None
        self._mutes: list[Mute] = []
        self._tiles: TileWatch | None = None
        self._inbox: Inbox | None = None
        self._last_poll = self._pruned = self._stands_aside_until = float("-inf")
        self._failed_polls, self._was_standby = 0, False
        self._handed_over_for: set[str] = set()  # downloads; once for each, since none may have it

    @property
    def has_a_backlog(self) -> bool:
        return self.is_leader and not self.error and self._inbox is not None and self._inbox.has_a_backlog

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

    def _load_pipeline(self, setup: Setup) -> None:
        with self.lock.session.reading() as connection:
            self._pipeline = Pipeline(setup, load_memory(connection))
        self._notes = self._pipeline.engine.notes = list[Note]()
        self._situation = self._pipeline.engine.memory.situations[Status.NORMAL]

    def _load(self) -> None:
        setup, term = self.setup, self.lock.term
        settings, tile_source = setup.settings, setup.tile_source()
        upgrade(self.lock)
        self._load_pipeline(setup)
        with self.lock.writing(term) as connection:
            rules = [*setup.project.rules, *setup.project.disabled_rules]
            if trouble := call_the_roll(connection, rules, self._clock(), has_taken_over=self._was_standby):
                records.close_trouble(connection, trouble)  # the same rule can go twice in a day
                Notices(connection, setup, self._clock()).raise_(trouble)
            self.cursor = Cursor.from_document(records.load_document(connection, "feed"))
            seen = {source: records.load_seen(connection, source) for source in ("feed", "inbox")}
            tiles = records.load_document(connection, "tiles")
            lasting = (row for row in records.load_troubles(connection) if row["lasting"])
            told = {row["kind"]: Trouble(row["kind"], row["subject"]) for row in lasting}
            for kind in no_longer_watched(settings) & told.keys():
                records.close_trouble(connection, told.pop(kind))  # which is no recovery
        if self._term is None and self.is_long_running:
            self._notes.append(Note(self._clock(), START))
        told.pop(BROKEN, None)  # the dispatcher's own
        self._watchdog = Watchdog(setup, self.cursor, told)
        self._feed = Feed(settings.feed.url, setup.interest, self.cursor, seen["feed"], self._downloads)
        self._inbox = Inbox(settings.inbox, seen["inbox"], self._read, self._clocks) if settings.inbox else None
        started = self._tiles.started if self._tiles and self.error else float("-inf")
        every = min(MINUTE, 3 * settings.feed.interval)
        self._tiles = TileWatch(tile_source, tiles, every, started) if tile_source else None
        self._has_polled = not settings.feed.enabled
        if self._has_polled:
            self.cursor.failures, self.cursor.gap = 0, None
            self.cursor.queue.clear()
        self._saved: tuple[float, object] = (float("-inf"), None)
        self._term, self._was_standby = term, False
        self._pruned = float("-inf")  # which also notes the rules that have been removed
        self._dispatcher.wake()

    def _read(self, data: bytes) -> Telegram | None:
        return self._pipeline.read(data)

    def _now(self) -> float:
        """By JMA's clock. Only the outbox and the signs of life go by this machine's."""
        return self._clock() + self.cursor.offset

    def _cover(self, now: float) -> None:
        self._pipeline.engine.cover(coverage(self._pipeline.setup, self.cursor, self._situation, now))
        self._pipeline.engine.obey(self._mutes, self.cursor.offset)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        self.last_turn = self._clocks.steady()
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
        was_leader = self.is_leader
        if self._clocks.steady() < self._stands_aside_until:
            return False
        if not self.lock.acquire():
            self.error, self._was_standby = None, True
            return False
        if not was_leader and self.lock.session.database.is_shared:
            log.info("this instance polls")
        if self._term != self.lock.term or self._pipeline.setup is not self.setup:
            self._load()
        if (step := self._steps.take()) and self.setup.settings.feed.enabled:
            log.warning("this machine's clock has jumped by %d s", step)
            self._feed.allow_for_a_step(step)
            self._last_poll = float("-inf")
        with self.lock.session.reading() as connection:
            self._mutes = mutes.in_force(connection, self._clock())
            self._pipeline.engine.allow_for(dips.load(connection))
        return True

    def poll(self) -> None:
        with self._guarded():
            if self._lead() and self.setup.settings.feed.enabled:
                self._poll()

    def _poll(self) -> None:
        self._last_poll = self._clocks.steady()
        for batch in self._feed.poll(self._clock()):
            self._process(batch)
        self._has_polled = True
        self._failed_polls = self._failed_polls + 1 if self.cursor.failures else 0

    def _hand_over_if_cut_off(self) -> None:
        """Another instance may be able to reach JMA. If none takes the lock, this one takes it back."""
        if not self.lock.session.database.is_shared:
            return
        stuck = {entry.id for entry in self.cursor.stuck_since_the_last_read(_FAILED_POLLS_BEFORE_HANDING_OVER)}
        if self._failed_polls >= _FAILED_POLLS_BEFORE_HANDING_OVER or not stuck <= self._handed_over_for:
            log.warning("cannot read the feed or a telegram, so another instance may try")
            self._handed_over_for = stuck
            self._failed_polls, self._stands_aside_until = 0, self._clocks.steady() + _STANDS_ASIDE_FOR
            self.lock.give_up()

    def tick(self, *, thorough: bool = False) -> None:
        """Everything but the feed. `thorough` waits for whatever is on its way, for a run that is about to end."""
        with self._guarded():
            if not self._lead():
                return
            if self.setup.settings.feed.enabled and self._must_poll_first():
                self._poll()
            if self.cursor.queue:
                self._process(self._feed.stragglers(self._clock(), wait=thorough))
            self._read_other_sources(thorough)
            now, notifications = self._now(), []
            # What fell due during a stop must wait for the news of that stop.
            if self._has_polled:
                self._cover(now)
                notifications = self._pipeline.engine.tick(now)
                if self._clocks.steady() - self._pruned > HOUR:
                    self._prune(now)
            self._commit(Batch("feed"), notifications, force=thorough)
            if self._has_polled and (self._tiles is None or self._tiles.has_looked):
                self.error = None
            self._hand_over_if_cut_off()

    def _must_poll_first(self) -> bool:
        """After a start or a machine's sleep, and before a report, the feed comes first."""
        unpolled_for = self._clocks.steady() - self._last_poll
        if not self._has_polled or unpolled_for >= self.setup.settings.feed.interval + MINUTE:
            return True
        return unpolled_for > MINUTE / 2 and self._pipeline.engine.next_due() <= self._now()

    def _read_other_sources(self, thorough: bool) -> None:
        now, batch = self._now(), Batch("inbox")
        self.cursor.first_tried = self.cursor.first_tried or now
        if self._inbox:
            batch = self._inbox.scan(thorough=thorough)
            self.cursor.lose(filter(None, (entry_of_file(one.name, one.data, now) for one in batch.unreadable)), now)
        if self._tiles:
            batch.telegrams += map(self._pipeline.survey, self._tiles.grids(now, self._clocks.steady(), wait=thorough))
        batch.settling = not self.setup.settings.feed.enabled and self._pipeline.engine.has_newcomers()
        if not batch.is_empty:
            self.cursor.note_arrivals(min(telegram.issued, now) for telegram in batch.telegrams)
            self._process(batch)

    def _process(self, batch: Batch) -> None:
        try:
            notifications = self._take(batch)
        except Exception:
            log.exception("a telegram could not be applied")
            notifications = self._salvage(batch)
        self._commit(batch, notifications)
        self._downloads.forget(batch.seen)

    def _take(self, batch: Batch) -> list[Notification]:
        now = self._now()
        self._cover(now)
        return self._pipeline.take(batch, now)

    def _salvage(self, batch: Batch) -> list[Notification]:
        """One telegram that trips a fault of ours must not block all others for good."""
        usable = sorted(batch.telegrams, key=lambda telegram: telegram.order)
        setup = self._pipeline.setup
        self._load_pipeline(setup)
        for telegram in list(usable):
            try:
                self._take(replace(batch, telegrams=[telegram], settling=False))
            except Exception as error:
                usable.remove(telegram)
                self.notices.append(
                    Trouble("internal_error", type(error).__name__, f"{telegram.type} {telegram.heading.title}")
                )
        self._load_pipeline(setup)
        return self._take(replace(batch, telegrams=usable))

    def _lasting_troubles(self, now: float) -> dict[str, Trouble]:
        signs = Signs(
            has_polled=self._has_polled,
            wants_snapshots=bool(self.cursor.interest) and bool(self._feed.interest.offices),
            tile_fault=self._tiles.fault if self._tiles else "",
            inbox_fault=self._inbox.error if self._inbox else "",
            reload_fault=self.reload_error,
        )
        return self._watchdog.troubles(self._situation, signs, now)

    def _commit(self, batch: Batch, notifications: Sequence[Notification], *, force: bool = False) -> None:
        now, cursor, engine, told = self._clock(), self.cursor, self._pipeline.engine, self._watchdog.told
        from_other_threads = list(self.notices)
        one_offs = [*from_other_threads, *engine.skipped_reports, *batch.troubles()]
        lasting, documents = self._lasting_troubles(now + cursor.offset), engine.memory.take_changes()
        tiles = self._tiles.document if self._tiles else {}
        is_stalled, clock_setting = self._dispatcher.is_stalled, (now - self._clocks.steady()) // MINUTE
        feed_position = cursor.validators, cursor.failures, cursor.gap, cursor.queue, cursor.offset
        position = repr((feed_position, tiles, is_stalled, clock_setting))
        troubles_changed = {one[:2] for one in lasting.values()} != {one[:2] for one in told.values()}
        news = notifications or self._notes or one_offs or documents or troubles_changed or not batch.is_empty
        steady = self._clocks.steady()
        if not (force or news or position != self._saved[1] or steady - self._saved[0] >= SIGN_OF_LIFE_EVERY):
            return
        letters = self._pipeline.letters(notifications, one_offs)
        health = self._watchdog.health(self._situation, lasting, now + cursor.offset)
        health["problem"] = health["problem"] or ("stalled" if is_stalled else None)
        with self.lock.writing(self._term) as connection:
            records.save_documents(
                connection, documents | {"feed": cursor.to_document(), "health": health, "tiles": tiles}
            )
            records.save_seen(connection, batch.source, batch.seen, batch.gone, now)
            outbox.enqueue(connection, letters, now)
            journal.write(connection, self._journal_of(batch, now))
            for file in batch.unreadable[: records.MAX_KEPT]:
                records.keep_file(connection, *file, now)
            notices = Notices(connection, self._pipeline.setup, now)
            notices.raise_all(one_offs)
            if batch.given_up and "download_failed" not in lasting:
                records.close_trouble(connection, Trouble("download_failed"))  # which is no recovery
            if troubles_changed:
                notices.replace(told, lasting)
        if news:
            self._dispatcher.wake()
        for reason, names in engine.reasons.items():
            log.info("%s: %s", reason, some(list(names)))
        engine.reasons.clear()
        self._notes.clear()
        del self.notices[: len(from_other_threads)]
        engine.skipped_reports.clear()
        self._watchdog.told, self._saved = lasting, (steady, position)

    def _journal_of(self, batch: Batch, now: float) -> list[Note]:
        """By this machine's clock, as the messages are. The shares of a routed rule often say the same."""
        starts = [note for note in self._notes if note.kind == START]
        decisions = [note._replace(at=now) for note in self._notes if note.kind != START]
        telegrams = (one for one in batch.telegrams if decisions or not is_routine(one))
        in_order = sorted(telegrams, key=lambda telegram: telegram.order)[-_MOST_TELEGRAMS_NOTED:]
        arrivals = [note_of(one, self._situation, self._pipeline.setup.watched_leaves, now) for one in in_order]
        return [*starts, *arrivals, *dict.fromkeys(decisions)]

    def _prune(self, now: float) -> None:
        self._pipeline.engine.prune(now)
        with self.lock.writing(self._term) as connection:
            history.prune(connection, self._clock(), self.setup.settings.keep_history)
            self._feed.seen = records.load_seen(connection, "feed")
        self._pruned = self._clocks.steady()
