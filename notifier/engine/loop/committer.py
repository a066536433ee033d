"""Stores one step of the engine loop: what it has learnt and what it will send, in one transaction.

Most steps change nothing, and write nothing. Even so, the health document is written now and then as a sign of life,
which is how `status` knows that the loop is running.
"""

import logging
from collections.abc import Mapping, Sequence
from math import inf
from typing import Any, NamedTuple

from sqlalchemy import Connection

from notifier.base.timing import MINUTE, Clocks
from notifier.delivery.dispatcher import Dispatcher
from notifier.delivery.notices import Notices, list_briefly
from notifier.engine.decide.memory import SITUATION
from notifier.engine.decide.notes import is_routine, telegram_note
from notifier.engine.loop.waiting import OutboxChanges
from notifier.engine.loop.watchdog import LoopStatus, Watchdog
from notifier.engine.loop.working_state import WorkingState
from notifier.model.note import START, Note
from notifier.model.notification import Trouble
from notifier.sources.batch import Batch
from notifier.sources.cursor import Cursor
from notifier.store import journal, records
from notifier.store.locks import EngineLock

log = logging.getLogger(__name__)

SIGN_OF_LIFE_EVERY = 30  # seconds
_MOST_TELEGRAMS_NOTED = 200  # of one batch


class Step(NamedTuple):
    """All that one step has to store, apart from what the working state itself holds."""

    batch: Batch
    changes: OutboxChanges
    status: LoopStatus
    tile_position: Mapping[str, Any]  # how far the tiles have been read
    notices: list[Trouble]  # from other threads, which may add more meanwhile; those that are stored are removed


class Committer:
    """Writes the loop's steps to the store. One lasts as long as this instance's term as the leader, and its config."""

    def __init__(
        self, lock: EngineLock, cursor: Cursor, watchdog: Watchdog, dispatcher: Dispatcher, clocks: Clocks
    ) -> None:
        self._lock = lock
        self._term = lock.term
        self._cursor = cursor
        self._watchdog = watchdog
        self._dispatcher = dispatcher
        self._clocks = clocks
        self._saved_at = -inf  # on the steady clock
        self._saved_position = ""
        self._reviewed_against: object = None  # what the waiting messages were last checked against

    def commit(self, state: WorkingState, step: Step, *, force: bool = False) -> bool:
        """Store all that has changed, if anything has. Return whether any waiting message was superseded."""
        now = self._clocks.wall()
        steady = self._clocks.steady()
        offset = self._cursor.offset
        jma_now = now + offset

        from_other_threads = list(step.notices)
        one_off_troubles = [*from_other_threads, *state.engine.skipped_reports, *step.batch.troubles()]
        lasting_troubles = self._watchdog.troubles(state.situation, step.status, jma_now)
        documents = state.engine.memory.take_changes()
        needs_a_review = self._needs_a_review(state, documents, step.status, now)
        has_decided = bool(step.changes or state.notes or documents or not step.batch.is_empty)
        has_notices = bool(one_off_troubles) or self._have_troubles_changed(lasting_troubles)
        has_news = has_decided or needs_a_review or has_notices
        position = self._position(step.tile_position, clock_setting=now - steady)
        is_a_sign_of_life_due = position != self._saved_position or steady - self._saved_at >= SIGN_OF_LIFE_EVERY
        if not (force or has_news or is_a_sign_of_life_due):
            return False

        messages = state.pipeline.addressed_messages(step.changes.notifications, one_off_troubles)
        health = self._watchdog.health(state.situation, lasting_troubles, jma_now)
        if self._dispatcher.is_stalled and not health["problem"]:
            health["problem"] = "stalled"
        documents |= {"feed": self._cursor.to_document(), "health": health, "tiles": step.tile_position}
        has_superseded = False
        with self._lock.writing(self._term) as connection:
            records.save_documents(connection, documents)
            _store_batch(connection, state, step.batch, now)
            state.waiting.store(connection, step.changes, messages, jma_now, offset)
            if needs_a_review:
                has_superseded = state.waiting.review(connection, jma_now, offset)
            if step.batch.given_up and "download_failed" not in lasting_troubles:
                # Giving up is no recovery, so the trouble is closed without a notice.
                records.close_trouble(connection, Trouble("download_failed"))
            self._tell_the_operator(Notices(connection, state.setup, now), one_off_troubles, lasting_troubles)
        if has_news:
            self._dispatcher.wake()

        _log_the_reasons(state)
        _forget_what_was_stored(state)
        del step.notices[: len(from_other_threads)]
        self._watchdog.told = lasting_troubles
        self._saved_at = steady
        self._saved_position = position
        return has_superseded

    def _position(self, tile_position: Mapping[str, Any], clock_setting: float) -> str:
        """Return a text that differs whenever `status` would otherwise go by an outdated record."""
        cursor = self._cursor
        feed_position = (cursor.validators, cursor.failures, cursor.gap, cursor.queue, cursor.offset)
        return repr((feed_position, tile_position, self._dispatcher.is_stalled, clock_setting // MINUTE))

    def _have_troubles_changed(self, lasting: Mapping[str, Trouble]) -> bool:
        """Say whether the lasting troubles differ, in more than detail, from those that the operator knows of."""
        present = {(trouble.kind, trouble.subject) for trouble in lasting.values()}
        told = {(trouble.kind, trouble.subject) for trouble in self._watchdog.told.values()}
        return present != told

    def _needs_a_review(
        self, state: WorkingState, documents: Mapping[str, object], status: LoopStatus, now: float
    ) -> bool:
        """Say whether anything may have made a waiting message untrue since they were last checked.

        If so, the caller must review them, because they count as checked from here on.
        """
        coverage = state.situation.coverage
        grounds = (
            coverage.stale,
            coverage.settled,
            coverage.loss,
            coverage.unread,
            coverage.read_until,
            self._cursor.offset,
        )
        has_situation_changed = any(path.startswith(SITUATION) for path in documents)
        is_due = status.has_polled and (grounds != self._reviewed_against or now >= state.waiting.review_due)
        if not (has_situation_changed or is_due):
            return False
        self._reviewed_against = grounds
        return True

    def _tell_the_operator(self, notices: Notices, one_offs: Sequence[Trouble], lasting: dict[str, Trouble]) -> None:
        """Queue notices of the one-off troubles, and of the lasting ones that have begun or ended."""
        notices.raise_all(one_offs)
        if self._have_troubles_changed(lasting):
            notices.replace(self._watchdog.told, lasting)


def _store_batch(connection: Connection, state: WorkingState, batch: Batch, now: float) -> None:
    """Store which of a source's files have been seen, the journal's new lines, and the files that could not be read."""
    records.save_seen(connection, batch.source, batch.seen, batch.gone, now)
    journal.write(connection, _journal_lines(state, batch, now))
    for file in batch.unreadable[: records.MAX_KEPT]:
        records.keep_file(connection, file.name, file.reason, file.data, now)


def _journal_lines(state: WorkingState, batch: Batch, now: float) -> list[Note]:
    """Return the journal's lines, dated by this machine's clock as the messages are."""
    starts = []
    decisions = []
    for note in state.notes:
        if note.kind == START:
            starts.append(note)
        else:
            decisions.append(note._replace(at=now))
    # A routine telegram is worth a line only if something was decided with it.
    telegrams = [telegram for telegram in batch.telegrams if decisions or not is_routine(telegram)]
    telegrams.sort(key=lambda telegram: telegram.order)
    arrivals = []
    for telegram in telegrams[-_MOST_TELEGRAMS_NOTED:]:
        arrivals.append(telegram_note(telegram, state.situation, state.setup.watched_leaves, now))
    # The shares of a routed rule often say the same.
    distinct_decisions = dict.fromkeys(decisions)
    return [*starts, *arrivals, *distinct_decisions]


def _log_the_reasons(state: WorkingState) -> None:
    for reason, rule_names in state.engine.reasons.items():
        log.info("%s: %s", reason, list_briefly(list(rule_names)))


def _forget_what_was_stored(state: WorkingState) -> None:
    state.engine.reasons.clear()
    state.engine.skipped_reports.clear()
    state.notes.clear()
