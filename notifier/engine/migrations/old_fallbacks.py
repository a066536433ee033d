"""Gives each fallback a record of what it was told. In formats 1 and 2 it got copies of messages, and had none."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, select

from notifier.engine.decide import scope
from notifier.engine.decide.audiences import Audience
from notifier.engine.decide.memory import Memory, Stream
from notifier.engine.decide.record import AudienceRecord, LastNotified
from notifier.engine.migrations.old_messages import bulletins_of, items_of, seconds_of
from notifier.engine.setup import Setup
from notifier.engine.situation.claims import Key
from notifier.engine.situation.state import Situation
from notifier.engine.situation.timeline import Spell
from notifier.families.vocabulary import Change, Status
from notifier.model.rule import Rule
from notifier.store import tables

_EASINGS = (Change.FALLING, Change.CLEARED, Change.WITHDRAWN)


def enrol_the_fallbacks(connection: Connection, setup: Setup, memory: Memory, now: float) -> None:
    """Add to the memory an audience for each rule's fallbacks, with a record made from the copies that they got."""
    for rule in setup.project.rules:
        fallbacks = [name for name, reader in setup.readers.of(rule).items() if reader.stands_in_for]
        if not fallbacks:
            continue
        for status in rule.statuses:
            records = _records_of(memory, rule, status)
            if not records:
                continue
            history = _FallbackHistory(rule, records, memory.situations[status], now)
            for message, created in _copies(connection, rule, fallbacks[0]):
                if message["document"]["data"]["status"] == status:
                    history.add(message, created)
            stream = Stream(status, rule.name)
            memory.keep(stream, [*memory.audiences(stream), Audience(tuple(fallbacks), history.record())])


def _records_of(memory: Memory, rule: Rule, status: Status) -> list[AudienceRecord]:
    """Return the records of what a rule has told its usual readers. A routed rule has one for each recipient."""
    records = []
    for stream in memory.streams():
        if stream.status == status and stream.rule_name == rule.name:
            records.append(memory.audiences(stream)[0].told)
    return records


def _copies(connection: Connection, rule: Rule, destination: str) -> Iterator[tuple[Mapping[str, Any], float]]:
    """Yield each of a rule's messages that a fallback has had or is about to get, and when it was made."""
    rows = tables.outbox.c
    messages = tables.messages.c
    query = (
        select(messages.body, messages.created)
        .where(
            messages.key == rows.message,
            rows.destination == destination,
            rows.state.in_(("sent", "pending")),
            messages.rule == rule.name,
        )
        .order_by(rows.seq)
    )
    for body, created in connection.execute(query).all():
        yield json.loads(body), created


class _FallbackHistory:
    """Works out what a fallback has heard from its copies, oldest first. `records` are the rule's other readers'."""

    def __init__(self, rule: Rule, records: Sequence[AudienceRecord], situation: Situation, now: float) -> None:
        self._rule = rule
        self._records = records
        self._situation = situation
        self._now = now
        self._told_to_others: dict[Key, LastNotified] = {}
        for told in records:
            self._told_to_others.update(told.words)
        self._told_to_fallback: dict[Key, LastNotified] = {}
        self._bulletins: set[str] = set()
        self._report_dues: set[float] = set()
        self._thread: str | None = None

    def add(self, message: Mapping[str, Any], created: float) -> None:
        """Take account of the next message that the fallback got."""
        self._bulletins.update(bulletins_of(message, self._situation))
        report_due = message["document"]["data"].get("due")
        if report_due:
            self._report_dues.add(seconds_of(report_due))
            return

        self._thread = message.get("episode") or self._thread
        items = dict(items_of(message, "remaining", "items"))
        if any(item["change"] in _EASINGS for item in items.values()):
            # Its text, though not its JSON, also named all that the rule followed elsewhere.
            for key, followed in self._told_to_others.items():
                if followed.following and followed.as_of <= created:
                    self._told_to_fallback[key] = followed
        for key, item in items.items():
            self._told_to_fallback.pop(key, None)
            last_notified = self._last_notified(key, item, created)
            if last_notified:
                self._told_to_fallback[key] = last_notified

    def _last_notified(self, key: Key, item: Mapping[str, Any], created: float) -> LastNotified | None:
        """Return what one item of a message left the fallback knowing, or None if there is nothing to remember."""
        is_unknown = bool(item.get("unconfirmed"))
        is_withdrawal = item["change"] == Change.WITHDRAWN
        told_to_others = self._told_to_others.get(key)
        if told_to_others and told_to_others.heard_unknown == is_unknown:
            if key.family.is_forecast:
                return told_to_others  # the item is of one period, and the message listed them all
            is_the_same_level = told_to_others.reading.level == item["level"] and told_to_others.since <= created
            if is_the_same_level or is_withdrawal:
                return told_to_others
        if is_withdrawal or not scope.can_match(self._rule, key):
            return None

        # The level has moved since, and only the rule's other readers have heard.
        spell = self._spell_shown(key, item["level"], created)
        if spell is None or not scope.stays_within(self._rule, key, spell.reading):
            return None
        return LastNotified(
            reading=spell.reading,
            before=None,
            since=spell.since,
            as_of=spell.start,
            following=True,
            shown=True,
            known_rank=spell.reading.rank,
            heard_unknown=is_unknown,
        )

    def _spell_shown(self, key: Key, level: int, created: float) -> Spell | None:
        """Return the last spell at a level that had begun by the time that a message was made."""
        for spell in reversed(self._situation.state(key, self._now).spells):
            if spell.since <= created and spell.reading.level == level and not spell.doubt:
                return spell
        return None

    def record(self) -> AudienceRecord:
        """Return the record of all that the fallback has heard."""
        revisions = {}
        for told in self._records:
            for name, revision in told.bulletins.items():
                if name in self._bulletins:
                    revisions[name] = revision

        first = self._records[0]
        heard_report = None
        if first.last_report and first.last_report.due in self._report_dues:
            heard_report = first.last_report

        follows_something = any(notified.following for notified in self._told_to_fallback.values())
        return first._replace(
            fingerprint=self._rule.fingerprint if first.fingerprint else "",
            words=self._told_to_fallback,
            bulletins=revisions,
            thread=self._thread if follows_something else None,
            serial=max(told.serial for told in self._records),
            heard_report=heard_report,
            places=(),
        )
