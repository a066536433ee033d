"""Takes an audience's record back to before the messages that it never got.

Each waiting message keeps a checkpoint: the record from before it, and what it was about. If the message is dropped,
the record goes back to that, and its subjects become *owed*. Nothing here chooses what to say. The ordinary `decide`
does that, from the record that these functions return.

Where it is not known what readers heard, an entry keeps `following` and loses its `known_rank`. Then the level is told
again if it still holds, and its end is told if it does not.
"""

from collections.abc import Collection, Mapping, Sequence
from math import inf
from typing import Any, NamedTuple

from notifier.base.stored import from_document, to_document
from notifier.engine.decide.record import NOTHING_OWED, PERHAPS_HEARD, AudienceRecord, LastNotified, Subjects
from notifier.engine.situation.claims import Key
from notifier.families.registry import forecast_family_of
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
        before = AudienceRecord.from_document(document["before"])
        return cls(before, Subjects.from_document(document["subjects"]), heading)


class Dropped(NamedTuple):
    """A message that will not be sent after all."""

    checkpoint: Checkpoint
    perhaps_heard: bool = False  # it was tried, and no answer came
    has_expired: bool = False


def rewound(record: AudienceRecord, dropped: Sequence[Dropped]) -> AudienceRecord:
    """Return the record of readers who got none of these messages, which were their last ones, oldest first."""
    is_for_reports = record.reported_until is not None
    if is_for_reports:
        return _with_its_report_unsent(record, dropped)

    earlier = dropped[0].checkpoint.before
    owed = record.owed
    for message, record_after in zip(dropped, _records_after(dropped, record), strict=True):
        checkpoint = message.checkpoint
        earlier = _with_what_was_followed_in_silence(earlier, checkpoint.before, checkpoint.subjects.keys)
        if message.perhaps_heard:
            earlier = _safe_either_way(earlier, record_after)
        if message.has_expired:
            # What came and went so long ago is of no use.
            owed = owed.with_those_of(Subjects(dict.fromkeys(checkpoint.subjects.keys, inf)))
        else:
            owed = owed.with_those_of(checkpoint.subjects).with_those_of(checkpoint.before.owed)
    return earlier._replace(serial=record.serial, removed_at=record.removed_at, next_reason=Reason.RECAP, owed=owed)


def _records_after(dropped: Sequence[Dropped], present: AudienceRecord) -> list[AudienceRecord]:
    """List the record that followed each message: the next one's checkpoint, or for the last the present record."""
    records = [message.checkpoint.before for message in dropped[1:]]
    return [*records, present]


def _with_its_report_unsent(record: AudienceRecord, dropped: Sequence[Dropped]) -> AudienceRecord:
    """Take back only the memory of which report was sent, since the day has gone on whoever heard of it."""
    newest = dropped[-1]
    if newest.has_expired or not newest.checkpoint.subjects.report:
        return record
    heard = dropped[0].checkpoint.before.heard_report
    for message, record_after in zip(dropped, _records_after(dropped, record), strict=True):
        if message.perhaps_heard and record_after.heard_report:
            heard = record_after.heard_report._replace(is_unsure=True)
    return record._replace(heard_report=heard, owed=Subjects(report=True))


def _with_what_was_followed_in_silence(
    record: AudienceRecord, later_record: AudienceRecord, keys: Collection[Key]
) -> AudienceRecord:
    """Keep what the rule began to follow without a message, or a rule that sends only ends would lose one."""
    last_notified = dict(record.words)
    for key in keys:
        later = later_record.words.get(key)
        if later is None:
            continue
        is_followed_in_silence = later.following and not later.shown and not later.heard_unknown
        is_already_followed = key in last_notified and last_notified[key].following
        if is_followed_in_silence and not is_already_followed:
            last_notified[key] = later._replace(known_rank=0)
    return record._replace(words=last_notified)


def _safe_either_way(if_unheard: AudienceRecord, if_heard: AudienceRecord) -> AudienceRecord:
    """Return a record that is safe whichever of the two is true: every level is news, and every end is owed."""
    last_notified = dict(if_unheard.words)
    for key, heard in if_heard.words.items():
        unheard = last_notified.get(key)
        if heard == unheard:
            continue
        if key.family.is_forecast and unheard and unheard.following and heard.following:
            last_notified[key] = _forecast_safe_either_way(key, unheard, heard)
        elif heard.following or unheard is not None:
            last_notified[key] = _entry_safe_either_way(unheard, heard)
    bulletins = dict.fromkeys(if_heard.bulletins, PERHAPS_HEARD) | dict(if_unheard.bulletins)
    return if_unheard._replace(words=last_notified, bulletins=bulletins)


def _entry_safe_either_way(unheard: LastNotified | None, heard: LastNotified) -> LastNotified:
    """Return an entry that follows the higher of two levels, and counts only the lower as known."""
    if unheard is None:
        return heard._replace(known_rank=0)
    if not unheard.following:
        return heard._replace(known_rank=0) if heard.following else unheard
    higher = unheard
    if heard.following and heard.reading.rank > unheard.reading.rank:
        higher = heard
    return higher._replace(
        known_rank=min(unheard.known_rank, heard.known_rank),
        heard_unknown=unheard.heard_unknown and heard.heard_unknown,
    )


def _forecast_safe_either_way(key: Key, unheard: LastNotified, heard: LastNotified) -> LastNotified:
    """Return an entry that follows the periods of both forecasts, and counts none of them as known."""
    periods = dict.fromkeys([*unheard.reading.details, *heard.reading.details])
    reading = forecast_family_of(key.source).reading_of(periods)
    return _entry_safe_either_way(unheard, heard)._replace(reading=reading, known_rank=0)


def for_a_new_address(record: AudienceRecord, on_their_way: Subjects = NOTHING_OWED) -> AudienceRecord:
    """Return the record for a corrected address, whose readers may have heard all of it, or none.

    `on_their_way` is what the messages that still wait for that address will tell it anyway.
    """
    last_notified = dict(record.words)
    for key, last in record.words.items():
        if last.following and last.known_rank and key not in on_their_way.keys:
            last_notified[key] = last._replace(known_rank=0, heard_unknown=False)

    bulletins = dict(record.bulletins)
    for name in record.bulletins:
        if name not in on_their_way.bulletins:
            bulletins[name] = PERHAPS_HEARD

    heard_report = record.heard_report
    if heard_report and heard_report.stage and not on_their_way.report:
        heard_report = heard_report._replace(is_unsure=True)

    last_sent = 0 if on_their_way.is_empty else record.last_sent  # so that no digest's period holds its first message
    return record._replace(
        words=last_notified,
        bulletins=bulletins,
        heard_report=heard_report,
        last_sent=last_sent,
        next_reason=Reason.RECAP,
    )


def standing_in(record: AudienceRecord, stranded: Checkpoint, *, is_on_duty: bool) -> AudienceRecord:
    """Return a fallback's record once it is to say what another channel could not, an end included."""
    subjects = _still_to_hand_over(record, stranded) if is_on_duty else stranded.subjects
    last_notified = dict(record.words)
    for key in subjects.keys:
        channel_entry = stranded.before.words.get(key)
        if channel_entry is None or not channel_entry.following:
            continue
        entry = last_notified.get(key)
        knows_of_it = entry is not None and (entry.following or entry.as_of >= channel_entry.as_of)
        if not knows_of_it:
            last_notified[key] = channel_entry._replace(known_rank=0)

    # The channel's readers had these bulletins, so what is stranded is a 訂正 or a 取消 of them.
    bulletins = dict(record.bulletins)
    for name in stranded.subjects.bulletins:
        if name in stranded.before.bulletins and name not in record.withdrawals:
            bulletins.setdefault(name, stranded.before.bulletins[name])
    return record._replace(words=last_notified, bulletins=bulletins, owed=record.owed.with_those_of(subjects))


def _still_to_hand_over(record: AudienceRecord, stranded: Checkpoint) -> Subjects:
    """Leave out the keys of a recap whose first news a fallback that is on duty has already had.

    A recap states the present whatever the hour. The fallback hears later changes itself, under the rule's holds.
    """
    keys = {}
    for key, since in stranded.subjects.keys.items():
        entry = record.words.get(key)
        has_had_it = entry is not None and entry.as_of >= stranded.before.owed.keys.get(key, inf)
        if not has_had_it:
            keys[key] = since
    return stranded.subjects._replace(keys=keys)
