"""Gives the messages that formats 1 and 2 left waiting what format 3 needs to check them and take them back.

In format 3 each waiting message has a *checkpoint*, which is its readers' record from before it, and a *basis*, which
is a digest of what it shows. The old formats kept only the record from after the newest message. So each queue is gone
through from newest to oldest, and each message is undone in turn to give the record from before it.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from math import inf
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, select, update

from notifier.base.stored import from_document
from notifier.engine.decide.audiences import with_records_changed
from notifier.engine.decide.memory import Memory, Stream
from notifier.engine.decide.record import AudienceRecord, LastNotified, Reported, Shown, Subjects
from notifier.engine.decide.rewind import Checkpoint
from notifier.engine.decide.validity import basis_of
from notifier.engine.migrations.old_fallbacks import enrol_the_fallbacks
from notifier.engine.migrations.old_messages import bulletins_of, items_of, seconds_of
from notifier.engine.setup import Setup
from notifier.engine.situation.claims import Key
from notifier.engine.situation.state import Situation
from notifier.families.telegram import Reading
from notifier.families.vocabulary import Status
from notifier.model.rule import Rule
from notifier.model.schedule import Result
from notifier.store import checkpoints, mutes, outbox, tables
from notifier.store.outbox import Row

_UPDATE_ROW = update(tables.outbox).where(tables.outbox.c.seq == bindparam("at_seq"))
# A spell is dated to the second by JMA's order, and a message by the minute that is printed.
_PRINTED_TIME_MARGIN = 60


class _Move(NamedTuple):
    """A change to one key that a message tells of."""

    key: Key
    heard: Reading | None  # what readers had heard of the key before
    began: float  # when any level that the message tells of began; infinite if there is none


def _stream_of(message: Mapping[str, Any]) -> Stream | None:
    """Return the stream that a message belongs to, or None if it is no rule's."""
    data = message["document"]["data"]
    if not data.get("rule"):
        return None
    return Stream(Status(data["status"]), message.get("share") or data["rule"])


def _recorded_moves(message: Mapping[str, Any]) -> Iterator[_Move]:
    """Yield the moves of a message that has its own record of them, under "unsent"."""
    unsent = message["unsent"]
    for (heard_record, peak, since, _), keys in unsent["moves"]:
        heard = from_document(Reading, heard_record) if heard_record else None
        began = since - _PRINTED_TIME_MARGIN if peak else inf
        for key_record in keys:
            yield _Move(from_document(Key, key_record), heard, began)
    if unsent["from_nothing"]:
        for key, _ in items_of(message, "items"):
            if not key.family.is_event:
                yield _Move(key, None, inf)


def _inferred_moves(message: Mapping[str, Any], situation: Situation, now: float) -> Iterator[_Move]:
    """Yield the moves of a message that has no record of them, going by its items and the keys' histories."""
    for key, item in items_of(message, "items"):
        if key.family.is_event:
            continue
        heard = None
        for spell, _ in situation.state(key, now).past():
            if spell.reading.level and spell.reading.level == item["previous_level"]:
                heard = spell.reading
                break
        began = inf
        if item["change"] == "rising":
            began = seconds_of(message["document"]["timestamp"]) - _PRINTED_TIME_MARGIN
        yield _Move(key, heard, began)


def _last_notified(key: Key, heard: Reading, situation: Situation, now: float) -> LastNotified:
    """Return the record of having been shown a reading, dated by the key's last spell of that rank, if any."""
    since: float = 0
    as_of: float = 0
    for spell in situation.state(key, now).spells:
        if not spell.doubt and spell.reading.rank == heard.rank:
            since = spell.since
            as_of = spell.start
    return LastNotified(heard, None, since, as_of, following=True, shown=True, known_rank=heard.rank)


def _alert_checkpoint(
    message: Mapping[str, Any], after: AudienceRecord, situation: Situation, now: float
) -> Checkpoint:
    """Return an alert's checkpoint, by undoing the alert on the record from after it."""
    unsent = message.get("unsent") or {}
    moves = _recorded_moves(message) if unsent else _inferred_moves(message, situation, now)
    words = dict(after.words)
    subjects = {}
    for move in moves:
        subjects[move.key] = move.began
        words.pop(move.key, None)
        if move.heard:
            words[move.key] = _last_notified(move.key, move.heard, situation, now)

    names = bulletins_of(message, situation)
    bulletins = {name: revision for name, revision in after.bulletins.items() if name not in names}
    for name in names:
        event = situation.events.get(name)
        if event and unsent.get("bulletins", {}).get(name):
            bulletins[name] = max(event.revision - 1, 0)  # it amends one that had been heard

    before = after._replace(words=words, bulletins=bulletins, thread=message.get("episode") or after.thread)
    return Checkpoint(before, Subjects(subjects, tuple(names)))


def _report_in(message: Mapping[str, Any], told: AudienceRecord, rule: Rule | None) -> Reported:
    """Return the record of the report that a message carries: the rule's last if it is that one, or else a new one."""
    data = message["document"]["data"]
    moment = seconds_of(message["document"]["timestamp"])
    due = seconds_of(data["due"]) if data.get("due") else moment
    last_report = told.last_report
    if last_report and last_report.due == due and last_report.result == data["result"]:
        return last_report
    return Reported(due, moment, Result(data["result"]), sent=True, fingerprint=rule.fingerprint if rule else "")


class OldOutbox:
    """The outbox as format 1 or 2 left it."""

    def __init__(self, connection: Connection, setup: Setup, memory: Memory, now: float) -> None:
        self._connection = connection
        self._setup = setup
        self._memory = memory
        self._now = now
        self._rules = {rule.key: rule for rule in setup.deciding_rules}
        self._mutes = mutes.load(connection)
        self._documents: dict[str, tuple[Any, Any]] = {}  # a checkpoint and a basis for each message id

    def migrate(self) -> None:
        """Store a checkpoint for each waiting message of a rule, and fill in its row's new columns.

        This changes the memory too, which the caller must store.
        """
        enrol_the_fallbacks(self._connection, self._setup, self._memory, self._now)
        rows = outbox.waiting(self._connection)
        messages = self._load_messages(rows)
        queues = defaultdict(list)
        for row in rows:
            stream = _stream_of(messages[row.message])
            if stream:
                queues[stream, row.destination].append(row)

        updates = []
        for (stream, destination), queue in queues.items():
            if stream.is_a_share and destination not in self._destinations_of(stream):
                stream = Stream(stream.status, stream.rule_name)  # a route's fallback now reads the whole rule
            self._make_checkpoints(stream, destination, queue, messages)
            for row in queue:
                updates.append(self._new_columns(stream, row, is_first=row is queue[0]))
        checkpoints.save(self._connection, self._documents)
        if updates:
            self._connection.execute(_UPDATE_ROW, updates)

    def _load_messages(self, rows: Sequence[Row]) -> dict[str, Any]:
        """Return the messages of these rows, by key."""
        messages = {}
        for key in {row.message for row in rows}:
            body = self._connection.scalar(select(tables.messages.c.body).where(tables.messages.c.key == key))
            messages[key] = json.loads(body or "")
        return messages

    def _destinations_of(self, stream: Stream) -> set[str]:
        destinations: set[str] = set()
        for audience in self._memory.audiences(stream):
            destinations.update(audience.destinations)
        return destinations

    def _record_of(self, stream: Stream, destination: str) -> AudienceRecord | None:
        """Return what a destination has been told in a stream, or None if it is in none of the stream's audiences."""
        for audience in self._memory.audiences(stream):
            if destination in audience.destinations:
                return audience.told
        return None

    def _new_columns(self, stream: Stream, row: Row, *, is_first: bool) -> dict[str, Any]:
        """Return the parameters of `_UPDATE_ROW` for one row."""
        channel, _, _ = row.destination.partition(" → ")
        settings = self._setup.project.channels.get(channel)
        is_for_people = not (settings and settings.wants_every_change)
        was_muted = any(
            mute.holds(row.rule, channel, is_level_5=False) and mute.since <= row.created for mute in self._mutes
        )
        return {
            "at_seq": row.seq,
            "stream": str(stream),
            "perhaps_heard": is_first and not was_muted,
            # An alert to people has no basis, so the first review replaces it with the present.
            "true_until": row.created if is_for_people else None,
        }

    def _make_checkpoints(
        self, stream: Stream, destination: str, queue: Sequence[Row], messages: Mapping[str, Any]
    ) -> None:
        """Make the checkpoints for one destination's queue. Work back from the newest message, undoing each in turn."""
        told = self._record_of(stream, destination)
        if told is None or all(row.id in self._documents for row in queue):
            return
        rule = self._rules.get(stream.rule)
        situation = self._memory.situations[stream.status]
        for row in reversed(queue):
            message = messages[row.message]
            last_report = told.last_report
            basis_document = None
            if row.purpose == "report":
                report = _report_in(message, told, rule)
                if last_report is None:  # format 1 kept none
                    self._remember_report(stream, report)
                    last_report = report
                checkpoint = Checkpoint(told._replace(heard_report=None), Subjects(report=True))
                if rule:
                    basis, _ = basis_of(Shown(report=report), rule, situation, self._now)
                    basis_document = basis._replace(excused_until=0).to_document()
            else:
                checkpoint = _alert_checkpoint(message, told, situation, self._now)
            told = checkpoint.before._replace(last_report=last_report)
            self._documents.setdefault(row.id, (checkpoint.to_document(), basis_document))

    def _remember_report(self, stream: Stream, report: Reported) -> None:
        """Make a report the last that every audience of a stream has heard."""

        def with_report(told: AudienceRecord) -> AudienceRecord:
            return told._replace(last_report=report, heard_report=report)

        audiences = self._memory.audiences(stream)
        self._memory.keep(stream, with_records_changed(audiences, self._destinations_of(stream), with_report))
