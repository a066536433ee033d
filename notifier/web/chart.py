"""The status page's map, as SVG paths."""

from collections import defaultdict
from itertools import pairwise
from typing import Any, NamedTuple

from notifier.areas.place import Place
from notifier.areas.view import Pixel, View

_WIDTH = 720
_DETAIL = 2  # pixels between corners


def _path(rings: list[list[Pixel]]) -> str:
    steps = (
        [f"M{ring[0][0]} {ring[0][1]}l0 0", *(f"{x - a} {y - b}" for (a, b), (x, y) in pairwise(ring))]
        for ring in rings
    )
    return "".join(" ".join(one).replace(" -", "-") + "z" for one in steps)


def shade(hazards: dict[str, dict[str, Any]], is_fresh: bool) -> str:
    """A level, or `unknown`. Calm is shown only while the data is current."""
    levels = [cell["level"] for cell in hazards.values()]
    highest = max(filter(None, levels), default=0)
    return "unknown" if not highest and (None in levels or not is_fresh) else f"level-{highest}"


class Shape(NamedTuple):
    shade: str
    path: str


class Chart:
    """The outlines are worked out once for each reload, and coloured for each visit."""

    def __init__(self, watched: set[str], places: list[Place]) -> None:
        points = {place.name: (place.lat, place.lon) for place in places if place.has_position}
        self.view = View.around(watched, points.values(), _WIDTH)
        self._points = {name: self.view.pixel(*point) for name, point in points.items()}
        paths = {code: _path(rings) for code, rings in self.view.outlines(_DETAIL)}
        self._watched = {code: path for code, path in paths.items() if code in watched}
        self.surroundings = "".join(path for code, path in paths.items() if code not in watched)

    def shapes(self, state: dict[str, Any]) -> list[Shape]:
        """One path for all areas of a shade, the worst on top."""
        hazards = {row["area"]["code"]: row["hazards"] for row in state["areas"] if row["area"]}
        paths = defaultdict(list)
        for code, path in self._watched.items():
            paths[shade(hazards.get(code, {}), state["health"]["fresh"])].append(path)
        return [
            Shape(name, "".join(paths[name]))
            for name in sorted(paths, key=lambda name: name.replace("unknown", "level-1"))
        ]

    def dots(self, state: dict[str, Any]) -> list[tuple[int, int, str, str]]:
        placed = (place for place in reversed(state["places"]) if place["name"] in self._points)
        return [
            (*self._points[one["name"]], shade(one["hazards"], state["health"]["fresh"]), one["name"]) for one in placed
        ]
