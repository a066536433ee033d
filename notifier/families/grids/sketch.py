"""The cells around a place, cut out small enough to wait in the outbox."""

import base64
import math
import zlib
from typing import Any

import numpy as np

from notifier.areas.shapes import KM_PER_DEGREE
from notifier.families.grids.cells import Grid, Indexes

_MARGIN = 10  # cells


def _pack(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data, 1)).decode()


def sketch(grid: Grid, footprint: Indexes | None = None) -> dict[str, Any]:
    """What `picture` draws: a square around the footprint, or without one the whole grid."""
    geometry = grid.geometry
    top, bottom, left, right = 0, geometry.rows, 0, geometry.columns
    rows, columns = np.divmod(np.empty(0, np.intp) if footprint is None else footprint, geometry.columns)
    if len(rows):
        half = int(max(np.ptp(rows), np.ptp(columns))) // 2 + _MARGIN
        row, column = int(rows.min() + rows.max()) // 2, int(columns.min() + columns.max()) // 2
        top, bottom = max(row - half, 0), min(row + half + 1, bottom)
        left, right = max(column - half, 0), min(column + half + 1, right)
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
