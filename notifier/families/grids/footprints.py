"""Which cells a place or a municipality touches."""

import math
import zlib
from collections.abc import Iterable, Sequence

import numpy as np

from notifier.areas.place import Place, Polygon
from notifier.areas.shapes import KM_PER_DEGREE, cell_runs, outline
from notifier.families.grids.cells import NATIONAL, Degrees, Geometry, Indexes

# Keeps an outline that runs exactly along a cell's edge from claiming the cell beyond it.
_HAIR = 1e-7


def _flat(geometry: Geometry, rows: Degrees, columns: Degrees) -> Indexes:
    inside = (rows >= 0) & (rows < geometry.rows) & (columns >= 0) & (columns < geometry.columns)
    return rows[inside].astype(np.intp) * geometry.columns + columns[inside].astype(np.intp)


def _circle(geometry: Geometry, place: Place) -> Indexes:
    row, column = geometry.position(np.array([place.lat]), np.array([place.lon]))
    if not place.radius_km:
        return _flat(geometry, row + _HAIR, column + _HAIR)
    height = geometry.lat_step * KM_PER_DEGREE
    width = geometry.lon_step * KM_PER_DEGREE * math.cos(math.radians(place.lat))

    def gaps(centre: float, km_per_cell: float) -> tuple[Degrees, Degrees]:
        reach = place.radius_km / km_per_cell
        cells = np.arange(math.floor(centre - reach), math.floor(centre + reach) + 1, dtype=np.float64)
        return cells, np.maximum(np.abs(cells + 0.5 - centre) - 0.5, 0) * km_per_cell

    (rows, north_south), (columns, east_west) = gaps(row[0], height), gaps(column[0], width)
    near_rows, near_columns = np.nonzero(np.hypot(north_south[:, None], east_west) <= place.radius_km)
    return _flat(geometry, rows[near_rows], columns[near_columns])


def _counted(counts: Indexes) -> tuple[Indexes, Indexes]:
    """For counts [2, 3]: owners [0, 0, 1, 1, 1] and steps [0, 1, 0, 1, 2]."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - np.repeat(np.cumsum(counts) - counts, counts)


def _crossings(a0: Degrees, a1: Degrees, b0: Degrees, b1: Degrees, offset: float) -> tuple[Degrees, Degrees]:
    """Where edges cross the lines a = n + offset: that a, and the b there."""
    first = np.ceil(np.minimum(a0, a1) - offset)
    edges, steps = _counted((np.ceil(np.maximum(a0, a1) - offset) - first).astype(np.intp))
    a = (first[edges] + steps + offset).astype(np.float64)
    return a, b0[edges] + (a - a0[edges]) * (b1 - b0)[edges] / (a1 - a0)[edges]


def _polygon(geometry: Geometry, polygon: Polygon) -> Indexes:
    rings = [np.array(ring, np.float64) for ring in polygon]
    starts, ends = np.concatenate(rings), np.concatenate([np.roll(ring, -1, axis=0) for ring in rings])
    middle = (starts.min(axis=0) + starts.max(axis=0)) / 2
    starts, ends = (points + (middle - points) * _HAIR for points in (starts, ends))
    (y0, x0), (y1, x1) = (geometry.position(points[:, 1], points[:, 0]) for points in (starts, ends))

    # Cells whose centre is inside: between each pair of crossings along a row's middle.
    y, x = _crossings(y0, y1, x0, x1, 0.5)
    order = np.lexsort((x, y))
    left, right = np.ceil(x[order][::2] - 0.5), np.ceil(x[order][1::2] - 0.5)
    spans, steps = _counted((right - left).astype(np.intp))
    parts = [(y[order][::2][spans], left[spans] + steps), (y0, x0)]

    # Cells that the outline passes through: both sides of every cell edge that it crosses.
    y, x = _crossings(y0, y1, x0, x1, 0)
    parts += [(y - 0.5, x), (y + 0.5, x)]
    x, y = _crossings(x0, x1, y0, y1, 0)
    parts += [(y, x - 0.5), (y, x + 0.5)]
    return _flat(geometry, np.concatenate([y for y, _ in parts]), np.concatenate([x for _, x in parts]))


def cells_of_polygons(geometry: Geometry, polygons: Iterable[Polygon]) -> Indexes:
    return np.unique(np.concatenate([_polygon(geometry, polygon) for polygon in polygons]))


def cells_of_place(geometry: Geometry, place: Place) -> Indexes:
    return cells_of_polygons(geometry, place.polygons) if place.polygons else _circle(geometry, place)


def cells_of_area(geometry: Geometry, code: str) -> Indexes:
    national: Indexes = np.concatenate([np.arange(run.start, run.stop, dtype=np.intp) for run in cell_runs(code)])
    if geometry == NATIONAL:
        return national
    is_finer = geometry.lat_step < NATIONAL.lat_step * 0.9
    if is_finer:
        return cells_of_polygons(geometry, [tuple(outline(code))])
    return np.unique(_flat(geometry, *geometry.position(*NATIONAL.centres(national))))


class Footprints:
    """Many footprints laid end to end, so that one gather and one reduction read them all."""

    def __init__(self, named: Sequence[tuple[str, Indexes]]) -> None:
        on_grid = [(name, cells) for name, cells in named if len(cells)]
        self.names = [name for name, _ in on_grid]
        self.cells: Indexes = np.concatenate([np.empty(0, np.intp), *(cells for _, cells in on_grid)])
        self.starts: Indexes = np.cumsum([0, *(len(cells) for _, cells in on_grid)])[:-1]
        self.outlines = {name: zlib.crc32(cells.tobytes()) for name, cells in on_grid}
        self._by_name = dict(zip(self.names, np.split(self.cells, self.starts[1:]), strict=False))

    def of(self, name: str) -> Indexes | None:
        return self._by_name.get(name)
