"""Gives the new recipient of a routed place what was under way for that place.

A `route` gives each recipient a rule of their own, called a *share*, with a record of its own. When an edit moves a
place to another recipient, a staged day that has begun there must not start afresh.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

from notifier.engine.decide.memory import Memory, Stream
from notifier.engine.decide.record import AudienceRecord
from notifier.engine.decide.rewind import for_a_new_address
from notifier.engine.decide.rulings import latest_and_gravest
from notifier.families.vocabulary import Status
from notifier.model.rule import Rule

# No rule has this place, so a record that has it makes `decide` go through the day again.
_PLACES_TO_WORK_OUT = ("",)


class _RoutedPlace(NamedTuple):
    status: Status
    rule_name: str
    place: str  # its identity


def pass_on_places(memory: Memory, running: Mapping[Stream, Rule]) -> dict[Stream, AudienceRecord]:
    """Return a new record for each share whose places have changed hands, and that has something to take over."""
    changed_shares = {}
    for stream, rule in running.items():
        if not (rule.recipient and rule.places):
            continue
        places = tuple(place.identity for place in rule.places)
        record = _record_of(memory, stream)
        if record is None or record.places != places:
            changed_shares[stream] = places
    if not changed_shares:
        return {}

    holders = _last_holders(memory)
    new_records = {}
    for stream, places in changed_shares.items():
        former_holders: dict[Stream, AudienceRecord] = {}
        for place in places:
            former_holders.update(holders[_RoutedPlace(stream.status, stream.rule_name, place)])
        if inherited := _inherited(running[stream], places, _record_of(memory, stream), former_holders, running):
            new_records[stream] = inherited
    return new_records


def _record_of(memory: Memory, stream: Stream) -> AudienceRecord | None:
    audiences = memory.audiences(stream)
    return audiences[0].told if audiences else None


def _last_holders(memory: Memory) -> Mapping[_RoutedPlace, dict[Stream, AudienceRecord]]:
    """Return the shares that had each place before the edit, with their records."""
    holders: dict[_RoutedPlace, dict[Stream, AudienceRecord]] = defaultdict(dict)
    for stream in memory.streams():
        record = memory.audiences(stream)[0].told
        if stream.is_a_share and record.removed_at is None:
            for place in record.places:
                holders[_RoutedPlace(stream.status, stream.rule_name, place)][stream] = record
    return holders


def _inherited(
    rule: Rule,
    places: tuple[str, ...],
    record: AudienceRecord | None,
    former_holders: Mapping[Stream, AudienceRecord],
    running: Collection[Stream],
) -> AudienceRecord | None:
    """Return a share's record with what it takes over from its places' former holders, or None if there is nothing."""
    # A new recipient with just the places of one who has gone is taken for a corrected address.
    if record is None:
        for stream, former in former_holders.items():
            if stream not in running and former.places == places:
                return for_a_new_address(former)

    if not (rule.schedule and rule.schedule.is_staged):
        return None
    days = [former for former in former_holders.values() if former.reported_until is not None]
    if not days:
        return None

    # A day can be taken over only with all the places that decided it. `decide` works out the rest afresh.
    reports = []
    for day in days:
        if day.last_report and set(day.places) <= set(places):
            reports.append(day.last_report)
    last_report = latest_and_gravest(reports)

    if record and record.reported_until is not None:
        return record._replace(last_report=last_report)
    return AudienceRecord(
        began=days[0].began,
        reported_until=days[0].reported_until,
        awaited=days[0].awaited,
        last_report=last_report,
        places=_PLACES_TO_WORK_OUT,
    )
