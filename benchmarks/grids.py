"""GRIB2 beside ecCodes, and a whole survey of the country."""

import random

import eccodes
import numpy as np

from benchmarks.tools import medians, versus
from notifier.areas.place import Place
from notifier.config.geojson import load_boundaries
from notifier.families.grids.grib import decode_grid, read_fields
from notifier.families.grids.survey import Surveyor
from tests.support.data import BOUNDARIES, LANDSLIDE_GRID, SOIL_WATER_GRID


def run(folder):
    soil, landslide = SOIL_WATER_GRID.read_bytes(), LANDSLIDE_GRID.read_bytes()

    def with_eccodes():
        message = eccodes.codes_new_from_message(soil)
        values = eccodes.codes_get_values(message)
        eccodes.codes_release(message)
        return values

    field = read_fields(soil)[0]
    assert np.array_equal(np.array([9999, *field.values])[field.levels()], with_eccodes())
    ours, theirs = medians(lambda: read_fields(soil)[0].levels(), with_eccodes)
    yield versus("soil water, first field, to one byte a cell", ours, theirs, "ecCodes, to doubles")

    chance, shapes = random.Random(1), load_boundaries(BOUNDARIES)
    places = [
        Place(str(n), chance.uniform(33, 37), chance.uniform(131, 140), chance.choice([0, 2, 5])) for n in range(1000)
    ]
    surveyor = Surveyor(places, shapes)
    [survey] = medians(lambda: surveyor.survey(decode_grid(landslide)))
    yield versus(
        f"landslide grid, decoded and read for {len(shapes)} areas and 1,000 places", survey, theirs, "ecCodes"
    )
