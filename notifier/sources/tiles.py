"""Reads the risk grids from JMA's free map tiles.

`targetTimes.json` lists the *frames*, each of which is the map at one time. For each hazard's newest frame, the tiles
under the watched cells are downloaded and put together into a grid. There is no official API, so anything unexpected
is unknown, never calm.
"""

import hashlib
import json
import re
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from typing import NamedTuple

import numpy as np

from notifier.base.errors import DecodeError
from notifier.base.net import http
from notifier.base.timing import GRID_STALE_AFTER, MINUTE, format_jst
from notifier.families.grids.cells import NATIONAL, UNKNOWN, Grid
from notifier.families.grids.footprints import Footprints
from notifier.families.grids.tiles import ZOOM, Tile, read_tile, tiles_under

# JMA's name for each hazard's layer of the map.
ELEMENTS = {"landslide": "land", "inundation": "inund", "flood": "flood_mesh", "heavy_rain": "rain_mesh"}
_TIMEOUT = 10
_LIMIT = 2**20  # bytes
_WORKERS = 4


class Frame(NamedTuple):
    """The map at one time. Both fields are parts of its tiles' addresses."""

    stamp: str  # its time in UTC, as digits
    member: str

    @property
    def time(self) -> float:
        return datetime.strptime(self.stamp, "%Y%m%d%H%M%S").replace(tzinfo=UTC).timestamp()


@dataclass(slots=True)
class _Progress:
    """The tiles that have been downloaded so far, of a frame that is not yet complete."""

    stamp: str
    pngs: dict[Tile, bytes] = field(default_factory=dict)


class TileSource:
    """Downloads the tiles under some footprints, for some hazards."""

    def __init__(self, base: str, hazards: Collection[str], footprints: Footprints) -> None:
        self._base = base
        self._hazards = sorted(hazards)
        self._watched_cells = footprints.cells
        self._tiles = tiles_under(footprints.cells)
        self.tiles_per_frame = len(self._tiles) * len(hazards)
        self.digest = hashlib.sha256(repr(footprints.names).encode() + footprints.cells.tobytes()).hexdigest()[:16]
        self._progress: dict[str, _Progress] = {}  # by hazard
        self._unreachable = False
        # The stamp of the last frame of each hazard that was read in full.
        self.complete: dict[str, str] = {}

    def poll(self, now: float) -> tuple[list[Grid], str]:
        """Return the new grids, and what is wrong, if anything. A tile that failed is asked for again next time."""
        self._unreachable = False
        grids = []
        faults = []
        try:
            frames = self._newest_frames(now)
            for hazard in self._hazards:
                frame = frames.get(hazard)
                if frame is None:
                    faults.append(f"{hazard}: no frame is listed")
                elif now - frame.time > GRID_STALE_AFTER:
                    faults.append(f"{hazard}: the newest frame is of {format_jst(frame.time)}")
                elif frame.stamp > self.complete.get(hazard, ""):
                    grid, errors = self._read_frame(hazard, frame, now)
                    grids.append(grid)
                    faults += [f"{hazard}: {error}" for error in sorted(errors)]
        except http.NetError as error:
            faults.append(f"targetTimes.json: {error}")
        return grids, "; ".join(faults)

    def try_one(self, now: float) -> str:
        """Read one tile of each hazard, and return what is wrong, if anything. The source is then of no further use."""
        self._tiles = list(self._tiles)[:1]
        _, fault = self.poll(now)
        return fault

    def _newest_frames(self, now: float) -> dict[str, Frame]:
        """Download the list of frames, and return each hazard's newest that is not a forecast."""
        body = http.download(self._base + "targetTimes.json", timeout=_TIMEOUT, limit=_LIMIT)
        newest: dict[str, Frame] = {}
        try:
            for row in sorted(json.loads(body), key=lambda row: row["basetime"]):
                frame = Frame(row["basetime"], row["member"])
                is_analysis = row["validtime"] == frame.stamp and frame.time < now + 10 * MINUTE
                # The member goes into an address, so it must be a plain word.
                if not is_analysis or not re.fullmatch(r"\w{1,20}", frame.member, re.ASCII):
                    continue
                for hazard in self._hazards:
                    if ELEMENTS[hazard] in row["elements"]:
                        newest[hazard] = frame
        except (ValueError, KeyError, TypeError, RecursionError):
            raise http.NetError("not in the known format") from None
        return newest

    def _read_frame(self, hazard: str, frame: Frame, now: float) -> tuple[Grid, set[str]]:
        """Return a frame's grid, and the errors of any tiles that it lacks."""
        pngs = self._pngs_so_far(hazard, frame)
        errors = self._fetch_missing(hazard, frame, pngs)
        if "HTTP 404" in errors:
            # A frame's address changes as it ages.
            relisted = self._newest_frames(now).get(hazard, frame)
            if relisted != frame:
                frame = relisted
                pngs = self._pngs_so_far(hazard, frame)
                errors = self._fetch_missing(hazard, frame, pngs)
        grid = self._assemble(hazard, frame, pngs, errors)
        if not errors:
            self.complete[hazard] = frame.stamp
            del self._progress[hazard]
        return grid, errors

    def _pngs_so_far(self, hazard: str, frame: Frame) -> dict[Tile, bytes]:
        """Return the dict in which a frame's tiles are gathered. Those of any other frame of the hazard are dropped."""
        progress = self._progress.get(hazard)
        if progress is None or progress.stamp != frame.stamp:
            progress = _Progress(frame.stamp)
            self._progress[hazard] = progress
        return progress.pngs

    def _fetch_missing(self, hazard: str, frame: Frame, pngs: dict[Tile, bytes]) -> set[str]:
        """Download into `pngs` the tiles that it lacks, and return the errors."""
        missing = [tile for tile in self._tiles if tile not in pngs]
        with ThreadPoolExecutor(_WORKERS, thread_name_prefix="tile") as pool:
            results = list(pool.map(partial(self._fetch, hazard, frame), missing))
        errors = set()
        for tile, result in zip(missing, results, strict=True):
            if isinstance(result, bytes):
                pngs[tile] = result
            else:
                errors.add(result)
        return errors

    def _fetch(self, hazard: str, frame: Frame, tile: Tile) -> bytes | str:
        """Return a tile's PNG, or as text the reason why there is none."""
        if self._unreachable:
            return "timed out"  # hundreds of tiles must not each wait their turn to time out
        path = f"{frame.stamp}/{frame.member}/{frame.stamp}/surf/{ELEMENTS[hazard]}/{ZOOM}/{tile.x}/{tile.y}.png"
        try:
            return http.download(self._base + path, timeout=_TIMEOUT, limit=_LIMIT)
        except http.NetError as error:
            if str(error) == "timed out":
                self._unreachable = True
            return str(error)

    def _assemble(self, hazard: str, frame: Frame, pngs: dict[Tile, bytes], errors: set[str]) -> Grid:
        """Return the grid that the tiles make up, in which a watched cell without a tile is unknown.

        A tile that cannot be decoded adds to `errors`, and is removed from `pngs` so that it is downloaded again.
        """
        cells = np.zeros(NATIONAL.rows * NATIONAL.columns, np.uint8)
        cells[self._watched_cells] = UNKNOWN
        for tile, png in list(pngs.items()):
            try:
                indexes, states = read_tile(tile, png)
                cells[indexes] = states
            except DecodeError as error:
                errors.add(str(error))
                del pngs[tile]
        return Grid(hazard, frame.time, cells, type="TILES")
