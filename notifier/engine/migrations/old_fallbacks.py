"""Gives each fallback a record of what it was told. In formats 1 and 2 it got copies of messages, and had none."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, select

from notifier.engine.decide import scope
from notifier.engine.decide.audiences import Audience
from notifier.engine.decide.memory import Memory, Stream
from notifier.engine.decide.told import AudienceRecord, LastNotified
from notifier.engine.migrations.old_messages import bulletins_of, items_of, seconds_of
from notifier.engine.setup import Setup
from notifier.engine.situation.claims import Key
from notifier.engine.situation.state import Situation
from notifier.families.vocabulary import Change
from notifier.model.rule import Rule
from notifier.store import tables

_EASINGS = (Change.FALLING, Change.CLEARED, Change.WITHDRAWN)


def enrol_the_fallbacks(connection: Connection, setup: Setup, memory: Memory, now: float) -> None:
    for rule in setup.project.rules:
        standbys = [name for name, reader in setup.readers.of(rule).items() if reader.stands_in_for]
        for status in rule.statuses if standbys else ():
            stream = Stream(status, rule.name)
            own_streams = [own for own in memory.streams() if (own.status, own.rule_name) == stream]
            records = [memory.audiences(own)[0].told for own in own_streams]
            if not records:
                continue
            heard = _Heard(rule, records, memory.situations[status], now)
            for message, created in _copies(connection, rule, standbys[0]):
                if message["document"]["data"]["status"] == status:
                    heard.add(message, created)
            memory.keep(stream, [*memory.audiences(stream), Audience(tuple(standbys), heard.record())])


def _copies(connection: Connection, rule: Rule, destination: str) -> Iterator[tuple[Mapping[str, Any], float]]:
    """Yield each of a rule's messages that a fallback has had or is about to get, and when it was made."""
    rows, messages = tables.outbox.c, tables.messages.c
    copied = rows.destination == destination, rows.state.in_(("sent", "pending")), messages.rule == rule.name
    query = select(messages.body, messages.created).where(messages.key == rows.message, *copied).order_by(rows.seq)
    for body, created in connection.execute(query).all():
        yield json.loads(body), created


class _Heard:
    """Goes through a fallback's copies, oldest first. `records` are those of the rule's other readers."""

    def __init__(self, rule: Rule, records: Sequence[AudienceRecord], situation: Situation, now: float) -> None:
        self._rule, self._records, self._situation, self._now = rule, records, situation, now
        self._words_of_the_rule = {key: word for told in records for key, word in told.words.items()}
        self._words: dict[Key, LastNotified] = {}
        self._bulletins: set[str] = set()
        self._report_dues: set[float] = set()
        self._thread: str | None = None

    def add(self, message: Mapping[str, Any], created: float) -> None:
        self._bulletins.update(bulletins_of(message, self._situation))
        if due := message["document"]["data"].get("due"):
            self._report_dues.add(seconds_of(due))
            return
        self._thread = message.get("episode") or self._thread
        items = dict(items_of(message, "remaining", "items"))
        if any(item["change"] in _EASINGS for item in items.values()):
            # Its text, though not its JSON, also named all that the rule followed elsewhere.
            for key, word in self._words_of_the_rule.items():
                if word.following and word.as_of <= created:
                    self._words[key] = word
        for key, item in items.items():
            self._words.pop(key, None)
            if last_word := self._word_for(key, item, created):
                self._words[key] = last_word

    def _word_for(self, key: Key, item: Mapping[str, Any], created: float) -> LastNotified | None:
        is_unknown, present = bool(item.get("unconfirmed")), self._words_of_the_rule.get(key)
        if present and present.heard_unknown == is_unknown:
            is_the_same_level = present.reading.level == item["level"] and present.since <= created
            if is_the_same_level or item["change"] == Change.WITHDRAWN:
                return present
        if item["change"] == Change.WITHDRAWN or not scope.can_match(self._rule, key):
            return None
        # The level has moved since, and only the rule's other readers have heard.
        for spell in reversed(self._situation.state(key, self._now).spells):
            reading = spell.reading
            if spell.since <= created and reading.level == item["level"] and not spell.doubt:
                if not scope.stays_within(self._rule, key, reading):
                    return None
                word = LastNotified(reading, None, spell.since, spell.start, following=True, shown=True)
                return word._replace(known_rank=reading.rank, heard_unknown=is_unknown)
        return None

    def record(self) -> AudienceRecord:
        first, report = self._records[0], self._records[0].last_report
        revisions = {}
        for told in self._records:
            revisions.update({name: number for name, number in told.bulletins.items() if name in self._bulletins})
        follows_something = any(word.following for word in self._words.values())
        return first._replace(
            fingerprint=self._rule.fingerprint if first.fingerprint else "",
            words=self._words,
            bulletins=revisions,
            thread=self._thread if follows_something else None,
            serial=max(told.serial for told in self._records),
            heard_report=report if report and report.due in self._report_dues else None,
            places=(),
        )
