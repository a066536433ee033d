"""Where each municipal area lies: its outline, and the 1 km cells that it touches. Read a prefecture at a time."""

import json
import math
import zipfile
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

from notifier.areas.place import Ring

TABLE = Path(__file__).with_name("shapes.zip")
UNIT = 0.0002  # degrees, in which outlines are stored
KM_PER_DEGREE = 111.195
# The outlines are good to about this, so a point that is nearer to a border may lie on either side of it.
_BORDER_KM = 0.1
_SHORE_KM = 1  # they also lack piers, and the newest reclaimed land


class Box(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    def meets(self, other: "Box") -> bool:
        is_apart = self.east < other.west or other.east < self.west
        return not (is_apart or self.north < other.south or other.north < self.south)


def _member(name: str) -> Any:
    with zipfile.ZipFile(TABLE) as table:
        return json.loads(table.read(f"{name}.json"))


@cache
def _boxes(kind: str) -> dict[str, Box]:
    return {code: Box(*(edge * UNIT for edge in edges)) for code, edges in _member(kind).items()}


def boxes() -> dict[str, Box]:
    return _boxes("boxes")


def main_box(code: str) -> Box:
    """Without its outlying islands."""
    return _boxes("main_boxes")[code]


@lru_cache(maxsize=8)
def _of_prefecture(kind: str, prefecture: str) -> dict[str, Any]:
    found: dict[str, Any] = _member(f"{kind}-{prefecture}")
    return found


def outline(code: str) -> list[Ring]:
    """Its rings, the largest first. A point is inside where it is within an odd number of them."""
    return [
        tuple((x * UNIT, y * UNIT) for x, y in zip(accumulate(steps[::2]), accumulate(steps[1::2]), strict=True))
        for steps in _of_prefecture("outlines", code[:2])[code]
    ]


def cell_runs(code: str) -> Iterator[range]:
    """On the national grid, counted row by row."""
    ends = list(accumulate(_of_prefecture("cells", code[:2])[code]))
    return map(range, ends[::2], ends[1::2])


@cache
def _boxes_by_degree() -> dict[tuple[int, int], list[tuple[str, Box]]]:
    index: dict[tuple[int, int], list[tuple[str, Box]]] = {}
    for code, box in boxes().items():
        for lon in range(int(box.west - 0.1), int(box.east + 0.1) + 1):
            for lat in range(int(box.south - 0.1), int(box.north + 0.1) + 1):
                index.setdefault((lon, lat), []).append((code, box))
    return index


class Locator:
    """Keeps the outlines that it has needed, for as long as one list of places is being read."""

    def __init__(self) -> None:
        self._edges: dict[str, Any] = {}
        self._prefectures: dict[str, Any] = {}

    def _edges_of(self, code: str) -> Any:
        import numpy as np

        if code not in self._edges:
            if code[:2] not in self._prefectures:
                self._prefectures[code[:2]] = _member(f"outlines-{code[:2]}")
            rings = [
                np.cumsum(np.reshape(steps, (-1, 2)), axis=0) * UNIT for steps in self._prefectures[code[:2]][code]
            ]
            self._edges[code] = np.concatenate(rings).T, np.concatenate([np.roll(one, -1, axis=0) for one in rings]).T
        return self._edges[code]

    def _km_from(self, code: str, lat: float, lon: float) -> float:
        """0 inside it."""
        (x0, y0), (x1, y1) = self._edges_of(code)
        squeeze = math.cos(math.radians(lat))
        x, y, dx, dy = (x0 - lon) * squeeze, y0 - lat, (x1 - x0) * squeeze, y1 - y0
        crosses = (y > 0) != (y1 > lat)
        if (x[crosses] - y[crosses] * dx[crosses] / dy[crosses] > 0).sum() % 2:
            return 0
        along = (-(x * dx + y * dy) / (dx * dx + dy * dy + 1e-18)).clip(0, 1)
        return math.sqrt(((x + along * dx) ** 2 + (y + along * dy) ** 2).min()) * KM_PER_DEGREE

    def areas_at(self, lat: float, lon: float) -> frozenset[str]:
        """Several on a border, and none at sea."""
        reach = 1.5 * _SHORE_KM / KM_PER_DEGREE
        around = Box(lon - reach, lat - reach, lon + reach, lat + reach)
        nearby = (code for code, box in _boxes_by_degree().get((int(lon), int(lat)), ()) if box.meets(around))
        distances = {code: self._km_from(code, lat, lon) for code in nearby}
        nearest = min(distances.values(), default=math.inf)
        return frozenset(code for code, km in distances.items() if km <= min(nearest + _BORDER_KM, _SHORE_KM))
