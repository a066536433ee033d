"""This module draws the status page's map, as SVG paths."""

from collections import defaultdict
from itertools import pairwise
from typing import Any, NamedTuple

from notifier.areas.place import Place
from notifier.areas.view import Pixel, View

_WIDTH = 720
_DETAIL = 2  # pixels between corners


def _svg_path(rings: list[list[Pixel]]) -> str:
    """Return the SVG path of an area's outline, written as briefly as it can be, since a page holds many."""
    path = []
    for ring in rings:
        start_x, start_y = ring[0]
        steps = [f"M{start_x} {start_y}l0 0"]  # after `l`, each pair of numbers is a relative line
        for (from_x, from_y), (to_x, to_y) in pairwise(ring):
            steps.append(f"{to_x - from_x} {to_y - from_y}")
        path.append(" ".join(steps).replace(" -", "-") + "z")  # a minus sign needs no space before it
    return "".join(path)


def shade(hazards: dict[str, dict[str, Any]], is_fresh: bool) -> str:
    """Return the CSS class for an area's highest level, or `unknown`. Calm is shown only while the data is current."""
    levels = [cell["level"] for cell in hazards.values()]
    highest = max((level for level in levels if level), default=0)
    if highest:
        return f"level-{highest}"
    if None in levels or not is_fresh:
        return "unknown"
    return "level-0"


def hazards_by_area(state: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Return the hazards of each area in the overview, by the area's code."""
    return {row["area"]["code"]: row["hazards"] for row in state["areas"] if row["area"]}


def _drawing_order(shade_name: str) -> str:
    """Return a sort key that draws the higher levels on top, and the unknown just above the calm."""
    return "level-1" if shade_name == "unknown" else shade_name


class Shape(NamedTuple):
    """This is the outline of all the areas that have one shade."""

    shade: str
    path: str


class Dot(NamedTuple):
    """This is a place's marker on the map."""

    x: int
    y: int
    shade: str
    name: str


class Chart:
    """This is the map of the watched areas. Its outlines are worked out once a reload, and coloured for each visit."""

    def __init__(self, watched: set[str], places: list[Place]) -> None:
        positions = {place.name: (place.lat, place.lon) for place in places if place.has_position}
        self.view = View.around(watched, positions.values(), _WIDTH)
        self._place_pixels = {name: self.view.pixel(lat, lon) for name, (lat, lon) in positions.items()}
        paths = {code: _svg_path(rings) for code, rings in self.view.outlines(_DETAIL)}
        self._watched_paths = {code: path for code, path in paths.items() if code in watched}
        self.surroundings = "".join(path for code, path in paths.items() if code not in watched)

    def shapes(self, state: dict[str, Any]) -> list[Shape]:
        """Return one shape for all the areas of each shade. The worst comes last, so that it is drawn on top."""
        hazards = hazards_by_area(state)
        is_fresh = state["health"]["fresh"]
        paths_by_shade = defaultdict(list)
        for code, path in self._watched_paths.items():
            paths_by_shade[shade(hazards.get(code, {}), is_fresh)].append(path)
        return [Shape(name, "".join(paths_by_shade[name])) for name in sorted(paths_by_shade, key=_drawing_order)]

    def dots(self, state: dict[str, Any]) -> list[Dot]:
        """Return a dot for each place that has a position. The overview's first place is drawn last, and so on top."""
        is_fresh = state["health"]["fresh"]
        dots = []
        for place in reversed(state["places"]):
            if place["name"] in self._place_pixels:
                x, y = self._place_pixels[place["name"]]
                dots.append(Dot(x, y, shade(place["hazards"], is_fresh), place["name"]))
        return dots
