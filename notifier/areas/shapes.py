"""Says where each municipal area lies: its outline, and the 1 km cells that it touches.

scripts/build_places.py builds shapes.zip, which is read a prefecture at a time. To keep it small, outlines and runs of
cells are stored as steps, each the difference from the number before. An outline's steps alternate between longitude
and latitude.
"""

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
    """A rectangle of longitudes and latitudes."""

    west: float
    south: float
    east: float
    north: float

    def meets(self, other: "Box") -> bool:
        """Say whether two boxes overlap or touch."""
        if self.east < other.west or other.east < self.west:
            return False
        return not (self.north < other.south or other.north < self.south)


def _member(name: str) -> Any:
    """Return the content of one JSON file in shapes.zip."""
    with zipfile.ZipFile(TABLE) as table:
        return json.loads(table.read(f"{name}.json"))


@cache
def _boxes(kind: str) -> dict[str, Box]:
    by_code = {}
    for code, (west, south, east, north) in _member(kind).items():
        by_code[code] = Box(west * UNIT, south * UNIT, east * UNIT, north * UNIT)
    return by_code


def boxes() -> dict[str, Box]:
    """Return the box around each municipal area, by its code."""
    return _boxes("boxes")


def main_box(code: str) -> Box:
    """Return the box around a municipal area without its outlying islands."""
    return _boxes("main_boxes")[code]


@lru_cache(maxsize=8)
def _of_prefecture(kind: str, prefecture: str) -> dict[str, Any]:
    """Return the "outlines" or the "cells" of a prefecture's areas, as they are stored."""
    steps_by_code: dict[str, Any] = _member(f"{kind}-{prefecture}")
    return steps_by_code


def outline(code: str) -> list[Ring]:
    """Return an area's rings, the largest first. A point is inside where it is within an odd number of them."""
    rings = []
    for steps in _of_prefecture("outlines", code[:2])[code]:
        corners = zip(accumulate(steps[::2]), accumulate(steps[1::2]), strict=True)
        rings.append(tuple((x * UNIT, y * UNIT) for x, y in corners))
    return rings


def cell_runs(code: str) -> Iterator[range]:
    """Return the runs of cells that an area touches. Cells are those of the national grid, counted row by row."""
    bounds = list(accumulate(_of_prefecture("cells", code[:2])[code]))
    starts = bounds[::2]
    stops = bounds[1::2]
    return map(range, starts, stops)


@cache
def _boxes_by_degree() -> dict[tuple[int, int], list[tuple[str, Box]]]:
    """Index the areas' codes and boxes by each whole degree of longitude and latitude that they come near."""
    index: dict[tuple[int, int], list[tuple[str, Box]]] = {}
    for code, box in boxes().items():
        for lon in range(int(box.west - 0.1), int(box.east + 0.1) + 1):
            for lat in range(int(box.south - 0.1), int(box.north + 0.1) + 1):
                index.setdefault((lon, lat), []).append((code, box))
    return index


class Locator:
    """Finds the areas at a position. It keeps the outlines that it has needed, while one list of places is read."""

    def __init__(self) -> None:
        self._edges: dict[str, Any] = {}
        self._outlines_by_prefecture: dict[str, Any] = {}

    def _edges_of(self, code: str) -> Any:
        """Return the starts and the ends of an outline's edges, each as an array of longitudes and one of latitudes."""
        import numpy as np  # slow to import, and only positions need it

        if code not in self._edges:
            prefecture = code[:2]
            if prefecture not in self._outlines_by_prefecture:
                self._outlines_by_prefecture[prefecture] = _member(f"outlines-{prefecture}")
            starts = []
            ends = []
            for steps in self._outlines_by_prefecture[prefecture][code]:
                corners = np.cumsum(np.reshape(steps, (-1, 2)), axis=0) * UNIT
                starts.append(corners)
                ends.append(np.roll(corners, -1, axis=0))
            self._edges[code] = np.concatenate(starts).T, np.concatenate(ends).T
        return self._edges[code]

    def _km_from(self, code: str, lat: float, lon: float) -> float:
        """Return the distance from a point to an area, which is 0 inside it. It works on all the edges at once."""
        (start_lon, start_lat), (end_lon, end_lat) = self._edges_of(code)
        # On a flat map with the point as its origin, each edge runs from (x, y) to (x + dx, y + dy).
        lon_scale = math.cos(math.radians(lat))
        x = (start_lon - lon) * lon_scale
        y = start_lat - lat
        dx = (end_lon - start_lon) * lon_scale
        dy = end_lat - start_lat

        # The point is inside if a line due east from it crosses an odd number of edges.
        crosses = (y > 0) != (end_lat > lat)
        crossing_x = x[crosses] - y[crosses] * dx[crosses] / dy[crosses]
        if (crossing_x > 0).sum() % 2:
            return 0

        # This is how far along each edge its nearest point lies. The tiny term allows for an edge of no length.
        along = (-(x * dx + y * dy) / (dx * dx + dy * dy + 1e-18)).clip(0, 1)
        squared_distances = (x + along * dx) ** 2 + (y + along * dy) ** 2
        return math.sqrt(squared_distances.min()) * KM_PER_DEGREE

    def areas_at(self, lat: float, lon: float) -> frozenset[str]:
        """Return the municipal areas at a point: several on a border, and none at sea."""
        reach = 1.5 * _SHORE_KM / KM_PER_DEGREE
        around = Box(lon - reach, lat - reach, lon + reach, lat + reach)
        distances = {}
        for code, box in _boxes_by_degree().get((int(lon), int(lat)), ()):
            if box.meets(around):
                distances[code] = self._km_from(code, lat, lon)
        nearest = min(distances.values(), default=math.inf)
        furthest_allowed = min(nearest + _BORDER_KM, _SHORE_KM)
        return frozenset(code for code, km in distances.items() if km <= furthest_allowed)
