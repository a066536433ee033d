"""Turns a grid into a telegram, with one reading for each watched place and municipality."""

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
    """Return the reading for a level of a hazard's grid, named as JMA names it."""
    name = f"{PRODUCTS[hazard]}「{GRID_WORDS[level]}」"
    has_an_alert_level = level == 5 or hazard in ("landslide", "flood")
    if has_an_alert_level:
        name += f"（警戒{level_label(level)}相当）"
    return Reading(level, significancy(Source.KIKIKURU, hazard, level), None, name)


class Surveyor:
    """Reads the levels of some places and areas off any grid."""

    def __init__(
        self, places: Sequence[Place], shapes: Mapping[str, Sequence[Polygon]], areas: Sequence[str] = ()
    ) -> None:
        """Watch some places, some areas with the user's own outlines (`shapes`), and some with ours (`areas`)."""
        self._places = places
        self._shapes = shapes
        self._areas = areas
        self.names = {*(place_code(place.name) for place in places), *shapes, *areas}
        self._cached: tuple[Geometry, Footprints] | None = None

    def footprints(self, geometry: Geometry) -> Footprints:
        """Return the cells of all that is watched. They are slow to work out, so the last geometry's are kept."""
        if self._cached is not None:
            cached_geometry, footprints = self._cached
            if cached_geometry == geometry:
                return footprints
        named = [(place_code(place.name), cells_of_place(geometry, place)) for place in self._places]
        named += [(code, cells_of_polygons(geometry, shape)) for code, shape in self._shapes.items()]
        named += [(code, cells_of_area(geometry, code)) for code in self._areas]
        footprints = Footprints(named)
        self._cached = (geometry, footprints)
        return footprints

    def survey(self, grid: Grid) -> Telegram:
        """Return a telegram that gives each watched place and area the highest level among its cells."""
        footprints = self.footprints(grid.geometry)
        block = Block(Source.KIKIKURU, grid.hazard, footprints.names, outlines=footprints.outlines)
        heading = Heading(grid.type, PRODUCTS[grid.hazard], "気象庁", "", grid.time)
        telegram = Telegram(heading, grid.time, grid.status, blocks=[block])
        if footprints.names:
            _fill_in(block, grid, footprints)
        return telegram


def _fill_in(block: Block, grid: Grid, footprints: Footprints) -> None:
    """Put each footprint's level into a block, with how much of the footprint could not be read."""
    readings = {level: reading_at(grid.hazard, level) for level in GRID_WORDS}
    # Each `reduceat` gives one number for each footprint.
    cells = grid.cells[footprints.cells]
    states = np.bitwise_or.reduceat(cells, footprints.starts).tolist()
    assessed_counts = np.add.reduceat((cells & ASSESSED) != 0, footprints.starts, dtype=np.intp).tolist()
    missing_counts = np.add.reduceat(cells == MISSING, footprints.starts, dtype=np.intp).tolist()
    for name, bits, assessed, missing in zip(footprints.names, states, assessed_counts, missing_counts, strict=True):
        if missing:
            block.gaps[name] = missing
        level = level_of(bits)
        if level:
            reading = readings[level]
            if missing:
                reading = reading._replace(gaps=missing)
            block.readings[name] = reading
        # A few coastal cells are always missing. More missing than assessed is an outage.
        if bits & UNKNOWN or missing > assessed:
            block.unknown.add(name)
