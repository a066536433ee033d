"""Works out which cells a place or a municipality touches. Those cells are its footprint.

A cell is known by its index in the flat grid, which counts row by row. The geometry is done in units of cells, with y
running south and x east, so that the whole part of a position is its row or column. An outline may have many
thousands of edges, so each step handles all of them at once in numpy.
"""

import math
import zlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from notifier.areas.place import Place, Polygon
from notifier.areas.shapes import KM_PER_DEGREE, cell_runs, outline
from notifier.families.grids.cells import NATIONAL, Degrees, Geometry, Indexes

# Keeps an outline that runs exactly along a cell's edge from claiming the cell beyond it.
_HAIR = 1e-7


class _Points(NamedTuple):
    """Some positions on a grid, in cells from its north-west corner."""

    y: Degrees
    x: Degrees


def _indexes_at(geometry: Geometry, rows: Degrees, columns: Degrees) -> Indexes:
    """Return the index of the cell at each position, leaving out positions that are off the grid."""
    inside = (rows >= 0) & (rows < geometry.rows) & (columns >= 0) & (columns < geometry.columns)
    return rows[inside].astype(np.intp) * geometry.columns + columns[inside].astype(np.intp)


def _within_reach(centre: float, radius_km: float, km_per_cell: float) -> tuple[Degrees, Degrees]:
    """Return the rows, or the columns, that a circle reaches, and the km from its centre to each one's nearer edge."""
    reach = radius_km / km_per_cell
    cells = np.arange(math.floor(centre - reach), math.floor(centre + reach) + 1, dtype=np.float64)
    distances = np.maximum(np.abs(cells + 0.5 - centre) - 0.5, 0) * km_per_cell
    return cells, distances


def _cells_of_circle(geometry: Geometry, place: Place) -> Indexes:
    """Return the cells within a place's radius, or the one under it if it has no radius."""
    row, column = geometry.position(np.array([place.lat]), np.array([place.lon]))
    if not place.radius_km:
        return _indexes_at(geometry, row + _HAIR, column + _HAIR)
    height_km = geometry.lat_step * KM_PER_DEGREE
    width_km = geometry.lon_step * KM_PER_DEGREE * math.cos(math.radians(place.lat))
    rows, north_south = _within_reach(row[0], place.radius_km, height_km)
    columns, east_west = _within_reach(column[0], place.radius_km, width_km)
    distances = np.hypot(north_south[:, None], east_west)
    near_rows, near_columns = np.nonzero(distances <= place.radius_km)
    return _indexes_at(geometry, rows[near_rows], columns[near_columns])


def _expand_counts(counts: Indexes) -> tuple[Indexes, Indexes]:
    """Return the values of i and j in `for i, count in enumerate(counts): for j in range(count)`, as two arrays.

    For the counts [2, 3], they are [0, 0, 1, 1, 1] and [0, 1, 0, 1, 2].
    """
    owners = np.repeat(np.arange(len(counts)), counts)
    starts = np.cumsum(counts) - counts
    steps = np.arange(len(owners)) - np.repeat(starts, counts)
    return owners, steps


def _crossings(a0: Degrees, a1: Degrees, b0: Degrees, b1: Degrees, offset: float) -> tuple[Degrees, Degrees]:
    """Return the a and b of each point where an edge crosses a line a = n + offset, for any whole n.

    The edges run from (a0, b0) to (a1, b1). Either axis may be given as a, and the other as b.
    """
    first_line = np.ceil(np.minimum(a0, a1) - offset)
    past_last_line = np.ceil(np.maximum(a0, a1) - offset)
    edges, steps = _expand_counts((past_last_line - first_line).astype(np.intp))
    a = (first_line[edges] + steps + offset).astype(np.float64)
    b = b0[edges] + (a - a0[edges]) * (b1 - b0)[edges] / (a1 - a0)[edges]
    return a, b


def _edges_of(geometry: Geometry, polygon: Polygon) -> tuple[_Points, _Points]:
    """Return the starts and the ends of a polygon's edges, after shrinking it by a hair."""
    rings = [np.array(ring, np.float64) for ring in polygon]
    starts = np.concatenate(rings)
    ends = np.concatenate([np.roll(ring, -1, axis=0) for ring in rings])
    middle = (starts.min(axis=0) + starts.max(axis=0)) / 2

    def on_the_grid(vertices: Degrees) -> _Points:
        shrunk = vertices + (middle - vertices) * _HAIR
        return _Points(*geometry.position(lat=shrunk[:, 1], lon=shrunk[:, 0]))

    return on_the_grid(starts), on_the_grid(ends)


def _interior(starts: _Points, ends: _Points) -> _Points:
    """Return a point in each cell whose centre is inside an outline.

    Along the middle of a row, the outline's crossings come in pairs, and the inside is between the two of each pair.
    """
    y, x = _crossings(starts.y, ends.y, starts.x, ends.x, offset=0.5)
    order = np.lexsort((x, y))
    y = y[order]
    x = x[order]
    span_rows = y[::2]
    first_columns = np.ceil(x[::2] - 0.5)
    past_last_columns = np.ceil(x[1::2] - 0.5)
    spans, steps = _expand_counts((past_last_columns - first_columns).astype(np.intp))
    return _Points(span_rows[spans], first_columns[spans] + steps)


def _boundary(starts: _Points, ends: _Points) -> list[_Points]:
    """Return a point in each cell that an outline passes through: its vertices, and both sides of every crossing."""
    points = [starts]
    y, x = _crossings(starts.y, ends.y, starts.x, ends.x, offset=0)
    points += [_Points(y - 0.5, x), _Points(y + 0.5, x)]
    x, y = _crossings(starts.x, ends.x, starts.y, ends.y, offset=0)
    points += [_Points(y, x - 0.5), _Points(y, x + 0.5)]
    return points


def _cells_of_polygon(geometry: Geometry, polygon: Polygon) -> Indexes:
    """Return the cells that a polygon touches, with repeats."""
    starts, ends = _edges_of(geometry, polygon)
    parts = [_interior(starts, ends), *_boundary(starts, ends)]
    rows = np.concatenate([part.y for part in parts])
    columns = np.concatenate([part.x for part in parts])
    return _indexes_at(geometry, rows, columns)


def cells_of_polygons(geometry: Geometry, polygons: Iterable[Polygon]) -> Indexes:
    """Return the cells that any of some polygons touches, in order and without repeats."""
    return np.unique(np.concatenate([_cells_of_polygon(geometry, polygon) for polygon in polygons]))


def cells_of_place(geometry: Geometry, place: Place) -> Indexes:
    """Return the cells that a place touches, whether it is an outline, a circle or a point."""
    if place.polygons:
        return cells_of_polygons(geometry, place.polygons)
    return _cells_of_circle(geometry, place)


def cells_of_area(geometry: Geometry, code: str) -> Indexes:
    """Return the cells of an area in our table, which lists them for the national grid."""
    national: Indexes = np.concatenate([np.arange(run.start, run.stop, dtype=np.intp) for run in cell_runs(code)])
    if geometry == NATIONAL:
        return national
    is_finer = geometry.lat_step < NATIONAL.lat_step * 0.9
    if is_finer:  # the national cells' centres would miss some of its cells
        return cells_of_polygons(geometry, [tuple(outline(code))])
    lat, lon = NATIONAL.centres(national)
    rows, columns = geometry.position(lat, lon)
    return np.unique(_indexes_at(geometry, rows, columns))


class Footprints:
    """Many footprints laid end to end, so that one gather and one reduction read them all.

    `cells` holds them in the order of `names`, and `starts` says where each begins. One with no cell is left out.
    """

    def __init__(self, named: Sequence[tuple[str, Indexes]]) -> None:
        self.names: list[str] = []
        self.outlines: dict[str, int] = {}  # a checksum of each footprint
        footprints = []
        for name, cells in named:
            if len(cells):
                self.names.append(name)
                self.outlines[name] = zlib.crc32(cells.tobytes())
                footprints.append(cells)
        sizes = [len(cells) for cells in footprints]
        no_cells = np.empty(0, np.intp)  # numpy refuses to concatenate an empty list
        self.cells: Indexes = np.concatenate([no_cells, *footprints])
        self.starts: Indexes = np.cumsum([0, *sizes])[:-1]
        self._by_name = dict(zip(self.names, np.split(self.cells, self.starts[1:]), strict=False))

    def of(self, name: str) -> Indexes | None:
        """Return the cells of one place or area, or None if it has none on the grid."""
        return self._by_name.get(name)
