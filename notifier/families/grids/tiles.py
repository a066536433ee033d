"""JMA's map tiles → grid cells."""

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
SIDE = 256
_WORLD = SIDE << ZOOM
_STATES = {0x3CFFFF: CALM} | {int(LEVEL_COLOURS[level][1:], 16): bit for level, bit in LEVEL_BITS.items()}


class Tile(NamedTuple):
    x: int
    y: int


def pixel_of(lat: Degrees, lon: Degrees) -> tuple[Indexes, Indexes]:
    """Web Mercator, counted across the whole world."""
    y = (1 - np.arcsinh(np.tan(np.radians(lat))) / math.pi) / 2
    return ((lon + 180) / 360 * _WORLD).astype(np.intp), (y * _WORLD).astype(np.intp)


def tiles_under(cells: Indexes) -> list[Tile]:
    x, y = pixel_of(*NATIONAL.centres(cells))
    return [Tile(*divmod(int(number), _WORLD)) for number in np.unique(x // SIDE * _WORLD + y // SIDE)]


def _pixels(png: bytes) -> Cells:
    try:
        with Image.open(io.BytesIO(png), formats=["PNG"]) as image:
            if image.size == (SIDE, SIDE):
                return np.asarray(image.convert("RGBA"))
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        pass
    raise DecodeError("not a 256-pixel PNG tile")


def read_tile(tile: Tile, png: bytes) -> tuple[Indexes, Cells]:
    """The cells whose centres lie on a tile, and their states. Colours are matched, never palette indexes."""
    pixels = _pixels(png)
    x, _ = pixel_of(*NATIONAL.centres(np.arange(NATIONAL.columns)))
    _, y = pixel_of(*NATIONAL.centres(np.arange(NATIONAL.rows) * NATIONAL.columns))
    rows, columns = np.flatnonzero(y // SIDE == tile.y), np.flatnonzero(x // SIDE == tile.x)
    rgba = pixels[np.ix_(y[rows] % SIDE, x[columns] % SIDE)].reshape(-1, 4).astype(np.uint32)
    colours = rgba[:, 0] << 16 | rgba[:, 1] << 8 | rgba[:, 2]
    states = np.full(len(colours), UNKNOWN, np.uint8)
    for colour, state in _STATES.items():
        states[colours == colour] = state
    states[rgba[:, 3] == 0] = CALM
    return (rows[:, None] * NATIONAL.columns + columns).ravel(), states
