"""What one rule's readers have been told, and what a look at the rule comes to."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import inf
from typing import Any, NamedTuple

from notifier.model.notification import Notification, Reason
from notifier.model.schedule import Result
from notifier.model.telegram import Reading
from notifier.model.vocabulary import Source, Status
from notifier.situation.claims import Key
from notifier.situation.stored import load_reading
from notifier.situation.timeline import Spell


class Word(NamedTuple):
    """The last word on one key. Stored as a list: add fields only at the end, and with a default."""

    reading: Reading
    before: Reading | None
    since: float  # when JMA reported it
    as_of: float  # JMA's time up to which it takes account
    following: bool  # the rule has matched, and the level has not yet fallen out of it
    # Where the rule's condition leaves a change out, the word moves on without being shown.
    shown: bool = False
    known_rank: int = 0  # the highest that readers know of since it last fell
    sent_at: float = 0
    unconfirmed: bool = False  # it is unknown just now
    heard_unknown: bool = False  # and that is the last that readers heard

    @property
    def last_listed(self) -> Reading | None:
        """The last level that a message showed as in force."""
        if self.following:
            return self.reading
        return self.before if self.shown else None

    def is_all_there_is_to(self, spell: Spell) -> bool:
        """Whether readers already know of this spell."""
        is_the_same = spell.start <= self.as_of and spell.reading.says_the_same_as(self.reading)
        return is_the_same and self.following and self.known_rank == self.reading.rank


class Dip(NamedTuple):
    """Some readers believe less than the rule has told, as when a recap shows a held fall. Stored as a list."""

    status: Status
    rule: str  # its key
    subject: Key | str  # or the name of a bulletin that they never got
    rank: int
    sent_at: float  # when the rule last spoke of it, so that a later word is not undone
    noted: float


class Reported(NamedTuple):
    due: float
    moment: float  # of which it speaks
    result: Result
    sent: bool
    fingerprint: str  # of the rule, since an edit is no new evidence
    override: int = 0  # which one held, from 1
    stage: int = 0  # from 1
    stages: int = 0  # how many the rule had


class Told(NamedTuple):
    fingerprint: str = ""  # of the rule, once it has told what was already in force
    began: float = 0  # when that was
    channels: tuple[str, ...] = ()
    words: Mapping[Key, Word] = {}
    bulletins: Mapping[str, int] = {}  # the revision of each that was told
    thread: str | None = None  # the first message's id, until nothing is followed
    last_sent: float = 0
    serial: int = 0  # of the last message
    reported_until: float | None = None
    awaited: float | None = None  # the report that is due, while it waits for the feed
    last_report: Reported | None = None
    removed_at: float | None = None
    places: tuple[str, ...] = ()

    @property
    def following(self) -> list[Key]:
        return [key for key, word in self.words.items() if word.following]

    def allowing_for(self, dip: Dip) -> "Told":
        """Readers know only as much as the least that any of them was shown."""
        if isinstance(dip.subject, str):
            others = {name: revision for name, revision in self.bulletins.items() if name != dip.subject}
            return self._replace(bulletins=others) if self.last_sent == dip.sent_at else self
        word = self.words.get(dip.subject)
        if word and word.sent_at == dip.sent_at and word.known_rank > dip.rank:
            return self._replace(words={**self.words, dip.subject: word._replace(known_rank=dip.rank)})
        return self

    def to_document(self) -> dict[str, Any]:
        keys_of = defaultdict(list)
        for key, word in self.words.items():
            keys_of[word].append(key)
        return self._asdict() | {"words": list(keys_of.items())}

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> "Told":
        words: dict[Key, Word] = {}
        for (reading, before, *rest), keys in document["words"]:
            word = Word(load_reading(reading), before and load_reading(before), *rest)
            words.update((Key(Source(source), *where), word) for source, *where in keys)
        report = document["last_report"]
        return cls(**document)._replace(
            channels=tuple(document["channels"]),
            places=tuple(document.get("places", ())),
            words=words,
            last_report=report and Reported(report[0], report[1], Result(report[2]), *report[3:]),
        )


class Decision(NamedTuple):
    told: Told
    notifications: Sequence[Notification] = ()
    look_again: float = inf
    reasons: Mapping[Key | None, Reason] = {}  # None stands for the rule as a whole
    held_until: Mapping[Key, float] = {}
