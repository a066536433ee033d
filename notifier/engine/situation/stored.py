"""A situation, to and from JSON documents. Their layout is a stored format."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any

from notifier.base.stored import Record, from_document, to_document
from notifier.engine.situation.bulletins import Event
from notifier.engine.situation.claims import Claim, Key, Topic
from notifier.engine.situation.state import Situation
from notifier.engine.situation.timeline import Timeline
from notifier.families.telegram import CALM, Reading


def load_reading(record: Any) -> Reading:
    reading = from_document(Reading, record)
    return CALM if reading == CALM else reading


def _claim(record: Any) -> Claim:
    claim = from_document(Claim, record)
    return claim._replace(reading=CALM) if claim.reading == CALM else claim


def load_event(record: Any) -> Event:
    return from_document(Event, record)


def dump_by_key(values: Mapping[Key, Any]) -> list[Any]:
    """Write each distinct value once for each topic, with the areas that have it."""
    areas_of = defaultdict(list)
    for key, value in values.items():
        areas_of[key.topic, value].append(key.area)
    return [
        {"topic": to_document(Topic(*topic)), "value": to_document(value), "areas": areas}
        for (topic, value), areas in areas_of.items()
    ]


def load_by_key(value_type: type[Record], groups: Iterable[Any]) -> dict[Key, Record]:
    values = {}
    for group in groups:
        topic, value = from_document(Topic, group["topic"]), from_document(value_type, group["value"])
        for area in group["areas"]:
            values[Key(topic.source, topic.hazard, area, topic.river)] = value
    return values


@lru_cache(maxsize=4096)
def _document_of(claim: Claim) -> Any:
    """A timeline is written whole at each change, and nearly all of its claims were written last time too."""
    return to_document(claim)


def _dump_timelines(timelines: Iterable[tuple[str, Timeline]]) -> list[Any]:
    """One telegram says the same of many areas, so each timeline is written once."""
    areas_of = defaultdict(list)
    for area, timeline in timelines:
        areas_of[timeline].append(area)
    return [(list(map(_document_of, timeline.claims)), areas) for timeline, areas in areas_of.items()]


def _load_timelines(records: list[Any]) -> Iterator[tuple[Timeline, list[str]]]:
    return ((Timeline(map(_claim, claims)), areas) for claims, areas in records)


def load(situation: Situation, name: str, document: Any) -> None:
    if name == "snapshot":
        situation.snapshot_time, situation.snapshot_news = document["time"], document["news"]
        for timeline, areas in _load_timelines(document["otherwise"]):
            situation.otherwise.update(dict.fromkeys(areas, timeline))
    elif name == "events":
        situation.events = {event: load_event(record) for event, record in document.items()}
    elif name == "withdrawals":
        situation.withdrawals = {sender: _claim(record) for sender, record in document.items()}
    elif name == "reformed":
        situation.reformed = set(document)
    elif name == "names":
        situation.names = document
    else:
        topic = from_document(Topic, document["topic"])
        for timeline, areas in _load_timelines(document["timelines"]):
            situation.put(topic, areas, timeline)
    situation.unsaved.clear()


def take_changes(situation: Situation) -> dict[str, Any]:
    """The documents that differ since the last call. Timelines have one for each topic and prefecture."""
    changes: dict[str, Any] = {}
    shards: dict[Topic, dict[str, list[tuple[str, Timeline]]]] = defaultdict(dict)
    for name in situation.unsaved:
        if name == "snapshot":
            otherwise = _dump_timelines(situation.otherwise.items())
            changes[name] = {"time": situation.snapshot_time, "news": situation.snapshot_news, "otherwise": otherwise}
        elif name in ("events", "withdrawals"):
            changes[name] = {key: to_document(record) for key, record in getattr(situation, name).items()}
        elif isinstance(name, str):
            changes[name] = sorted(situation.reformed) if name == "reformed" else getattr(situation, name)
        else:
            shards[name[0]][name[1]] = []
    for topic, by_prefecture in shards.items():
        for entry in situation.timelines[topic].items():
            if (shard := by_prefecture.get(entry[0][:2])) is not None:
                shard.append(entry)
        for prefecture, shard in by_prefecture.items():
            document = {"topic": to_document(topic), "timelines": _dump_timelines(shard)}
            changes["/".join((*topic, prefecture))] = document if shard else None
    situation.unsaved.clear()
    return changes
