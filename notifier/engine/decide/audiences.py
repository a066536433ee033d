"""Splits, merges and enrols audiences. An audience is those of a rule's destinations that have heard the same things.

A rule starts with one audience, so that thousands of recipients cost one decision. That splits when some of it fails,
is muted or is new, and merges again once the records agree.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from notifier.engine.decide.holds import NO_HOLDS, Holds
from notifier.engine.decide.record import NOTHING_OWED, AudienceRecord
from notifier.engine.decide.rewind import for_a_new_address
from notifier.model.notification import Reason
from notifier.model.reader import Reader
from notifier.model.rule import Rule


class Audience(NamedTuple):
    """Some destinations of one rule, and the record that they share."""

    destinations: tuple[str, ...]
    told: AudienceRecord
    holds: Holds = NO_HOLDS  # not stored

    def to_document(self) -> dict[str, Any]:
        return {"destinations": self.destinations, "told": self.told.to_document()}

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> "Audience":
        return cls(tuple(document["destinations"]), AudienceRecord.from_document(document["told"]))


# Splitting


def with_records_changed(
    audiences: Sequence[Audience], destinations: Collection[str], change: Callable[[AudienceRecord], AudienceRecord]
) -> list[Audience]:
    """Split these destinations off from their audiences, and change their records."""
    result = []
    for audience in audiences:
        chosen = tuple(name for name in audience.destinations if name in destinations)
        others = tuple(name for name in audience.destinations if name not in destinations)
        if others:
            result.append(audience._replace(destinations=others))
        if chosen:
            result.append(audience._replace(destinations=chosen, told=change(audience.told)))
    return result


def split_by_holds(
    audiences: Sequence[Audience], readers: Mapping[str, Reader], holds_on: Callable[[Reader], Holds]
) -> list[Audience]:
    """Split audiences so that all the destinations of each are under the same holds."""
    holds_by_reader = {reader: holds_on(reader) for reader in set(readers.values())}
    result = []
    for audience in audiences:
        destinations_by_holds = defaultdict(list)
        for destination in audience.destinations:
            holds = holds_by_reader[readers[destination]]
            destinations_by_holds[holds].append(destination)
        for holds, destinations in destinations_by_holds.items():
            result.append(Audience(tuple(destinations), audience.told, holds))
    return result


# Merging


def merged(audiences: Sequence[Audience], rule: Rule, readers: Mapping[str, Reader], now: float) -> list[Audience]:
    """Join the audiences for which the next decision would be the same."""
    if len(audiences) < 2:
        return list(audiences)
    alike = defaultdict(list)
    for audience in audiences:
        alike[audience.holds, _likeness(audience.told, rule, now)].append(audience)
    result = []
    for group in alike.values():
        for same_thread in _grouped_by_thread(group, readers):
            result.append(_joined(same_thread))
    return result


def _grouped_by_thread(audiences: list[Audience], readers: Mapping[str, Reader]) -> list[list[Audience]]:
    """Group audiences by their thread. Only a Slack bot cares which thread it is, so the others join the first."""
    by_thread: dict[str | None, list[Audience]] = defaultdict(list)
    threadless = []
    for audience in audiences:
        if any(readers[name].keeps_threads for name in audience.destinations):
            by_thread[audience.told.thread].append(audience)
        else:
            threadless.append(audience)
    if not by_thread:
        return [threadless]
    groups = list(by_thread.values())
    groups[0] += threadless
    return groups


def _joined(audiences: list[Audience]) -> Audience:
    """Return one audience in place of several that are alike. It keeps the thread of the first."""
    first = audiences[0]
    if len(audiences) == 1:
        return first
    destinations: list[str] = []
    for audience in audiences:
        destinations += audience.destinations
    records = [audience.told for audience in audiences]
    # If an edit adds a cooldown, the earliest record keeps nobody waiting for longer than their own would.
    earliest = min(records, key=lambda record: record.last_sent)
    serial = max(record.serial for record in records)
    return Audience(tuple(destinations), earliest._replace(thread=first.told.thread, serial=serial), first.holds)


def _likeness(record: AudienceRecord, rule: Rule, now: float) -> Hashable:
    """Return all of a record that can sway a decision. When something was sent matters only while a hold runs."""
    levels = []
    for key, last in record.words.items():
        sent_at = last.sent_at if now < last.sent_at + rule.cooldown else 0
        levels.append((key, last._replace(sent_at=sent_at, as_of=0, before=last.last_listed)))
    counts_from_last_message = bool(rule.digest or (rule.repeat and record.following))
    return (
        record.fingerprint,
        record.places,
        # What it has heard of alerts.
        frozenset(levels),
        frozenset(record.bulletins.items()),
        frozenset(record.withdrawals),
        record.last_sent if counts_from_last_message else 0,
        # How its reports stand.
        record.reported_until,
        record.awaited,
        record.last_report,
        record.heard_report.gist if record.heard_report else None,
        # What it has yet to hear.
        record.next_reason,
        frozenset(record.owed.keys.items()),
        record.owed.bulletins,
        record.owed.report,
        frozenset(record.unwatched),
    )


# Enrolling


def enrolled(audiences: Sequence[Audience], rule: Rule, readers: Mapping[str, Reader]) -> list[Audience]:
    """Drop the destinations that no longer read the rule, and give those that are new a record."""
    if not audiences:
        return [Audience(tuple(readers), AudienceRecord())]
    known = destinations_of(audiences)
    if known == readers.keys():
        return list(audiences)

    # Every record takes the rule's highest serial, since the audience that had it may be the one to go.
    serial = max(audience.told.serial for audience in audiences)
    result = []
    for audience in audiences:
        staying = tuple(name for name in audience.destinations if name in readers)
        if staying:
            result.append(audience._replace(destinations=staying, told=audience.told._replace(serial=serial)))

    newcomers = defaultdict(list)
    for name, reader in readers.items():
        if name not in known:
            newcomers[reader].append(name)
    for reader, names in newcomers.items():
        record = _record_for_newcomers(audiences, rule, reader, readers)
        result.append(Audience(tuple(names), record._replace(serial=serial)))
    return result


def destinations_of(audiences: Sequence[Audience]) -> set[str]:
    """Return the destinations of all these audiences."""
    destinations: set[str] = set()
    for audience in audiences:
        destinations.update(audience.destinations)
    return destinations


def _record_for_newcomers(
    audiences: Sequence[Audience], rule: Rule, reader: Reader, present_destinations: Collection[str]
) -> AudienceRecord:
    """Return the record with which the new destinations on one channel begin."""
    is_a_new_channel = True
    departed = []
    for audience in audiences:
        on_its_channel = [name for name in audience.destinations if _channel_of(name) == reader.channel]
        if on_its_channel:
            is_a_new_channel = False
        if any(name not in present_destinations for name in on_its_channel):
            departed.append(audience.told)

    # An address that goes as another comes may have been corrected, so the new one takes over what was owed to it.
    if departed:
        owed_something = [record for record in departed if not record.owed.is_empty]
        return for_a_new_address(owed_something[0] if owed_something else departed[0])

    sibling = audiences[0].told

    # A stage's decision stands for the morning, but a plain report is only for those who were there.
    if rule.schedule:
        heard_report = None if rule.schedule.is_staged else sibling.last_report
        return sibling._replace(heard_report=heard_report, owed=NOTHING_OWED)

    # A fallback is not greeted with what is already in force.
    if reader.stands_in_for:
        return AudienceRecord(sibling.fingerprint, sibling.began, places=sibling.places)

    # The rule has yet to tell anybody what is in force, so there is nothing to catch up on.
    if not sibling.fingerprint:
        return AudienceRecord()

    return AudienceRecord(next_reason=Reason.NEW_CHANNEL if is_a_new_channel else Reason.RECAP)


def _channel_of(destination: str) -> str:
    """Return the channel of a destination, which is written `channel` or `channel → recipient`."""
    channel, _, _ = destination.partition(" → ")
    return channel
