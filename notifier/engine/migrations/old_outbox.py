"""Gives the messages that formats 1 and 2 left waiting what format 3 needs to check them and take them back."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from math import inf
from typing import Any

from sqlalchemy import Connection, bindparam, select, update

from notifier.base.stored import from_document
from notifier.engine.decide.audiences import with_records_changed
from notifier.engine.decide.memory import Memory, Stream
from notifier.engine.decide.rewind import Checkpoint
from notifier.engine.decide.told import AudienceRecord, LastNotified, Reported, Shown, Subjects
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

_TRACK = update(tables.outbox).where(tables.outbox.c.seq == bindparam("at_seq"))


def _stream_of(message: Mapping[str, Any]) -> Stream | None:
    data = message["document"]["data"]
    return Stream(Status(data["status"]), message.get("share") or data["rule"]) if data.get("rule") else None


def _moves_of(
    message: Mapping[str, Any], situation: Situation, now: float
) -> Iterator[tuple[Key, Reading | None, float]]:
    """Yield each key that the message changed, what readers had heard of it, and when any level that it tells began."""
    if unsent := message.get("unsent"):
        for (heard, peak, since, _), keys in unsent["moves"]:
            for key in keys:
                # A spell is dated to the second by JMA's order, and `since` by the minute that is printed.
                yield from_document(Key, key), heard and from_document(Reading, heard), since - 60 if peak else inf
        if unsent["from_nothing"]:
            yield from ((key, None, inf) for key, _ in items_of(message, "items") if not key.family.is_event)
        return
    for key, item in items_of(message, "items"):
        if not key.family.is_event:
            earlier = [spell.reading for spell, _ in situation.state(key, now).past()]
            heard = next((old for old in earlier if old.level and old.level == item["previous_level"]), None)
            began = seconds_of(message["document"]["timestamp"]) - 60 if item["change"] == "rising" else inf
            yield key, heard, began


def _alert_checkpoint(
    message: Mapping[str, Any], after: AudienceRecord, situation: Situation, now: float
) -> Checkpoint:
    words, subjects = dict(after.words), {}
    for key, heard, began in _moves_of(message, situation, now):
        subjects[key] = began
        words.pop(key, None)
        if heard:
            sound = [spell for spell in situation.state(key, now).spells if not spell.doubt]
            spells = [spell for spell in sound if spell.reading.rank == heard.rank]
            since, as_of = (spells[-1].since, spells[-1].start) if spells else (0, 0)
            words[key] = LastNotified(heard, None, since, as_of, following=True, shown=True, known_rank=heard.rank)
    names = bulletins_of(message, situation)
    bulletins = {name: revision for name, revision in after.bulletins.items() if name not in names}
    for name in names:
        if (event := situation.events.get(name)) and (message.get("unsent") or {}).get("bulletins", {}).get(name):
            bulletins[name] = max(event.revision - 1, 0)  # it amends one that had been heard
    before = after._replace(words=words, bulletins=bulletins, thread=message.get("episode") or after.thread)
    return Checkpoint(before, Subjects(subjects, tuple(names)))


def _report_in(message: Mapping[str, Any], told: AudienceRecord, rule: Rule | None) -> Reported:
    data, moment = message["document"]["data"], seconds_of(message["document"]["timestamp"])
    due = seconds_of(data["due"]) if data.get("due") else moment
    if told.last_report and (told.last_report.due, told.last_report.result) == (due, data["result"]):
        return told.last_report
    return Reported(due, moment, Result(data["result"]), True, rule.fingerprint if rule else "")


class OldOutbox:
    def __init__(self, connection: Connection, setup: Setup, memory: Memory, now: float) -> None:
        self._connection, self._setup, self._memory, self._now = connection, setup, memory, now
        self._rules = {rule.key: rule for rule in setup.deciding_rules}
        self._mutes = mutes.load(connection)
        self._documents: dict[str, tuple[Any, Any]] = {}  # a checkpoint and a basis for each message id

    def _messages(self, rows: Sequence[Row]) -> dict[str, Any]:
        found = {}
        for key in {row.message for row in rows}:
            body = self._connection.scalar(select(tables.messages.c.body).where(tables.messages.c.key == key))
            found[key] = json.loads(body or "")
        return found

    def migrate(self) -> None:
        enrol_the_fallbacks(self._connection, self._setup, self._memory, self._now)
        rows = outbox.waiting(self._connection)
        messages, queues = self._messages(rows), defaultdict(list)
        for row in rows:
            if stream := _stream_of(messages[row.message]):
                queues[stream, row.destination].append(row)
        columns = []
        for (stream, destination), queue in queues.items():
            readers = {name for audience in self._memory.audiences(stream) for name in audience.destinations}
            if destination not in readers and stream.is_a_share:
                stream = Stream(stream.status, stream.rule_name)  # a route's fallback now reads the whole rule
            self._make_checkpoints(stream, destination, queue, messages)
            columns += [self._columns(stream, row, is_first=row is queue[0]) for row in queue]
        checkpoints.save(self._connection, self._documents)
        if columns:
            self._connection.execute(_TRACK, columns)

    def _columns(self, stream: Stream, row: Row, *, is_first: bool) -> dict[str, Any]:
        """An alert to people has no basis, so the first review replaces it with the present."""
        channel = row.destination.partition(" → ")[0]
        settings = self._setup.project.channels.get(channel)
        is_for_people = not (settings and settings.wants_every_change)
        was_held = any(
            mute.holds(row.rule, channel, is_level_5=False) and mute.since <= row.created for mute in self._mutes
        )
        values = {"at_seq": row.seq, "stream": str(stream), "perhaps_heard": is_first and not was_held}
        return values | {"true_until": row.created if is_for_people else None}

    def _make_checkpoints(
        self, stream: Stream, destination: str, queue: Sequence[Row], messages: Mapping[str, Any]
    ) -> None:
        """Work back from the newest message, undoing each in turn."""
        own = [audience for audience in self._memory.audiences(stream) if destination in audience.destinations]
        if not own or all(row.id in self._documents for row in queue):
            return
        told, rule, situation = own[0].told, self._rules.get(stream.rule), self._memory.situations[stream.status]
        for row in reversed(queue):
            message, basis = messages[row.message], None
            if row.purpose == "report":
                report = _report_in(message, told, rule)
                if told.last_report is None:  # format 1 kept none
                    self._remember(stream, report)
                checkpoint = Checkpoint(told._replace(heard_report=None), Subjects(report=True))
                if rule:
                    basis = basis_of(Shown(report=report), rule, situation, self._now)[0]._replace(excused_until=0)
            else:
                checkpoint = _alert_checkpoint(message, told, situation, self._now)
            told = checkpoint.before._replace(
                last_report=told.last_report or (report if row.purpose == "report" else None)
            )
            self._documents.setdefault(row.id, (checkpoint.to_document(), basis and basis.to_document()))

    def _remember(self, stream: Stream, report: Reported) -> None:
        audiences = self._memory.audiences(stream)
        everyone = {name for audience in audiences for name in audience.destinations}
        self._memory.keep(
            stream,
            with_records_changed(
                audiences, everyone, lambda told: told._replace(last_report=report, heard_report=report)
            ),
        )
