"""Stores one step of the engine loop: what it has learnt and what it will send, in one transaction."""

import logging
from collections.abc import Mapping, Sequence
from math import inf
from typing import Any, NamedTuple

from sqlalchemy import Connection

from notifier.base.timing import MINUTE, Clocks
from notifier.delivery.dispatcher import Dispatcher
from notifier.delivery.notices import Notices, some
from notifier.engine.decide.memory import SITUATION
from notifier.engine.decide.notes import is_routine, note_of
from notifier.engine.loop.waiting import Changes
from notifier.engine.loop.watchdog import Signs, Watchdog
from notifier.engine.loop.working_state import WorkingState
from notifier.model.note import START, Note
from notifier.model.notification import Trouble
from notifier.sources.batch import Batch
from notifier.sources.cursor import Cursor
from notifier.store import journal, records
from notifier.store.locks import PollerLock

log = logging.getLogger(__name__)

SIGN_OF_LIFE_EVERY = 30
_MOST_TELEGRAMS_NOTED = 200  # of one batch


class Step(NamedTuple):
    """All that one step has to store, apart from what the working state itself holds."""

    batch: Batch
    changes: Changes
    signs: Signs
    tiles: Mapping[str, Any]  # how far they have been read
    notices: list[Trouble]  # from other threads, which may add more meanwhile; those that are stored are removed


class Committer:
    """One lasts for as long as this instance's term as the leader, and its config."""

    def __init__(
        self, lock: PollerLock, cursor: Cursor, watchdog: Watchdog, dispatcher: Dispatcher, clocks: Clocks
    ) -> None:
        self._lock, self._term = lock, lock.term
        self._cursor, self._watchdog, self._dispatcher, self._clocks = cursor, watchdog, dispatcher, clocks
        self._saved_at = -inf
        self._saved_position = ""
        self._reviewed: object = None  # what the waiting messages were last checked against

    def commit(self, state: WorkingState, step: Step, *, force: bool = False) -> bool:
        """Store all that has changed, if anything has. Return whether any waiting message was superseded."""
        now, steady, offset = self._clocks.wall(), self._clocks.steady(), self._cursor.offset
        from_other_threads = list(step.notices)
        one_offs = [*from_other_threads, *state.engine.skipped_reports, *step.batch.troubles()]
        lasting = self._watchdog.troubles(state.situation, step.signs, now + offset)
        documents = state.engine.memory.take_changes()
        needs_a_review = self._needs_a_review(state, documents, step.signs, now)
        has_decided = bool(step.changes or state.notes or documents or not step.batch.is_empty)
        has_news = has_decided or needs_a_review or bool(one_offs) or self._have_troubles_changed(lasting)
        position = self._position(step.tiles, now - steady)
        is_a_sign_of_life_due = position != self._saved_position or steady - self._saved_at >= SIGN_OF_LIFE_EVERY
        if not (force or has_news or is_a_sign_of_life_due):
            return False

        letters = state.pipeline.letters(step.changes.notifications, one_offs)
        health = self._watchdog.health(state.situation, lasting, now + offset)
        if self._dispatcher.is_stalled and not health["problem"]:
            health["problem"] = "stalled"
        documents |= {"feed": self._cursor.to_document(), "health": health, "tiles": step.tiles}
        with self._lock.writing(self._term) as connection:
            records.save_documents(connection, documents)
            self._store_batch(connection, state, step.batch, now)
            state.waiting.store(connection, step.changes, letters, now + offset, offset)
            has_superseded = needs_a_review and state.waiting.review(connection, now + offset, offset)
            if step.batch.given_up and "download_failed" not in lasting:
                records.close_trouble(connection, Trouble("download_failed"))  # which is no recovery
            self._tell_the_operator(Notices(connection, state.setup, now), one_offs, lasting)
        if has_news:
            self._dispatcher.wake()

        _forget_what_was_stored(state)
        del step.notices[: len(from_other_threads)]
        self._watchdog.told = lasting
        self._saved_at, self._saved_position = steady, position
        return has_superseded

    def _position(self, tiles: Mapping[str, Any], clock_setting: float) -> str:
        """Return a text that differs whenever `status` would otherwise go by an outdated record."""
        cursor = self._cursor
        in_the_feed = cursor.validators, cursor.failures, cursor.gap, cursor.queue, cursor.offset
        return repr((in_the_feed, tiles, self._dispatcher.is_stalled, clock_setting // MINUTE))

    def _have_troubles_changed(self, lasting: Mapping[str, Trouble]) -> bool:
        present = {(trouble.kind, trouble.subject) for trouble in lasting.values()}
        return present != {(trouble.kind, trouble.subject) for trouble in self._watchdog.told.values()}

    def _needs_a_review(self, state: WorkingState, documents: Mapping[str, object], signs: Signs, now: float) -> bool:
        """Say whether anything may have made a waiting message untrue since they were last checked."""
        known = state.situation.coverage
        grounds = known.stale, known.settled, known.loss, known.unread, known.read_until, self._cursor.offset
        has_news = any(path.startswith(SITUATION) for path in documents)
        is_due = signs.has_polled and (grounds != self._reviewed or now >= state.waiting.review_due)
        if has_news or is_due:
            self._reviewed = grounds
        return has_news or is_due

    def _store_batch(self, connection: Connection, state: WorkingState, batch: Batch, now: float) -> None:
        records.save_seen(connection, batch.source, batch.seen, batch.gone, now)
        journal.write(connection, _journal_of(state, batch, now))
        for file in batch.unreadable[: records.MAX_KEPT]:
            records.keep_file(connection, *file, now)

    def _tell_the_operator(self, notices: Notices, one_offs: Sequence[Trouble], lasting: dict[str, Trouble]) -> None:
        notices.raise_all(one_offs)
        if self._have_troubles_changed(lasting):
            notices.replace(self._watchdog.told, lasting)


def _journal_of(state: WorkingState, batch: Batch, now: float) -> list[Note]:
    """Return the journal's lines, dated by this machine's clock as the messages are."""
    starts = [note for note in state.notes if note.kind == START]
    decisions = [note._replace(at=now) for note in state.notes if note.kind != START]
    telegrams = [telegram for telegram in batch.telegrams if decisions or not is_routine(telegram)]
    telegrams.sort(key=lambda telegram: telegram.order)
    arrivals = []
    for telegram in telegrams[-_MOST_TELEGRAMS_NOTED:]:
        arrivals.append(note_of(telegram, state.situation, state.setup.watched_leaves, now))
    # The shares of a routed rule often say the same.
    return [*starts, *arrivals, *dict.fromkeys(decisions)]


def _forget_what_was_stored(state: WorkingState) -> None:
    for reason, names in state.engine.reasons.items():
        log.info("%s: %s", reason, some(list(names)))
    state.engine.reasons.clear()
    state.engine.skipped_reports.clear()
    state.notes.clear()
