"""A grid → one reading for each watched place and municipality."""

from collections.abc import Mapping, Sequence

import numpy as np

from notifier.areas.codes import place_code
from notifier.areas.place import Place, Polygon
from notifier.families.grids.cells import ASSESSED, MISSING, UNKNOWN, Geometry, Grid, level_of
from notifier.families.grids.footprints import Footprints, cells_of_area, cells_of_place, cells_of_polygons
from notifier.families.telegram import Block, Heading, Reading, Telegram
from notifier.families.vocabulary import GRID_WORDS, Source, level_label, significancy

PRODUCTS = {
    "landslide": "土砂キキクル",
    "inundation": "浸水キキクル",
    "flood": "洪水キキクル",
    "heavy_rain": "大雨キキクル",
}


def reading_at(hazard: str, level: int) -> Reading:
    official = level == 5 or hazard in ("landslide", "flood")
    name = f"{PRODUCTS[hazard]}「{GRID_WORDS[level]}」" + (f"（警戒{level_label(level)}相当）" if official else "")
    return Reading(level, significancy(Source.KIKIKURU, hazard, level), None, name)


class Surveyor:
    def __init__(
        self, places: Sequence[Place], shapes: Mapping[str, Sequence[Polygon]], areas: Sequence[str] = ()
    ) -> None:
        """`shapes` are the user's own outlines, and `areas` have those of our table."""
        self._places, self._shapes, self._areas = places, shapes, areas
        self.names = {*(place_code(place.name) for place in places), *shapes, *areas}
        self._footprints: tuple[Geometry, Footprints] | None = None

    def footprints(self, geometry: Geometry) -> Footprints:
        if self._footprints is None or self._footprints[0] != geometry:
            named = [(place_code(place.name), cells_of_place(geometry, place)) for place in self._places]
            named += [(code, cells_of_polygons(geometry, shape)) for code, shape in self._shapes.items()]
            named += [(code, cells_of_area(geometry, code)) for code in self._areas]
            self._footprints = geometry, Footprints(named)
        return self._footprints[1]

    def survey(self, grid: Grid) -> Telegram:
        footprints = self.footprints(grid.geometry)
        block = Block(Source.KIKIKURU, grid.hazard, footprints.names, outlines=footprints.outlines)
        heading = Heading(grid.type, PRODUCTS[grid.hazard], "気象庁", "", grid.time)
        telegram = Telegram(heading, grid.time, grid.status, blocks=[block])
        if not footprints.names:
            return telegram
        readings = {level: reading_at(grid.hazard, level) for level in GRID_WORDS}
        cells = grid.cells[footprints.cells]
        states = np.bitwise_or.reduceat(cells, footprints.starts).tolist()
        assessed = np.add.reduceat(cells & ASSESSED != 0, footprints.starts, dtype=np.intp).tolist()
        missing = np.add.reduceat(cells == MISSING, footprints.starts, dtype=np.intp).tolist()
        for name, bits, known, gaps in zip(footprints.names, states, assessed, missing, strict=True):
            if gaps:
                block.gaps[name] = gaps
            if level := level_of(bits):
                block.readings[name] = readings[level]._replace(gaps=gaps) if gaps else readings[level]
            # A few coastal cells are always missing. More missing than assessed is an outage.
            if bits & UNKNOWN or gaps > known:
                block.unknown.add(name)
        return telegram
