"""Cuts out the cells around a place, so that what a picture needs is small enough to wait in the outbox."""

import base64
import math
import zlib
from typing import Any, NamedTuple

import numpy as np

from notifier.areas.shapes import KM_PER_DEGREE
from notifier.families.grids.cells import Geometry, Grid, Indexes

_MARGIN = 10  # cells


def _pack(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data, 1)).decode()


class _Window(NamedTuple):
    """A range of rows and of columns. `bottom` and `right` are just outside it."""

    top: int
    bottom: int
    left: int
    right: int


def _window_around(rows: Indexes, columns: Indexes, geometry: Geometry) -> _Window:
    """Return a square around some cells, cut off at the grid's edges. With no cells, return the whole grid."""
    if not len(rows):
        return _Window(0, geometry.rows, 0, geometry.columns)
    half_side = int(max(np.ptp(rows), np.ptp(columns))) // 2 + _MARGIN
    middle_row = int(rows.min() + rows.max()) // 2
    middle_column = int(columns.min() + columns.max()) // 2
    return _Window(
        top=max(middle_row - half_side, 0),
        bottom=min(middle_row + half_side + 1, geometry.rows),
        left=max(middle_column - half_side, 0),
        right=min(middle_column + half_side + 1, geometry.columns),
    )


def sketch(grid: Grid, footprint: Indexes | None = None) -> dict[str, Any]:
    """Return what a picture is drawn from: a square around the footprint, or without one the whole grid."""
    geometry = grid.geometry
    if footprint is None:
        footprint = np.empty(0, np.intp)
    rows, columns = np.divmod(footprint, geometry.columns)
    top, bottom, left, right = _window_around(rows, columns, geometry)
    cells = grid.cells.reshape(geometry.rows, geometry.columns)[top:bottom, left:right]
    marked = np.zeros_like(cells)
    marked[rows - top, columns - left] = 1
    latitude = geometry.north - (top + bottom) / 2 * geometry.lat_step
    return {
        "size": [right - left, bottom - top],
        "cell_km": [
            geometry.lon_step * KM_PER_DEGREE * math.cos(math.radians(latitude)),
            geometry.lat_step * KM_PER_DEGREE,
        ],
        "box": [
            geometry.west + left * geometry.lon_step,
            geometry.north - bottom * geometry.lat_step,
            geometry.west + right * geometry.lon_step,
            geometry.north - top * geometry.lat_step,
        ],
        "cells": _pack(cells.tobytes()),
        "marked": _pack(marked.tobytes()),
        "hazard": grid.hazard,
        "time": grid.time,
    }
