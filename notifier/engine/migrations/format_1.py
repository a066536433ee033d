"""Reads the memory as the first release stored it.

Format 1 kept three parts for each status, under `engine/`:

- The *world* had the names, bulletins and withdrawals.
- A *track*, for each format of telegram and each hazard, had each area's last *fact* (the reading that held) and its
  last *stamp* (when and by whom it was last spoken of). These become claims.
- A *ledger*, for each rule, had what the rule had told and what it was holding back. What it had told becomes
  `LastNotified` records. Holds need no place: they are worked out anew.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from notifier.engine.decide.memory import Memory, Stream
from notifier.engine.decide.record import AudienceRecord, LastNotified
from notifier.engine.migrations.format_2 import Ledger
from notifier.engine.situation.claims import SNAPSHOT_LAG, Claim, Doubt, Key, Topic
from notifier.engine.situation.state import Situation
from notifier.engine.situation.stored import load_event, load_reading
from notifier.engine.situation.timeline import Timeline
from notifier.families.catalog import SNAPSHOT
from notifier.families.telegram import CALM
from notifier.families.vocabulary import Source, Status

# The layer that each old type of telegram has on a timeline.
_LEGACY = {"VPWW50": "warnings", "VPWW53": "warnings", "VXWW50": "landslide"}
# The number in the type of each hazard's telegram, in the current format, which format 1 called "r06".
_R06_TYPES = {"heavy_rain": 55, "landslide": 56, "storm_surge": 57, "wind": 58, "snowstorm": 58, "wave": 59, "snow": 60}


class _Told(NamedTuple):
    """What a ledger says that its rule had told of one key."""

    reading: Any  # as it was stored
    since: float
    floor: int  # zero unless the rule was following the level
    sent: bool
    sent_at: float


def memory_of_format_1(documents: dict[str, Any]) -> tuple[Memory, dict[Stream, Ledger]]:
    """Return the situation, and what each rule had told."""
    memory = Memory()
    ledgers = {}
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
            ledgers[Stream(status, name)] = Ledger(_audience_record(situation, ledger), tuple(ledger["channels"]))
    return memory, ledgers


def _ungrouped(groups: list[Any]) -> Iterator[tuple[Any, Any]]:
    """Yield each name with its record. Format 1 wrote a record once, with all the names that shared it."""
    for record, names in groups:
        for name in names:
            yield name, record


def _restore_world(situation: Situation, world: dict[str, Any]) -> None:
    situation.names = world.get("names", {})
    situation.reformed = set(world.get("reformed", ()))
    situation.events = {name: load_event(record) for name, record in world.get("events", {}).items()}
    for sender, time in world.get("withdrawals", {}).items():
        situation.withdrawals[sender] = Claim(
            CALM, time, reported=0, received=time, sender=sender, doubt=Doubt.WITHDRAWN, amends=0
        )
    situation.unsaved |= world.keys()


def _restore_tracks(situation: Situation, tracks: dict[str, Any]) -> None:
    """Give the situation its snapshot and its timelines."""
    snapshot_track = tracks.pop(f"{SNAPSHOT}/all", {"stamps": []})
    for (_, taken_at, _), areas in snapshot_track["stamps"]:
        situation.snapshot_time = taken_at
        calm = Claim(CALM, taken_at - SNAPSHOT_LAG, reported=0, received=taken_at)
        situation.snapshot_calm |= dict.fromkeys(areas, Timeline([calm]))
        situation.unsaved.add("snapshot")

    withdrawal_times = {claim.time for claim in situation.withdrawals.values()}
    areas_by_history = defaultdict(list)
    for (topic, area), claims in _claims_of_tracks(tracks, withdrawal_times).items():
        areas_by_history[topic, tuple(claims)].append(area)
    for (topic, shared_claims), areas in areas_by_history.items():
        situation.put(topic, areas, Timeline(shared_claims))


def _claims_of_tracks(tracks: dict[str, Any], withdrawal_times: set[float]) -> dict[tuple[Topic, str], list[Claim]]:
    """Return the claims that the tracks come to, for each topic and area."""
    claims: dict[tuple[Topic, str], list[Claim]] = defaultdict(list)
    # The current format comes last, since format 1 let an old one stand only until the current one spoke.
    for name in sorted(tracks, key=lambda name: name.startswith("r06/")):
        track = tracks[name]
        layer, hazard = name.rsplit("/", 1)
        topic, telegram_type = _topic_and_type(layer, hazard)
        legacy = _LEGACY.get(layer, "")
        facts = dict(_ungrouped(track["facts"]))
        stamps = dict(_ungrouped(track["stamps"]))
        for area in {*facts, *stamps, *track["doubts"]}:
            issued, reported, editor = stamps.get(area, (0, 0, ""))
            stamp = Claim(CALM, issued, reported, sender=f"{telegram_type}/{editor}", legacy=legacy)
            doubt = None
            if area in track["doubts"]:
                doubt = Doubt.WITHDRAWN if issued in withdrawal_times else Doubt.UNREADABLE
            new_claims = _claims_of_area(facts.get(area), stamp, doubt)

            so_far = claims[topic, area]
            is_outranked = not legacy and so_far and so_far[-1].reading.rank > new_claims[-1].reading.rank
            if not is_outranked:
                so_far.extend(new_claims)
    return claims


def _topic_and_type(layer: str, hazard: str) -> tuple[Topic, str]:
    """Return a track's topic, and the type of telegram that speaks of it."""
    if layer.startswith("river:"):
        return Topic(Source.RIVER, hazard, layer.removeprefix("river:")), "VXKO"
    if layer in _LEGACY:
        return Topic(Source.WARNING, hazard), layer
    if layer == "r06":
        return Topic(Source.WARNING, hazard), f"VPWW{_R06_TYPES.get(hazard, 61)}"
    return Topic(Source(layer), hazard), "VPRN50"


def _claims_of_area(fact: list[Any] | None, stamp: Claim, doubt: Doubt | None) -> list[Claim]:
    """Return an area's claims on one track: the reading before its fact, the fact's beginning, and the last word."""
    claims = []
    last = stamp
    if fact:
        reading, since, before, issued, reported, _ = fact
        was_restored = doubt is Doubt.WITHDRAWN and since == stamp.time  # by the 取消, so it is not JMA's word
        if not was_restored:
            if before:
                claims.append(stamp._replace(reading=load_reading(before), time=0, reported=0))
            opening = stamp._replace(
                reading=load_reading(reading), time=min(since, issued), reported=since, received=since
            )
            claims.append(opening)
            last = opening._replace(time=max(issued, stamp.time), reported=max(reported, stamp.reported))
    if doubt:
        amends = last.reported if doubt is Doubt.WITHDRAWN else None
        last = last._replace(reading=CALM, time=last.time + 0.001, doubt=doubt, amends=amends)
    claims.append(last._replace(received=last.time))
    return claims


def _audience_record(situation: Situation, ledger: dict[str, Any]) -> AudienceRecord:
    """Turn a rule's ledger into the record of what its readers were told."""
    holds = {_load_key(key_fields): hold for key_fields, hold in _ungrouped(ledger["held"])}

    words = {}
    for key_fields, told_fields in _ungrouped(ledger["told"]):
        key = _load_key(key_fields)
        timeline = _timeline_of(situation, key)
        if timeline:
            words[key] = _last_notified(_Told(*told_fields), holds.get(key), timeline)

    began = 0.0
    for key, (_, is_introduction, *_) in holds.items():
        timeline = _timeline_of(situation, key)
        if is_introduction and timeline:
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


def _load_key(fields: list[str]) -> Key:
    source, *other_fields = fields
    return Key(Source(source), *other_fields)


def _timeline_of(situation: Situation, key: Key) -> Timeline | None:
    return situation.timelines.get(key.topic, {}).get(key.area)


def _last_notified(told: _Told, hold: list[Any] | None, timeline: Timeline) -> LastNotified:
    """Return what readers last heard of one key, given what the rule had told of it and what it was holding back."""
    reading = load_reading(told.reading)
    was_withdrawn = timeline.last.doubt is Doubt.WITHDRAWN and told.sent
    is_following = bool(told.floor)
    return LastNotified(
        reading=reading,
        before=None,
        since=told.since,
        as_of=_told_as_of(hold, timeline),
        following=is_following,
        shown=told.sent and not was_withdrawn,
        known_rank=reading.rank if is_following and not was_withdrawn else 0,
        sent_at=told.sent_at,
        heard_unknown=was_withdrawn,
    )


def _told_as_of(hold: list[Any] | None, timeline: Timeline) -> float:
    """Return JMA's time up to which readers have heard of a key."""
    if not hold:
        return timeline.last.time
    has_lapsed = len(hold) > 3 and hold[3]  # an optional fourth field says that it ended behind a closed window
    if has_lapsed:
        return -1
    if len(timeline.spells) > 1:
        return timeline.spells[-1].start - 0.001  # readers have yet to hear of the present spell
    return timeline.last.time
