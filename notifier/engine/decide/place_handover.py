"""When a routed place gets another recipient, gives that recipient what was under way for the place."""

from collections import defaultdict
from collections.abc import Collection, Mapping

from notifier.engine.decide.memory import Memory, Stream
from notifier.engine.decide.rewind import for_a_new_address
from notifier.engine.decide.rulings import gravity
from notifier.engine.decide.told import AudienceRecord
from notifier.model.rule import Rule


def pass_on_places(memory: Memory, running: Mapping[Stream, Rule]) -> dict[Stream, AudienceRecord]:
    """Return a new record for each share whose places have changed hands, and that has something to take over."""
    changed = {}
    for stream, rule in running.items():
        places = tuple(place.identity for place in rule.places) if rule.recipient else ()
        audiences = memory.audiences(stream)
        if places and (not audiences or audiences[0].told.places != places):
            changed[stream] = places
    if not changed:
        return {}
    holders = _last_holders(memory)
    records = {}
    for stream, places in changed.items():
        former = {}
        for place in places:
            former.update(holders[stream.status, stream.rule_name, place])
        own = memory.audiences(stream)[0].told if memory.audiences(stream) else None
        if told := _inherited(running[stream], places, own, former, running):
            records[stream] = told
    return records


def _last_holders(memory: Memory) -> Mapping[object, dict[Stream, AudienceRecord]]:
    holders: dict[object, dict[Stream, AudienceRecord]] = defaultdict(dict)
    for stream in memory.streams():
        told = memory.audiences(stream)[0].told
        if stream.is_a_share and told.removed_at is None:
            for place in told.places:
                holders[stream.status, stream.rule_name, place][stream] = told
    return holders


def _inherited(
    rule: Rule,
    places: tuple[str, ...],
    own: AudienceRecord | None,
    former: Mapping[Stream, AudienceRecord],
    running: Collection[Stream],
) -> AudienceRecord | None:
    if own is None:
        for stream, told in former.items():
            was_corrected = stream not in running and told.places == places
            if was_corrected:
                return for_a_new_address(told)
    is_staged = rule.schedule and rule.schedule.is_staged
    days = [told for told in former.values() if told.reported_until is not None]
    if not (is_staged and days):
        return None
    # A day can be taken over only with all the places that decided it. `decide` works out the rest afresh.
    whole = [told.last_report for told in days if told.last_report and set(told.places) <= set(places)]
    last_report = max(whole, key=lambda report: (report.due, gravity(report.result, report.override)), default=None)
    if own and own.reported_until is not None:
        return own._replace(last_report=last_report)
    day = days[0]
    return AudienceRecord(
        began=day.began, reported_until=day.reported_until, awaited=day.awaited, last_report=last_report, places=("",)
    )
