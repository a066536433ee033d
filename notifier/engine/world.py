"""What is in force, and how recently each area was spoken for. One World per status."""

from collections.abc import Collection, Container, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from notifier.areas.table import city_of
from notifier.model.telegram import CALM, SNAPSHOT, Bulletin, Heading, Reading, River, Telegram
from notifier.model.timing import GRID_STALE_AFTER
from notifier.model.vocabulary import Source

# A layer is one family of telegrams that replace each other. The warning source has several.
CURRENT = "r06"
OLD_LAYERS = ("VPWW53", "VXWW50", "VPWW50")
_RIVER_PREFIX = "river:"
_LAYERS = {source: (CURRENT, *OLD_LAYERS) if source is Source.WARNING else (source.value,) for source in Source}


class Key(NamedTuple):
    source: Source
    hazard: str
    area: str
    river: str = ""


class Stamp(NamedTuple):
    """The last telegram that spoke for an area."""

    issued: float
    reported: float
    editor: str = ""


class Fact(NamedTuple):
    reading: Reading
    since: float  # when JMA reported this reading
    before: Reading | None  # None: we had no state
    issued: float
    reported: float
    snapshot: float = 0  # the snapshot that brought it, if one did


@dataclass(slots=True)
class Track:
    """One hazard in one layer. An area with a stamp and no fact is calm."""

    facts: dict[str, Fact] = field(default_factory=dict)
    stamps: dict[str, Stamp] = field(default_factory=dict)
    # Areas whose last word was unreadable or withdrawn.
    doubts: set[str] = field(default_factory=set)


class Event(NamedTuple):
    bulletin: Bulletin
    heading: Heading
    issued: float
    editor: str
    withdrawn: bool = False


TrackName = tuple[str, str]  # layer, hazard
SNAPSHOT_TRACK = (SNAPSHOT, "all")
_EMPTY = Track()


def layer_of(telegram: Telegram, source: Source) -> str:
    if source is Source.RIVER and telegram.river:
        return _RIVER_PREFIX + telegram.river.code
    if source is not Source.WARNING:
        return source.value
    if telegram.type == "VPWW54":
        return "VPWW53"  # the same content, laid out differently
    return telegram.type if telegram.type in OLD_LAYERS else CURRENT


@cache
def source_of(layer: str) -> tuple[Source, str]:
    """The source, and for a river its section."""
    if layer.startswith(_RIVER_PREFIX):
        return Source.RIVER, layer.removeprefix(_RIVER_PREFIX)
    return Source.WARNING if layer == CURRENT or layer in OLD_LAYERS else Source(layer), ""


def _layers(key: Key) -> tuple[str, ...]:
    return (_RIVER_PREFIX + key.river,) if key.river else _LAYERS[key.source]


@dataclass(slots=True)
class World:
    tracks: dict[TrackName, Track] = field(default_factory=dict)
    # Cities that a 2026-format telegram has covered, where old formats no longer count.
    reformed: set[str] = field(default_factory=set)
    # Rivers, and areas that the table lacks.
    names: dict[str, str] = field(default_factory=dict)
    # The last 取消 of each series, which outlaws an original that arrives after it.
    withdrawals: dict[str, float] = field(default_factory=dict)
    events: dict[str, Event] = field(default_factory=dict)
    unsaved: set[TrackName | str] = field(default_factory=set)

    def peek(self, name: TrackName) -> Track:
        return self.tracks.get(name, _EMPTY)

    def edit(self, name: TrackName) -> Track:
        self.unsaved.add(name)
        return self.tracks.get(name) or self.tracks.setdefault(name, Track())

    def note_reformed(self, areas: Iterable[str]) -> None:
        if not (cities := set(map(city_of, areas))) <= self.reformed:
            self.reformed |= cities
            self.unsaved.add("reformed")

    def fact(self, key: Key) -> Fact | None:
        """Across formats, the higher level counts."""
        best = None
        for layer in _layers(key):
            found = self.tracks.get((layer, key.hazard), _EMPTY).facts.get(key.area)
            if found and (best is None or found.reading.rank > best.reading.rank):
                best = found
        return best

    def stamp(self, key: Key) -> Stamp | None:
        newest = self.peek(SNAPSHOT_TRACK).stamps.get(key.area) if key.source is Source.WARNING else None
        for layer in _layers(key):
            stamp = self.tracks.get((layer, key.hazard), _EMPTY).stamps.get(key.area)
            if stamp and (newest is None or stamp > newest):
                newest = stamp
        return newest

    def reading(self, key: Key) -> Reading | None:
        """None where no telegram has covered the area and hazard."""
        if fact := self.fact(key):
            return fact.reading
        return CALM if self.stamp(key) else None

    def in_doubt(self, key: Key) -> bool:
        return any(key.area in self.peek((layer, key.hazard)).doubts for layer in _layers(key))

    def is_confirmed(self, key: Key, now: float) -> bool:
        """Whether JMA's last word on it was readable, and is not too old to hold."""
        stamp = self.stamp(key)
        if stamp is None or self.in_doubt(key):
            return False
        return key.source not in (Source.KIKIKURU, Source.RISK) or now - stamp.issued < GRID_STALE_AFTER

    def has_doubts_about(self, areas: Collection[str]) -> bool:
        return any(not track.doubts.isdisjoint(areas) for track in self.tracks.values())

    def facts(self, prefixes: Container[str] | None = None) -> Iterator[tuple[Key, Fact]]:
        """Everything in force and what has been released; if asked, only for codes that start so."""
        for (layer, hazard), track in self.tracks.items():
            if track.facts:
                source, river = source_of(layer)
                for area, fact in track.facts.items():
                    if prefixes is not None and area[:2] not in prefixes:
                        continue
                    key = Key(source, hazard, area, river)
                    if source is not Source.WARNING or self.fact(key) is fact:
                        yield key, fact

    def in_force(self, prefixes: Container[str] | None = None) -> Iterator[tuple[Key, Fact]]:
        return ((key, fact) for key, fact in self.facts(prefixes) if fact.reading.level)

    def doubted_rivers(self) -> Iterator[Key]:
        for (layer, hazard), track in self.tracks.items():
            if layer.startswith(_RIVER_PREFIX):
                yield from (Key(Source.RIVER, hazard, area, source_of(layer)[1]) for area in track.doubts)

    def river(self, key: Key) -> River | None:
        return River(key.river, self.names.get(key.river, key.river)) if key.river else None

    @property
    def snapshot_time(self) -> float | None:
        stamp = next(iter(self.peek(SNAPSHOT_TRACK).stamps.values()), None)
        return stamp.reported if stamp else None
