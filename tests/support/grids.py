"""An encoder for JMA's run-length GRIB2, written from the specification, and a tile server."""

import io
import json
import math
import struct
from datetime import UTC, datetime

import numpy as np
from PIL import Image

from tests.support.receiver import Receiver

ROWS, COLUMNS = 3360, 2560
PARAMETERS = {"landslide": 208, "inundation": 216, "flood": 217, "heavy_rain": 218}
DEPOT = (34.521, 132.506)


def run_lengths(levels, highest):
    starts = np.flatnonzero(np.r_[True, levels[1:] != levels[:-1]])
    packed = bytearray()
    for level, length in zip(levels[starts].tolist(), np.diff(starts, append=len(levels)).tolist(), strict=True):
        packed.append(level)
        length -= 1
        while length:
            length, digit = divmod(length, 255 - highest)
            packed.append(digit + highest + 1)
    return bytes(packed)


def grib(levels, time, *, hazard="heavy_rain", table=(0, 1, 2, 3, 4, 5), status=0, forecasts=(), packed=None):
    """`levels` is a 2-D array of indexes into `table`, counting from 1. `forecasts` are further fields."""

    def section(number, body):
        return struct.pack(">IB", len(body) + 5, number) + body

    def field(values, minutes):
        highest = max(int(values.max()), 1)
        signed = b"".join(struct.pack(">H", abs(value) | 0x8000 * (value < 0)) for value in table)
        return (
            section(4, struct.pack(">HHBB7xI12x", 0, 0, 1, PARAMETERS[hazard], minutes))
            + section(5, struct.pack(">IHBHHB", values.size, 200, 8, highest, len(table), 0) + signed)
            + section(6, b"\xff")
            + section(7, packed or run_lengths(values.ravel(), highest))
        )

    rows, columns = levels.shape
    corners = (48 - 0.5 / 120, 118 + 0.5 / 80, 48 - (rows - 0.5) / 120, 118 + (columns - 0.5) / 80)
    shape = struct.pack(">xI2xH16xII8x", levels.size, 0, columns, rows)
    body = (
        section(1, struct.pack(">7xH6Bx", *datetime.fromtimestamp(time, UTC).timetuple()[:6], status))
        + section(3, shape + struct.pack(">IIxIIIIB", *(round(degrees * 1e6) for degrees in corners), 12500, 8333, 0))
        + b"".join(field(values, 60 * hours) for hours, values in enumerate([levels, *forecasts]))
    )
    return b"GRIB\0\0\0\2" + struct.pack(">Q", len(body) + 20) + body + b"7777"


def cell_of(lat, lon):
    return int((48 - lat) * 120), int((lon - 118) * 80)


def national(spots):
    """Calm, except at these positions, each given its alert level (None for missing, 6 for a spare value)."""
    levels = np.ones((ROWS, COLUMNS), np.uint8)
    for position, level in spots.items():
        levels[cell_of(*position)] = 0 if level is None else max(level, 1)
    return levels


class TileServer(Receiver):
    """Draws `levels`, with the quirks reported of JMA's: members that age, blank odd zooms, two PNG modes."""

    COLOURS = (
        (0, 0, 0, 0),
        (60, 255, 255, 255),
        (242, 231, 0, 255),
        (255, 40, 0, 255),
        (170, 0, 170, 255),
        (12, 0, 12, 255),
    )

    def __init__(self):
        super().__init__()
        self.member, self.listed_members, self.missing = "immed0", [], False

    def show(self, levels, time):
        self.levels, self.stamp = levels, f"{datetime.fromtimestamp(time, UTC):%Y%m%d%H%M%S}"

    def answer(self, request):
        if request.path == "/targetTimes.json":
            member = self.listed_members.pop(0) if self.listed_members else self.member
            row = {"basetime": self.stamp, "validtime": self.stamp, "member": member}
            return 200, json.dumps([row | {"elements": ["land", "inund", "flood_mesh", "rain_mesh"]}])
        _, stamp, member, _, _, _, zoom, x, y = request.path.removesuffix(".png").split("/")
        if self.missing or (stamp, member) != (self.stamp, self.member):
            return 404, ""
        return 200, self.draw(int(zoom), int(x), int(y))

    def draw(self, zoom, x, y):
        steps = (np.arange(256) + 0.5) / 256
        lons = (x + steps) / 2**zoom * 360 - 180
        lats = np.degrees(np.arctan(np.sinh(math.pi * (1 - 2 * (y + steps) / 2**zoom))))
        levels = self.levels[np.ix_(((48 - lats) * 120).astype(int), ((lons - 118) * 80).astype(int))]
        levels = levels * (zoom in (4, 6, 8, 10))
        colours = np.array([*self.COLOURS, (1, 2, 3, 255)], np.uint8)
        if (x + y) % 2:
            image = Image.fromarray(colours[levels])
        else:
            image = Image.fromarray((6 - levels).astype(np.uint8))  # so that no index equals its level
            image.putpalette(colours[::-1].tobytes(), "RGBA")
        png = io.BytesIO()
        image.save(png, "PNG")
        return png.getvalue()
