"""An audience is those of a rule's destinations that have heard the same things. This splits and merges them."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from notifier.engine.decide.holds import NO_HOLDS, Holds
from notifier.engine.decide.rewind import for_a_new_address
from notifier.engine.decide.told import NOTHING_OWED, AudienceRecord
from notifier.model.notification import Reason
from notifier.model.reader import Reader
from notifier.model.rule import Rule


class Audience(NamedTuple):
    destinations: tuple[str, ...]
    told: AudienceRecord
    holds: Holds = NO_HOLDS  # not stored

    def to_document(self) -> dict[str, Any]:
        return {"destinations": self.destinations, "told": self.told.to_document()}

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> "Audience":
        return cls(tuple(document["destinations"]), AudienceRecord.from_document(document["told"]))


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
    holds = {reader: holds_on(reader) for reader in set(readers.values())}
    result = []
    for audience in audiences:
        groups = defaultdict(list)
        for destination in audience.destinations:
            groups[holds[readers[destination]]].append(destination)
        result += [Audience(tuple(members), audience.told, own) for own, members in groups.items()]
    return result


def merged(audiences: Sequence[Audience], rule: Rule, readers: Mapping[str, Reader], now: float) -> list[Audience]:
    """Join the audiences for which the next decision would be the same."""
    if len(audiences) < 2:
        return list(audiences)
    alike = defaultdict(list)
    for audience in audiences:
        alike[audience.holds, _likeness(audience.told, rule, now)].append(audience)
    result: list[Audience] = []
    for group in alike.values():
        # Only a Slack bot cares which thread it is, so the others can join any.
        by_thread: dict[str | None, list[Audience]] = defaultdict(list)
        threadless: list[Audience] = []
        for audience in group:
            keeps_threads = any(readers[name].keeps_threads for name in audience.destinations)
            (by_thread[audience.told.thread] if keeps_threads else threadless).append(audience)
        parts = list(by_thread.values()) or [[]]
        parts[0] += threadless
        result += map(_joined, parts)
    return result


def _joined(audiences: list[Audience]) -> Audience:
    first = audiences[0]
    if len(audiences) == 1:
        return first
    # If an edit adds a cooldown, the earliest record keeps nobody waiting for longer than their own would.
    earliest = min((audience.told for audience in audiences), key=lambda told: told.last_sent)
    serial = max(audience.told.serial for audience in audiences)
    destinations = tuple(name for audience in audiences for name in audience.destinations)
    return Audience(destinations, earliest._replace(thread=first.told.thread, serial=serial), first.holds)


def _likeness(told: AudienceRecord, rule: Rule, now: float) -> Hashable:
    """Return all of a record that can sway a decision. When something was sent matters only while a hold runs."""
    words = []
    for key, word in told.words.items():
        cools_from = word.sent_at if now < word.sent_at + rule.cooldown else 0
        words.append((key, word._replace(sent_at=cools_from, as_of=0, before=word.last_listed)))
    is_timed = rule.digest or (rule.repeat and told.following)
    day = told.reported_until, told.awaited, told.last_report, told.heard_report and told.heard_report.gist
    catching_up = told.next_reason, frozenset(told.owed.keys.items()), told.owed[1:], frozenset(told.unwatched)
    heard = frozenset(words), frozenset(told.bulletins.items()), told.last_sent if is_timed else 0
    return told.fingerprint, told.places, heard, day, catching_up


def enrolled(audiences: Sequence[Audience], rule: Rule, readers: Mapping[str, Reader]) -> list[Audience]:
    """Drop the destinations that no longer read the rule, and give those that are new a record."""
    known = {name for audience in audiences for name in audience.destinations}
    if not audiences or known == readers.keys():
        return list(audiences) or [Audience(tuple(readers), AudienceRecord())]
    result, serial = [], max(audience.told.serial for audience in audiences)
    for audience in audiences:
        if staying := tuple(name for name in audience.destinations if name in readers):
            result.append(audience._replace(destinations=staying, told=audience.told._replace(serial=serial)))
    newcomers = defaultdict(list)
    for name, reader in readers.items():
        if name not in known:
            newcomers[reader].append(name)
    for reader, names in newcomers.items():
        told = _record_for_newcomers(audiences, rule, reader, readers)
        result.append(Audience(tuple(names), told._replace(serial=serial)))
    return result


def _record_for_newcomers(
    audiences: Sequence[Audience], rule: Rule, reader: Reader, readers: Collection[str]
) -> AudienceRecord:
    is_a_new_channel, departed = True, []
    for audience in audiences:
        on_its_channel = [name for name in audience.destinations if name.partition(" → ")[0] == reader.channel]
        is_a_new_channel = is_a_new_channel and not on_its_channel
        if any(name not in readers for name in on_its_channel):
            departed.append(audience.told)
    # An address that goes as another comes may have been corrected, so the new one takes over what was owed to it.
    if departed:
        return for_a_new_address(min(departed, key=lambda told: told.owed.is_empty))
    sibling = audiences[0].told
    if rule.schedule:
        # A stage's decision stands for the morning, but a plain report is only for those who were there.
        return sibling._replace(
            heard_report=None if rule.schedule.is_staged else sibling.last_report, owed=NOTHING_OWED
        )
    if reader.stands_in_for:
        return AudienceRecord(sibling.fingerprint, sibling.began, places=sibling.places)
    if not sibling.fingerprint:
        return AudienceRecord()
    return AudienceRecord(next_reason=Reason.NEW_CHANNEL if is_a_new_channel else Reason.RECAP)
