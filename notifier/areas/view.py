"""Lays some areas out on a flat map, in pixels. The status page and the pictures share it."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

from notifier.areas.shapes import KM_PER_DEGREE, Box, boxes, main_box, outline

Pixel = tuple[int, int]
_LEAST_SPAN = 0.22  # degrees of latitude, so that one town has its surroundings
_JAPAN = Box(128, 30, 146, 46)  # where nothing is watched
_MARGIN = 1.08
_LEAST_HEIGHT_TO_WIDTH = 0.6


def _is_a_far_island(box: Box) -> bool:
    """Say whether a box lies far out in the Pacific, as Ogasawara does."""
    return box.west > 140.5 and box.north < 30


def _box_to_show(areas: Iterable[str], points: Iterable[tuple[float, float]]) -> Box:
    """Return the box around some areas and points. Far islands stay out of it unless they are all that there is."""
    subjects = [main_box(code) for code in areas]
    subjects += [Box(lon, lat, lon, lat) for lat, lon in points]
    if not subjects:
        return _JAPAN
    mainland = [box for box in subjects if not _is_a_far_island(box)]
    wests, souths, easts, norths = zip(*(mainland or subjects), strict=True)
    return Box(min(wests), min(souths), max(easts), max(norths))


def _box_size(code: str) -> float:
    """Return the size of the box around an area, in square degrees."""
    box = boxes()[code]
    return (box.east - box.west) * (box.north - box.south)


class View(NamedTuple):
    """A box of longitudes and latitudes, and the size in pixels at which it is drawn."""

    box: Box
    width: int
    height: int

    @classmethod
    def around(cls, areas: Iterable[str], points: Iterable[tuple[float, float]], width: int) -> Self:
        """Make a view of some areas and points, no taller than it is wide. `points` are latitudes and longitudes."""
        shown = _box_to_show(areas, points)
        lon = (shown.west + shown.east) / 2
        lat = (shown.south + shown.north) / 2
        # Both spans are in degrees of latitude, which are longer than those of longitude.
        lon_scale = math.cos(math.radians(lat))
        across = max((shown.east - shown.west) * lon_scale * _MARGIN, _LEAST_SPAN)
        down = max((shown.north - shown.south) * _MARGIN, _LEAST_SPAN)
        if across < down:
            across = down
        else:
            down = max(down, across * _LEAST_HEIGHT_TO_WIDTH)
        box = Box(lon - across / lon_scale / 2, lat - down / 2, lon + across / lon_scale / 2, lat + down / 2)
        return cls(box, width, round(width * down / across))

    @property
    def km_per_pixel(self) -> float:
        return (self.box.north - self.box.south) * KM_PER_DEGREE / self.height

    def pixel(self, lat: float, lon: float) -> Pixel:
        """Return a position's x and y, counted from the top left."""
        west, south, east, north = self.box
        x = round((lon - west) / (east - west) * self.width)
        y = round((north - lat) / (north - south) * self.height)
        return x, y

    def outlines(self, step: int = 1) -> Iterator[tuple[str, list[list[Pixel]]]]:
        """Yield the code and rings of every area in view, the largest first.

        No corner is nearer than `step` pixels to the last, and an island that is then too small to draw is dropped.
        """
        in_view = [code for code, box in sorted(boxes().items()) if box.meets(self.box)]
        # These are read in the order of their codes, so that each prefecture's file is loaded only once.
        rings_by_code = {}
        for code in in_view:
            rings_by_code[code] = [self._thinned(ring, step) for ring in outline(code)]
        for code in sorted(in_view, key=_box_size, reverse=True):
            main_ring, *other_rings = rings_by_code[code]
            drawable = [ring for ring in other_rings if len(ring) > 2]
            yield code, [main_ring, *drawable]

    def _thinned(self, ring: Iterable[tuple[float, float]], step: int) -> list[Pixel]:
        """Return a ring in pixels, less each corner that is nearer than `step` to the last one kept."""
        kept: list[Pixel] = []
        for lon, lat in ring:
            x, y = self.pixel(lat, lon)
            if kept:
                last_x, last_y = kept[-1]
                if abs(x - last_x) < step and abs(y - last_y) < step:
                    continue
            kept.append((x, y))
        return kept
