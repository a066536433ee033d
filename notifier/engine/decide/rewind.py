"""Takes an audience's record back to before the messages that it never got.

Nothing here chooses what to say. The ordinary `decide` does that, from the record that these functions return.
"""

from collections.abc import Collection, Mapping, Sequence
from math import inf
from typing import Any, NamedTuple

from notifier.base.stored import from_document, to_document
from notifier.engine.decide.told import NOTHING_OWED, PERHAPS_HEARD, AudienceRecord, LastNotified, Subjects
from notifier.engine.situation.claims import Key
from notifier.families.telegram import Heading
from notifier.model.notification import Reason


class Checkpoint(NamedTuple):
    """What is kept with a message while it waits."""

    before: AudienceRecord
    subjects: Subjects
    heading: Heading | None = None  # so that a fallback can quote JMA too

    def to_document(self) -> dict[str, Any]:
        heading = to_document(self.heading)
        return {"before": self.before.to_document(), "subjects": self.subjects.to_document(), "heading": heading}

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> "Checkpoint":
        heading = from_document(Heading, document["heading"]) if document["heading"] else None
        return cls(
            AudienceRecord.from_document(document["before"]), Subjects.from_document(document["subjects"]), heading
        )


class Dropped(NamedTuple):
    """A message that will not be sent after all."""

    checkpoint: Checkpoint
    perhaps_heard: bool = False  # it was tried, and no answer came
    has_expired: bool = False


def rewound(told: AudienceRecord, dropped: Sequence[Dropped]) -> AudienceRecord:
    """Return the record of readers who got none of these messages, which were their last ones, oldest first."""
    before, owed = dropped[0].checkpoint.before, told.owed
    if told.reported_until is not None:
        return _with_its_report_unsent(told, dropped)
    afterwards = [*(message.checkpoint.before for message in dropped[1:]), told]
    for message, after in zip(dropped, afterwards, strict=True):
        subjects = message.checkpoint.subjects
        before = _with_silent_words(before, message.checkpoint.before, subjects.keys)
        if message.perhaps_heard:
            before = _either(before, after)
        if message.has_expired:
            # What came and went so long ago is of no use.
            owed = owed.with_those_of(Subjects(dict.fromkeys(subjects.keys, inf)))
        else:
            owed = owed.with_those_of(subjects).with_those_of(message.checkpoint.before.owed)
    return before._replace(serial=told.serial, removed_at=told.removed_at, next_reason=Reason.RECAP, owed=owed)


def _with_its_report_unsent(told: AudienceRecord, dropped: Sequence[Dropped]) -> AudienceRecord:
    """The day has gone on whoever heard of it, so only the memory of what was sent goes back."""
    if dropped[-1].has_expired or not dropped[-1].checkpoint.subjects.report:
        return told
    heard = dropped[0].checkpoint.before.heard_report
    afterwards = [*(message.checkpoint.before for message in dropped[1:]), told]
    for message, after in zip(dropped, afterwards, strict=True):
        if message.perhaps_heard and after.heard_report:
            heard = after.heard_report._replace(is_unsure=True)
    return told._replace(heard_report=heard, owed=Subjects(report=True))


def _with_silent_words(told: AudienceRecord, later: AudienceRecord, keys: Collection[Key]) -> AudienceRecord:
    """Keep what the rule began to follow without a message, or a rule that sends only ends would lose one."""
    words = dict(told.words)
    for key in keys:
        word, own = later.words.get(key), words.get(key)
        is_followed_in_silence = word and word.following and not word.shown and not word.heard_unknown
        if word and is_followed_in_silence and not (own and own.following):
            words[key] = word._replace(known_rank=0)
    return told._replace(words=words)


def _either(unheard: AudienceRecord, heard: AudienceRecord) -> AudienceRecord:
    """Return a record that is safe whichever of the two is true: every level is news, and every end is owed."""
    words = dict(unheard.words)
    for key, word in heard.words.items():
        if word != words.get(key) and (word.following or key in words):
            words[key] = _either_word(words.get(key), word)
    bulletins = dict.fromkeys(heard.bulletins, PERHAPS_HEARD) | dict(unheard.bulletins)
    return unheard._replace(words=words, bulletins=bulletins)


def _either_word(unheard: LastNotified | None, heard: LastNotified) -> LastNotified:
    if not (unheard and unheard.following):
        return heard._replace(known_rank=0) if heard.following or unheard is None else unheard
    higher = heard if heard.following and heard.reading.rank > unheard.reading.rank else unheard
    known_rank = min(unheard.known_rank, heard.known_rank)
    return higher._replace(known_rank=known_rank, heard_unknown=unheard.heard_unknown and heard.heard_unknown)


def for_a_new_address(told: AudienceRecord, on_their_way: Subjects = NOTHING_OWED) -> AudienceRecord:
    """Return the record for a corrected address, whose readers may have heard all of it, or none."""
    words, bulletins, heard = dict(told.words), dict(told.bulletins), told.heard_report
    for key, word in words.items():
        if word.following and word.known_rank and key not in on_their_way.keys:
            words[key] = word._replace(known_rank=0, heard_unknown=False)
    for name in bulletins.keys() - set(on_their_way.bulletins):
        bulletins[name] = PERHAPS_HEARD
    if heard and heard.stage and not on_their_way.report:
        heard = heard._replace(is_unsure=True)
    last_sent = 0 if on_their_way.is_empty else told.last_sent  # so that no digest's period holds its first message
    told = told._replace(words=words, bulletins=bulletins, heard_report=heard, last_sent=last_sent)
    return told._replace(next_reason=Reason.RECAP)


def standing_in(told: AudienceRecord, stranded: Checkpoint) -> AudienceRecord:
    """Return a fallback's record once it is to say what another channel could not, an end included."""
    words = dict(told.words)
    for key in stranded.subjects.keys:
        theirs, own = stranded.before.words.get(key), words.get(key)
        knows_of_it = own and theirs and (own.following or own.as_of >= theirs.as_of)
        if theirs and theirs.following and not knows_of_it:
            words[key] = theirs._replace(known_rank=0)
    return told._replace(words=words, owed=told.owed.with_those_of(stranded.subjects))
