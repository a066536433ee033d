"""The memory as the first release stored it.

Format 1 kept, under `engine/`, the last fact and stamp for each area, and for each rule a ledger of what it had told
and what it was holding. Facts become claims and ledgers words. Holds need no place: they are worked out anew.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from notifier.engine.decide.memory import Memory, Stream
from notifier.engine.decide.told import AudienceRecord, LastNotified
from notifier.engine.migrations.format_2 import Ledger
from notifier.engine.situation.claims import Claim, Doubt, Key, Topic
from notifier.engine.situation.intake import SNAPSHOT_LAG
from notifier.engine.situation.state import Situation
from notifier.engine.situation.stored import load_event, load_reading
from notifier.engine.situation.timeline import Timeline
from notifier.families.catalog import SNAPSHOT
from notifier.families.telegram import CALM
from notifier.families.vocabulary import Source, Status

_LEGACY = {"VPWW50": "warnings", "VPWW53": "warnings", "VXWW50": "landslide"}
_R06_TYPES = {"heavy_rain": 55, "landslide": 56, "storm_surge": 57, "wind": 58, "snowstorm": 58, "wave": 59, "snow": 60}


def memory_of_format_1(documents: dict[str, Any]) -> tuple[Memory, dict[Stream, Ledger]]:
    """Return the situation, and what each rule had told."""
    memory, ledgers = Memory(), {}
    for status in Status:
        parts: dict[str, dict[str, Any]] = defaultdict(dict)
        for path, document in documents.items():
            _, status_name, part, name = path.split("/", 3)
            if status_name == status.name:
                parts[part][name] = document
        situation = memory.situations[status]
        _restore_world(situation, parts["world"])
        _restore_tracks(situation, parts["track"])
        for name, ledger in parts["ledger"].items():
            ledgers[Stream(status, name)] = Ledger(_told(situation, ledger), tuple(ledger["channels"]))
    return memory, ledgers


def _ungrouped(groups: list[Any]) -> Iterator[tuple[Any, Any]]:
    return ((name, record) for record, names in groups for name in names)


def _restore_world(situation: Situation, world: dict[str, Any]) -> None:
    situation.names, situation.reformed = world.get("names", {}), set(world.get("reformed", ()))
    situation.events = {name: load_event(record) for name, record in world.get("events", {}).items()}
    for sender, time in world.get("withdrawals", {}).items():
        situation.withdrawals[sender] = Claim(CALM, time, 0, time, sender, Doubt.WITHDRAWN, 0)
    situation.unsaved |= world.keys()


def _restore_tracks(situation: Situation, tracks: dict[str, Any]) -> None:
    for (_, taken, _), areas in tracks.pop(f"{SNAPSHOT}/all", {"stamps": []})["stamps"]:
        situation.snapshot_time = taken
        situation.otherwise |= dict.fromkeys(areas, Timeline([Claim(CALM, taken - SNAPSHOT_LAG, 0, taken)]))
        situation.unsaved.add("snapshot")
    claims: dict[tuple[Topic, str], list[Claim]] = defaultdict(list)
    withdrawn_at = {claim.time for claim in situation.withdrawals.values()}
    # The current format comes last, since format 1 let an old one stand only until the current one spoke.
    for name, track in sorted(tracks.items(), key=lambda pair: pair[0].startswith("r06/")):
        layer, hazard = name.rsplit("/", 1)
        topic, sender = _series(layer, hazard)
        facts, stamps = dict(_ungrouped(track["facts"])), dict(_ungrouped(track["stamps"]))
        for area in {*facts, *stamps, *track["doubts"]}:
            issued, reported, editor = stamps.get(area, (0, 0, ""))
            stamp = Claim(CALM, issued, reported, 0, f"{sender}/{editor}", legacy=_LEGACY.get(layer, ""))
            doubt = Doubt.WITHDRAWN if issued in withdrawn_at else Doubt.UNREADABLE
            own = _claims(facts.get(area), stamp, doubt if area in track["doubts"] else None)
            is_outranked = not stamp.legacy and any(
                one.reading.rank > own[-1].reading.rank for one in claims[topic, area][-1:]
            )
            claims[topic, area] += [] if is_outranked else own
    alike = defaultdict(list)
    for (topic, area), own in claims.items():
        alike[topic, tuple(own)].append(area)
    for (topic, shared), areas in alike.items():
        situation.put(topic, areas, Timeline(shared))


def _series(layer: str, hazard: str) -> tuple[Topic, str]:
    """The topic, and the type of telegram that speaks of it."""
    if layer.startswith("river:"):
        return Topic(Source.RIVER, hazard, layer.removeprefix("river:")), "VXKO"
    if layer in _LEGACY:
        return Topic(Source.WARNING, hazard), layer
    if layer == "r06":
        return Topic(Source.WARNING, hazard), f"VPWW{_R06_TYPES.get(hazard, 61)}"
    return Topic(Source(layer), hazard), "VPRN50"


def _claims(fact: list[Any] | None, stamp: Claim, doubt: Doubt | None) -> list[Claim]:
    claims = []
    was_restored = fact and doubt is Doubt.WITHDRAWN and fact[1] == stamp.time  # by the 取消, so it is not JMA's word
    if fact and not was_restored:
        reading, since, before, issued, reported, _ = fact
        opening = stamp._replace(reading=load_reading(reading), time=min(since, issued), reported=since, received=since)
        if before:
            claims.append(stamp._replace(reading=load_reading(before), time=0, reported=0))
        stamp = opening._replace(time=max(issued, stamp.time), reported=max(reported, stamp.reported))
        claims.append(opening)
    if doubt:
        amends = stamp.reported if doubt is Doubt.WITHDRAWN else None
        stamp = stamp._replace(reading=CALM, time=stamp.time + 0.001, doubt=doubt, amends=amends)
    return [*claims, stamp._replace(received=stamp.time)]


def _told(situation: Situation, ledger: dict[str, Any]) -> AudienceRecord:
    held = {tuple(key): record for key, record in _ungrouped(ledger["held"])}
    words, began = {}, 0.0
    for (source, *where), (record, since, floor, sent, sent_at) in _ungrouped(ledger["told"]):
        key, reading = Key(Source(source), *where), load_reading(record)
        if timeline := situation.timelines.get(key.topic, {}).get(key.area):
            has_lapsed = (hold := held.get(key)) and len(hold) > 3 and hold[3]  # it ended behind a closed window
            was_withdrawn = timeline.last.doubt is Doubt.WITHDRAWN and sent
            as_of = -1 if has_lapsed else timeline.last.time
            if hold and not has_lapsed and len(timeline.spells) > 1:
                as_of = timeline.spells[-1].start - 0.001  # readers have yet to hear of the present spell
            known = 0 if was_withdrawn or not floor else reading.rank
            shown = sent and not was_withdrawn
            words[key] = LastNotified(
                reading, None, since, as_of, bool(floor), shown, known, sent_at, False, was_withdrawn
            )
    for (source, *where), (_, is_introduction, *_) in held.items():
        key = Key(Source(source), *where)
        if is_introduction and (timeline := situation.timelines.get(key.topic, {}).get(key.area)):
            began = max(began, timeline.spells[-1].opening.received)
    return AudienceRecord(
        fingerprint=ledger["fingerprint"],
        began=began,
        words=words,
        bulletins=dict.fromkeys(ledger["events"], 0),
        thread=ledger["episode"],
        last_sent=ledger["last_sent"],
        serial=ledger["count"],
        reported_until=ledger["reported_until"],
        removed_at=ledger["removed_at"],
    )
