"""Defines a grid of risk cells: the states that a cell can have, and where each cell lies."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from notifier.families.vocabulary import Status

Cells = NDArray[np.uint8]
Indexes = NDArray[np.intp]
Degrees = NDArray[np.float64]

# One bit per state, so that a single OR over an area gives its highest level and whether any of it is unknown.
OUTSIDE = 0  # sea, or land that JMA does not assess
CALM = 1
LEVEL_BITS = {2: 2, 3: 4, 4: 8, 5: 16}
UNKNOWN = 32  # a value or colour that we cannot read
MISSING = 64  # no value: always so on some coasts and lakes, and anywhere in an outage
ASSESSED = UNKNOWN - 1  # a mask for CALM and the levels


def level_of(bits: int) -> int:
    """Return the highest level among some states ORed together, or 0 if none is above calm."""
    highest = (bits & ASSESSED).bit_length()  # each level's bit is that many digits long, and CALM is one
    return highest if highest > 1 else 0


class Geometry(NamedTuple):
    """Where a grid lies. Rows run south from the northern edge, and columns east from the western one."""

    north: float
    west: float
    lat_step: float
    lon_step: float
    rows: int
    columns: int

    def position(self, lat: Degrees, lon: Degrees) -> tuple[Degrees, Degrees]:
        """Return how many cells south and east of the corner points lie. The whole part is the row or column."""
        return (self.north - lat) / self.lat_step, (lon - self.west) / self.lon_step

    def centres(self, indexes: Indexes) -> tuple[Degrees, Degrees]:
        """Return the latitudes and longitudes of the centres of some cells."""
        rows, columns = np.divmod(indexes, self.columns)
        return self.north - (rows + 0.5) * self.lat_step, self.west + (columns + 0.5) * self.lon_step


NATIONAL = Geometry(north=48, west=118, lat_step=1 / 120, lon_step=1 / 80, rows=3360, columns=2560)


@dataclass(frozen=True, slots=True)
class Grid:
    """The state of every cell, for one hazard at one time."""

    hazard: str
    time: float
    cells: Cells  # flat, row by row
    geometry: Geometry = NATIONAL
    status: Status = Status.NORMAL
    type: str = "GRIB2"
