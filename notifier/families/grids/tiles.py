"""Reads the states of grid cells from the colours of JMA's map tiles."""

import io
import math
from typing import NamedTuple

import numpy as np
from PIL import Image

from notifier.base.errors import DecodeError
from notifier.families.grids.cells import CALM, LEVEL_BITS, NATIONAL, UNKNOWN, Cells, Degrees, Indexes
from notifier.families.vocabulary import LEVEL_COLOURS

# Most other zooms answer with a blank tile, which would read as calm.
ZOOM = 10
SIDE = 256  # of a tile, in pixels
_WORLD = SIDE << ZOOM  # the side of the whole map, in pixels
# By colour, as 0xRRGGBB.
_STATES = {0x3CFFFF: CALM} | {int(LEVEL_COLOURS[level][1:], 16): bit for level, bit in LEVEL_BITS.items()}


class Tile(NamedTuple):
    """The column and row of a map tile at ZOOM."""

    x: int
    y: int


def pixel_of(lat: Degrees, lon: Degrees) -> tuple[Indexes, Indexes]:
    """Return the x and y of the Web Mercator pixel at each point, counted across the whole world."""
    x = (lon + 180) / 360
    y = (1 - np.arcsinh(np.tan(np.radians(lat))) / math.pi) / 2
    return (x * _WORLD).astype(np.intp), (y * _WORLD).astype(np.intp)


def tiles_under(cells: Indexes) -> list[Tile]:
    """Return the tiles on which the centres of some cells of the national grid lie."""
    x, y = pixel_of(*NATIONAL.centres(cells))
    # Each tile's x and y are packed into one number, so that numpy can drop the repeats quickly.
    packed_tiles = np.unique(x // SIDE * _WORLD + y // SIDE)
    tiles = []
    for packed in packed_tiles:
        tile_x, tile_y = divmod(int(packed), _WORLD)
        tiles.append(Tile(tile_x, tile_y))
    return tiles


def _pixels(png: bytes) -> Cells:
    """Return a tile's pixels as rows of RGBA."""
    try:
        with Image.open(io.BytesIO(png), formats=["PNG"]) as image:
            if image.size == (SIDE, SIDE):
                return np.asarray(image.convert("RGBA"))
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        pass
    raise DecodeError("not a 256-pixel PNG tile")


def _states_of(rgba: Cells) -> Cells:
    """Return the state for each of some pixels. Colours are matched, never palette indexes, and clear is calm."""
    red, green, blue, alpha = rgba.reshape(-1, 4).astype(np.uint32).T
    colours = red << 16 | green << 8 | blue
    states = np.full(len(colours), UNKNOWN, np.uint8)
    for colour, state in _STATES.items():
        states[colours == colour] = state
    states[alpha == 0] = CALM
    return states


def read_tile(tile: Tile, png: bytes) -> tuple[Indexes, Cells]:
    """Return the cells whose centres lie on a tile, and their states."""
    pixels = _pixels(png)
    # A pixel's x depends only on the cell's column, and its y only on the row.
    first_row = np.arange(NATIONAL.columns)
    first_column = np.arange(NATIONAL.rows) * NATIONAL.columns
    x_by_column, _ = pixel_of(*NATIONAL.centres(first_row))
    _, y_by_row = pixel_of(*NATIONAL.centres(first_column))
    rows = np.flatnonzero(y_by_row // SIDE == tile.y)
    columns = np.flatnonzero(x_by_column // SIDE == tile.x)
    cells = (rows[:, None] * NATIONAL.columns + columns).ravel()
    at_centres = pixels[np.ix_(y_by_row[rows] % SIDE, x_by_column[columns] % SIDE)]
    return cells, _states_of(at_centres)
