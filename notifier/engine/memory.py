"""The engine's whole state, to and from plain JSON documents.

These layouts are a stored format: add fields only at the end of a record, and with a default.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeVar

from notifier.engine.ledger import Held, Ledger, Told
from notifier.engine.world import Event, Fact, Key, Stamp, Track, World
from notifier.model.telegram import CALM, Bulletin, Heading, Rainfall, Reading
from notifier.model.vocabulary import Source, Status

PREFIX = "engine/"
_Name = TypeVar("_Name")
_Value = TypeVar("_Value", bound=Hashable)
_LEDGER_SCALARS = (
    "fingerprint",
    "events",
    "held_events",
    "episode",
    "last_sent",
    "count",
    "reported_until",
    "removed_at",
)


def _grouped(mapping: Mapping[_Name, _Value]) -> list[tuple[_Value, list[_Name]]]:
    """One telegram says the same of many areas, so each distinct value is written once."""
    groups = defaultdict(list)
    for name, value in mapping.items():
        groups[value].append(name)
    return list(groups.items())


def _ungrouped(groups: list[Any], name: Callable[[Any], _Name], value: Callable[[Any], _Value]) -> dict[_Name, _Value]:
    mapping: dict[_Name, _Value] = {}
    for record, names in groups:
        mapping.update(dict.fromkeys(map(name, names), value(record)))
    return mapping


def _reading(record: list[Any]) -> Reading:
    return Reading(*record) if record[0] else CALM


def _key(record: list[Any]) -> Key:
    return Key(Source(record[0]), *record[1:])


def _fact(record: list[Any]) -> Fact:
    reading, since, before, *rest = record
    return Fact(_reading(reading), since, before and _reading(before), *rest)


def _event(record: list[Any]) -> Event:
    (event, hazard, name, areas, rainfall, *more), heading, *rest = record
    bulletin = Bulletin(event, hazard, name, tuple(areas), tuple(Rainfall(*one) for one in rainfall), *more)
    return Event(bulletin, Heading(*heading), *rest)


def _load_ledger(document: dict[str, Any]) -> Ledger:
    return Ledger(
        channels=tuple(document["channels"]),
        told=_ungrouped(document["told"], _key, lambda record: Told(_reading(record[0]), *record[1:])),
        held=_ungrouped(document["held"], _key, lambda record: Held(record[0] and _reading(record[0]), *record[1:])),
        **{name: document[name] for name in _LEDGER_SCALARS},
    )


def _dump_ledger(ledger: Ledger) -> dict[str, Any]:
    scalars = {name: getattr(ledger, name) for name in _LEDGER_SCALARS}
    return {"channels": ledger.channels, "told": _grouped(ledger.told), "held": _grouped(ledger.held), **scalars}


class Memory:
    def __init__(self, documents: Mapping[str, Any] | None = None) -> None:
        self.worlds = {status: World() for status in Status}
        self.ledgers: dict[tuple[Status, str], Ledger] = {}
        self._unsaved_ledgers: set[tuple[Status, str]] = set()
        for path, document in (documents or {}).items():
            self._load(path, document)

    def _load(self, path: str, document: Any) -> None:
        status_name, part, name = path.removeprefix(PREFIX).split("/", 2)
        status = Status[status_name]
        world = self.worlds[status]
        if part == "ledger":
            self.ledgers[status, name] = _load_ledger(document)
        elif part == "track":
            layer, hazard = name.rsplit("/", 1)
            world.tracks[layer, hazard] = Track(
                _ungrouped(document["facts"], str, _fact),
                _ungrouped(document["stamps"], str, lambda record: Stamp(*record)),
                set(document["doubts"]),
            )
        elif name == "events":
            world.events = {event: _event(record) for event, record in document.items()}
        else:
            setattr(world, name, set(document) if name == "reformed" else document)

    def edit_ledger(self, status: Status, rule: str) -> Ledger:
        self._unsaved_ledgers.add((status, rule))
        if (status, rule) not in self.ledgers:
            self.ledgers[status, rule] = Ledger()
        return self.ledgers[status, rule]

    def drop_ledger(self, status: Status, rule: str) -> None:
        self._unsaved_ledgers.add((status, rule))
        del self.ledgers[status, rule]

    def take_changes(self) -> dict[str, Any]:
        """The documents that differ since the last call. None stands for one to delete."""
        changes: dict[str, Any] = {}
        for status, rule in self._unsaved_ledgers:
            ledger = self.ledgers.get((status, rule))
            changes[f"{PREFIX}{status.name}/ledger/{rule}"] = ledger and _dump_ledger(ledger)
        self._unsaved_ledgers.clear()
        for status, world in self.worlds.items():
            for name in world.unsaved:
                if isinstance(name, str):
                    value = getattr(world, name)
                    changes[f"{PREFIX}{status.name}/world/{name}"] = sorted(value) if name == "reformed" else value
                else:
                    track = world.tracks[name]
                    changes[f"{PREFIX}{status.name}/track/{name[0]}/{name[1]}"] = {
                        "facts": _grouped(track.facts),
                        "stamps": _grouped(track.stamps),
                        "doubts": sorted(track.doubts),
                    }
            world.unsaved.clear()
        return changes
