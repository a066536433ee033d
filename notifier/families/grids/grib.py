"""Reads JMA's run-length GRIB2 (data template 5.200).

A file is one or more messages, each a series of numbered sections. Section 1 gives the time, 3 the geometry, 4 the
product, 5 the packing, 6 any bitmap, and 7 the data. Each section 7 completes a field, which is described by the
latest of each other section. Offsets here count from 0; the specs count from 1.

The data is a series of runs. A byte no greater than the field's highest level begins a run of that level. Any greater
bytes after it are the digits of the run's length less one, the least significant first. A "level" here is GRIB's
word for an entry in the field's table of values, and not a level of risk.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from notifier.base.errors import DecodeError
from notifier.families.grids.cells import (
    CALM,
    LEVEL_BITS,
    MISSING,
    NATIONAL,
    OUTSIDE,
    UNKNOWN,
    Cells,
    Geometry,
    Grid,
    Indexes,
)
from notifier.families.vocabulary import Status

MAX_POINTS = 2 * NATIONAL.rows * NATIONAL.columns
MAX_RUN_BYTES = 4 * 2**20  # real fields are under 100 KB
MAX_FIELDS = 64
_SCANNING_MODE = 71  # an offset in section 3
_RUN_LENGTH_PACKING = 200
_NO_BITMAP = 255
# By the product's category and number.
_HAZARDS = {(1, 208): "landslide", (1, 216): "inundation", (1, 217): "flood", (1, 218): "heavy_rain"}
# By a field's value, which is one less than the level of risk.
_STATES = {-2.0: OUTSIDE, -1.0: OUTSIDE, 0.0: CALM} | {level - 1.0: bit for level, bit in LEVEL_BITS.items()}


def _signed(value: int, bits: int) -> int:
    """Return the value of a signed number. GRIB2 stores a sign and a magnitude, not two's complement."""
    sign_bit = 1 << (bits - 1)
    if value & sign_bit:
        return -(value - sign_bit)
    return value


@dataclass(frozen=True, slots=True)
class Field:
    """One field of a GRIB2 file, with its data still packed."""

    time: float
    production_status: int
    geometry: Geometry
    category: int
    number: int
    forecast_time: int
    highest_level: int
    values: tuple[float, ...]  # of level 1 upwards; level 0 is missing
    packed: memoryview

    def _runs(self) -> tuple[Cells, Indexes]:
        """Return the level and the length of each run."""
        stream = np.frombuffer(self.packed, np.uint8)
        points = self.geometry.rows * self.geometry.columns
        starts = np.flatnonzero(stream <= self.highest_level)
        if not len(starts) or starts[0] != 0:
            raise DecodeError("corrupt grid: its data does not begin with a level")
        digit_counts = np.diff(starts, append=len(stream)) - 1
        lengths = np.ones(len(starts), np.intp)
        base = 255 - self.highest_level
        # Each pass adds one digit to every run that has so many, so there are few passes however many runs there are.
        unfinished = np.flatnonzero(digit_counts)
        place = 1
        weight = 1
        while len(unfinished):
            if weight > points or place > 32:
                raise DecodeError("corrupt grid: a run is longer than the grid")
            digits = stream[starts[unfinished] + place].astype(np.intp) - self.highest_level - 1
            lengths[unfinished] += digits * weight
            unfinished = unfinished[digit_counts[unfinished] > place]
            place += 1
            weight *= base
        total = int(lengths.sum())
        if total != points:
            raise DecodeError(f"corrupt grid: its runs cover {total:,} points, not {points:,}")
        return stream[starts], lengths

    def levels(self) -> Cells:
        """Return GRIB's level for every cell."""
        levels, lengths = self._runs()
        return np.repeat(levels, lengths)

    def risk_cells(self) -> Cells:
        """Return the state of every cell, as `cells.py` defines them."""
        value_states = [_STATES.get(value, UNKNOWN) for value in self.values]
        states = np.array([MISSING, *value_states], np.uint8)
        levels, lengths = self._runs()
        return np.repeat(states[levels], lengths)


def _sections(data: bytes) -> Iterator[tuple[int, memoryview]]:
    """Yield the number and the bytes of each section of each message."""
    view = memoryview(data)
    start = 0
    while data.startswith(b"GRIB", start):
        edition, length = struct.unpack_from(">BQ", data, start + 7)
        end = start + length - 4
        if edition != 2:
            raise DecodeError(f"GRIB edition {edition}; only edition 2 is read")
        if length < 20 or data[end : end + 4] != b"7777":
            raise DecodeError("cut-off grid: it does not end with 7777; get the file again")
        offset = start + 16
        while offset < end:
            size, number = struct.unpack_from(">IB", data, offset)
            if size < 5 or offset + size > end:
                raise DecodeError(f"corrupt grid: section {number} has an impossible length")
            yield number, view[offset : offset + size]
            offset += size
        start = end + 4


def _geometry(section: memoryview) -> Geometry:
    """Read section 3. Return NATIONAL itself for a grid that differs from it only by rounding."""
    points, template = struct.unpack_from(">I2xH", section, 6)
    columns, rows = struct.unpack_from(">II", section, 30)
    corners = struct.unpack_from(">IIxII", section, 46)  # the centres of the first and last cells, in microdegrees
    north, west, south, east = (_signed(corner, 32) / 1e6 for corner in corners)
    if points > MAX_POINTS:
        raise DecodeError(f"a grid of {points:,} points; the limit is {MAX_POINTS:,}")
    is_plain = template == 0 and section[_SCANNING_MODE] == 0
    if not is_plain or rows * columns != points or min(rows, columns) < 2:
        raise DecodeError("not a plain latitude-longitude grid that starts in the north-west")
    if not (-90 <= south < north <= 90 and 0 <= west < east <= 360):
        raise DecodeError("corrupt grid: its corners are out of order")
    # The stored step is rounded, which over 3360 rows would misplace cells.
    lat_step = (north - south) / (rows - 1)
    lon_step = (east - west) / (columns - 1)
    geometry = Geometry(north + lat_step / 2, west - lon_step / 2, lat_step, lon_step, rows, columns)
    if np.allclose(geometry, NATIONAL, rtol=0, atol=1e-5):
        return NATIONAL
    return geometry


def _field(sections: dict[int, memoryview]) -> Field:
    """Read one field from its sections, which are given by number."""
    year, month, day, hour, minute, second, status = struct.unpack_from(">H6B", sections[1], 12)
    geometry = _geometry(sections[3])
    category, number, forecast_time = struct.unpack_from(">2xBB7xI", sections[4], 7)
    points, packing, bits, highest, count, scale = struct.unpack_from(">IHBHHB", sections[5], 5)
    if packing != _RUN_LENGTH_PACKING or bits != 8 or sections[6][5] != _NO_BITMAP:
        raise DecodeError("not JMA's 8-bit run-length packing (template 5.200, without a bitmap)")
    if points != geometry.rows * geometry.columns or highest > min(count, 254):
        raise DecodeError("corrupt grid: its sections disagree")
    if len(sections[7]) > MAX_RUN_BYTES:
        raise DecodeError(f"a field larger than the limit of {MAX_RUN_BYTES // 2**20} MB")
    table = struct.unpack_from(f">{count}H", sections[5], 17)
    return Field(
        time=datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp(),
        production_status=status,
        geometry=geometry,
        category=category,
        number=number,
        forecast_time=_signed(forecast_time, 32),
        highest_level=highest,
        values=tuple(_signed(value, 16) / 10 ** _signed(scale, 8) for value in table),
        packed=sections[7][5:],
    )


def read_fields(data: bytes) -> list[Field]:
    """Return every field in a file. Nothing is expanded until a field is asked for its cells."""
    fields: list[Field] = []
    sections: dict[int, memoryview] = {}
    try:
        for number, section in _sections(data):
            sections[number] = section
            if number == 7:
                fields.append(_field(sections))
            if len(fields) > MAX_FIELDS:
                raise DecodeError(f"more fields than the limit of {MAX_FIELDS}")
    except (struct.error, KeyError, IndexError, ValueError):
        raise DecodeError("corrupt or cut-off grid: a section is missing or too short") from None
    if not fields:
        raise DecodeError("corrupt grid: it holds no field")
    return fields


def analysis_field(data: bytes) -> Field | None:
    """Return the risk field for the present, or None if the file is some other product."""
    risk_fields = [field for field in read_fields(data) if (field.category, field.number) in _HAZARDS]
    if not risk_fields:
        return None
    for field in risk_fields:
        if field.forecast_time == 0:
            return field
    raise DecodeError("holds only forecasts; the analysis field is the one that alerts")


def decode_grid(data: bytes) -> Grid | None:
    """Decode a file's present risk, or return None for some other product. Raise DecodeError for a bad file."""
    field = analysis_field(data)
    if field is None:
        return None
    if not 0 < field.time < 2**34:
        raise DecodeError("corrupt grid: its time is impossible")
    status = Status.TEST if field.production_status else Status.NORMAL
    return Grid(_HAZARDS[field.category, field.number], field.time, field.risk_cells(), field.geometry, status)
