"""A situation, to and from JSON documents. Their layout is a stored format."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from notifier.model.detail import Detail
from notifier.model.telegram import CALM, Bulletin, Heading, Rainfall, Reading
from notifier.model.vocabulary import Source
from notifier.situation.bulletins import Event
from notifier.situation.claims import Claim, Doubt, Topic
from notifier.situation.state import Situation
from notifier.situation.timeline import Timeline


def load_reading(record: list[Any]) -> Reading:
    reading = Reading(*record)
    reading = reading._replace(details=tuple(Detail(*one) for one in reading.details))
    return CALM if reading == CALM else reading


def _claim(record: list[Any]) -> Claim:
    claim = Claim(load_reading(record[0]), *record[1:])
    return claim._replace(doubt=Doubt(claim.doubt)) if claim.doubt else claim


def load_event(record: list[Any]) -> Event:
    bulletin = Bulletin(*record[0])
    rainfall = tuple(Rainfall(*one) for one in bulletin.rainfall)
    bulletin = bulletin._replace(areas=tuple(bulletin.areas), rainfall=rainfall, sighted_in=tuple(bulletin.sighted_in))
    return Event(bulletin, Heading(*record[1]), *record[2:])


def _dump_timelines(timelines: Iterable[tuple[str, Timeline]]) -> list[Any]:
    """One telegram says the same of many areas, so each timeline is written once."""
    areas_of = defaultdict(list)
    for area, timeline in timelines:
        areas_of[timeline].append(area)
    return [(timeline.claims, areas) for timeline, areas in areas_of.items()]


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
        source, hazard, river = document["topic"]
        for timeline, areas in _load_timelines(document["timelines"]):
            situation.put(Topic(Source(source), hazard, river), areas, timeline)
    situation.unsaved.clear()


def take_changes(situation: Situation) -> dict[str, Any]:
    """The documents that differ since the last call. Timelines have one for each topic and prefecture."""
    changes: dict[str, Any] = {}
    shards: dict[Topic, dict[str, list[tuple[str, Timeline]]]] = defaultdict(dict)
    for name in situation.unsaved:
        if name == "snapshot":
            otherwise = _dump_timelines(situation.otherwise.items())
            changes[name] = {"time": situation.snapshot_time, "news": situation.snapshot_news, "otherwise": otherwise}
        elif isinstance(name, str):
            changes[name] = sorted(situation.reformed) if name == "reformed" else getattr(situation, name)
        else:
            shards[name[0]][name[1]] = []
    for topic, by_prefecture in shards.items():
        for entry in situation.timelines[topic].items():
            if (shard := by_prefecture.get(entry[0][:2])) is not None:
                shard.append(entry)
        for prefecture, shard in by_prefecture.items():
            document = {"topic": topic, "timelines": _dump_timelines(shard)}
            changes["/".join((*topic, prefecture))] = document if shard else None
    situation.unsaved.clear()
    return changes
