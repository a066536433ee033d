"""A flat map of some areas, in pixels. The status page and the pictures share it."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

from notifier.areas.shapes import KM_PER_DEGREE, Box, boxes, main_box, outline

Pixel = tuple[int, int]
_LEAST_SPAN = 0.22  # degrees of latitude, so that one town has its surroundings
_JAPAN = Box(128, 30, 146, 46)  # where nothing is watched


class View(NamedTuple):
    box: Box
    width: int
    height: int

    @classmethod
    def around(cls, areas: Iterable[str], points: Iterable[tuple[float, float]], width: int) -> Self:
        """`points` are latitudes and longitudes. Far islands stay off it unless they are all that there is."""
        spots = [*map(main_box, areas), *(Box(lon, lat, lon, lat) for lat, lon in points)]
        spots = [spot for spot in spots if not (spot.west > 140.5 and spot.north < 30)] or spots or [_JAPAN]
        wests, souths, easts, norths = zip(*spots, strict=True)
        lon, lat = (min(wests) + max(easts)) / 2, (min(souths) + max(norths)) / 2
        squeeze = math.cos(math.radians(lat))
        across, down = (
            max(span * 1.08, _LEAST_SPAN) for span in ((max(easts) - min(wests)) * squeeze, max(norths) - min(souths))
        )
        across, down = max(across, down), max(down, across * 0.6)
        box = Box(lon - across / squeeze / 2, lat - down / 2, lon + across / squeeze / 2, lat + down / 2)
        return cls(box, width, round(width * down / across))

    @property
    def km_per_pixel(self) -> float:
        return (self.box.north - self.box.south) * KM_PER_DEGREE / self.height

    def pixel(self, lat: float, lon: float) -> Pixel:
        west, south, east, north = self.box
        return round((lon - west) / (east - west) * self.width), round((north - lat) / (north - south) * self.height)

    def outlines(self, step: int = 1) -> Iterator[tuple[str, list[list[Pixel]]]]:
        """Of every area in view, the largest first, with no corner nearer than `step` to the last."""
        seen = [code for code, box in sorted(boxes().items()) if box.meets(self.box)]
        found = {code: [self._thinned(ring, step) for ring in outline(code)] for code in seen}
        for code in sorted(
            seen,
            key=lambda code: (boxes()[code].west - boxes()[code].east) * (boxes()[code].north - boxes()[code].south),
        ):
            main, *others = found[code]
            yield code, [main, *(ring for ring in others if len(ring) > 2)]

    def _thinned(self, ring: Iterable[tuple[float, float]], step: int) -> list[Pixel]:
        kept: list[Pixel] = []
        for lon, lat in ring:
            x, y = self.pixel(lat, lon)
            if not kept or max(abs(x - kept[-1][0]), abs(y - kept[-1][1])) >= step:
                kept.append((x, y))
        return kept
