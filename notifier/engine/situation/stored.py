"""Turns a situation into JSON documents and back. Their layout is a stored format.

Five documents have fixed names: `snapshot`, `events`, `withdrawals`, `reformed` and `names`. The timelines have one
document, a shard, for each topic and prefecture, so that a local telegram rewrites little.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from notifier.base.stored import Record, from_document, to_document
from notifier.engine.situation.bulletins import Event
from notifier.engine.situation.claims import Claim, Key, Topic
from notifier.engine.situation.state import Situation
from notifier.engine.situation.timeline import Timeline
from notifier.families.telegram import CALM, Reading


def load_reading(record: Any) -> Reading:
    """Build a reading from its record. Every plain calm becomes the one shared `CALM`."""
    reading = from_document(Reading, record)
    return CALM if reading == CALM else reading


def _load_claim(record: Any) -> Claim:
    claim = from_document(Claim, record)
    return claim._replace(reading=CALM) if claim.reading == CALM else claim


def load_event(record: Any) -> Event:
    return from_document(Event, record)


def dump_by_key(values: Mapping[Key, Any]) -> list[Any]:
    """Write each distinct value once for each topic, with the areas that have it."""
    areas_of = defaultdict(list)
    for key, value in values.items():
        areas_of[key.topic, value].append(key.area)
    groups = []
    for (topic, value), areas in areas_of.items():
        groups.append({"topic": to_document(Topic(*topic)), "value": to_document(value), "areas": areas})
    return groups


def load_by_key(value_type: type[Record], groups: Iterable[Any]) -> dict[Key, Record]:
    """Read what `dump_by_key` wrote."""
    values = {}
    for group in groups:
        topic = from_document(Topic, group["topic"])
        value = from_document(value_type, group["value"])
        for area in group["areas"]:
            values[Key(topic.source, topic.hazard, area, topic.river)] = value
    return values


@lru_cache(maxsize=4096)
def _dump_claim(claim: Claim) -> Any:
    """Return a claim's document.

    It is cached because a timeline is written whole at each change, and nearly all of its claims were written last
    time too.
    """
    return to_document(claim)


def _dump_timelines(timelines: Mapping[str, Timeline]) -> list[Any]:
    """Write each timeline once, with the areas that share it, since one telegram says the same of many areas."""
    areas_of = defaultdict(list)
    for area, timeline in timelines.items():
        areas_of[timeline].append(area)
    records = []
    for timeline, areas in areas_of.items():
        claims = [_dump_claim(claim) for claim in timeline.claims]
        records.append((claims, areas))
    return records


def _load_timeline(claim_records: list[Any]) -> Timeline:
    return Timeline(_load_claim(record) for record in claim_records)


def load(situation: Situation, name: str, document: Any) -> None:
    """Put one stored document back into a situation."""
    if name == "snapshot":
        situation.snapshot_time = document["time"]
        situation.snapshot_news = document["news"]
        for claim_records, areas in document["otherwise"]:
            situation.snapshot_calm.update(dict.fromkeys(areas, _load_timeline(claim_records)))
    elif name == "events":
        situation.events = {event: load_event(record) for event, record in document.items()}
    elif name == "withdrawals":
        situation.withdrawals = {sender: _load_claim(record) for sender, record in document.items()}
    elif name == "reformed":
        situation.reformed = set(document)
    elif name == "names":
        situation.names = document
    else:
        topic = from_document(Topic, document["topic"])
        for claim_records, areas in document["timelines"]:
            situation.put(topic, areas, _load_timeline(claim_records))
    situation.unsaved.clear()


def take_changes(situation: Situation) -> dict[str, Any]:
    """Return the documents that have changed since the last call, by name. One that is to be deleted is None."""
    changes: dict[str, Any] = {}
    changed_prefectures: dict[Topic, list[str]] = defaultdict(list)
    for part in situation.unsaved:
        if isinstance(part, str):
            changes[part] = _dump_named(situation, part)
        else:
            topic, prefecture = part
            changed_prefectures[topic].append(prefecture)
    for topic, prefectures in changed_prefectures.items():
        changes.update(_dump_shards(situation, topic, prefectures))
    situation.unsaved.clear()
    return changes


def _dump_named(situation: Situation, name: str) -> Any:
    """Return one of the documents that have fixed names."""
    if name == "snapshot":
        otherwise = _dump_timelines(situation.snapshot_calm)
        return {"time": situation.snapshot_time, "news": situation.snapshot_news, "otherwise": otherwise}
    if name == "events":
        return {event_name: to_document(event) for event_name, event in situation.events.items()}
    if name == "withdrawals":
        return {sender: to_document(claim) for sender, claim in situation.withdrawals.items()}
    if name == "reformed":
        return sorted(situation.reformed)
    return getattr(situation, name)  # `names` is plain JSON already


def _dump_shards(situation: Situation, topic: Topic, prefectures: list[str]) -> dict[str, Any]:
    """Return a topic's document for each of these prefectures, by name. One with no timelines left is None."""
    shards: dict[str, dict[str, Timeline]] = {prefecture: {} for prefecture in prefectures}
    for area, timeline in situation.timelines[topic].items():
        shard = shards.get(area[:2])  # an area's code begins with its prefecture's
        if shard is not None:
            shard[area] = timeline

    documents: dict[str, Any] = {}
    for prefecture, shard in shards.items():
        name = "/".join((*topic, prefecture))
        if shard:
            documents[name] = {"topic": to_document(topic), "timelines": _dump_timelines(shard)}
        else:
            documents[name] = None
    return documents
