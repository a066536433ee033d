"""What some of one rule's alerts said. It is stored with each, so that a recap can stand in for any that do not go."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from notifier.model.telegram import Reading
from notifier.model.vocabulary import Source
from notifier.situation.claims import Key
from notifier.situation.stored import load_reading


class Move(NamedTuple):
    heard: Reading | None  # by the readers, before the first of those alerts
    peak: Reading | None = None  # the worst that they announced
    since: float = 0
    serial: int = 0  # of that first alert. A recap can stand behind alerts that are newer than it.


def _reading(record: list[Any] | None) -> Reading | None:
    return load_reading(record) if record else None


class Unsent(NamedTuple):
    moves: dict[Key, Move]
    bulletins: dict[str, bool]  # whether the readers had heard of each
    from_nothing: bool = False  # they may have heard nothing at all

    def then(self, later: "Unsent") -> "Unsent":
        moves = dict(self.moves)
        for key, move in later.moves.items():
            both = moves.get(key, move), move
            first = min(both, key=lambda one: one.serial)
            worst = max(both, key=lambda one: one.peak.rank if one.peak else 0)
            moves[key] = worst._replace(heard=first.heard, serial=first.serial)
        return Unsent(moves, {**later.bulletins, **self.bulletins}, self.from_nothing or later.from_nothing)

    def without_peaks(self) -> "Unsent":
        moves = {key: Move(move.heard, serial=move.serial) for key, move in self.moves.items()}
        return self._replace(moves=moves, bulletins={name: True for name, heard in self.bulletins.items() if heard})

    def to_document(self) -> dict[str, Any]:
        keys_of = defaultdict(list)
        for key, move in self.moves.items():
            keys_of[move].append(key)
        return self._asdict() | {"moves": list(keys_of.items())}

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> "Unsent":
        moves = {
            Key(Source(source), *where): Move(_reading(heard), _reading(peak), *rest)
            for (heard, peak, *rest), keys in document["moves"]
            for source, *where in keys
        }
        return cls(moves, document["bulletins"], document["from_nothing"])
