"""JMA's free map tiles as a source of grids. No official API: anything unexpected is unknown, never calm."""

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
from notifier.base.timing import GRID_STALE_AFTER, MINUTE, wall_clock
from notifier.families.grids.cells import NATIONAL, UNKNOWN, Grid
from notifier.families.grids.footprints import Footprints
from notifier.families.grids.tiles import ZOOM, Tile, read_tile, tiles_under

ELEMENTS = {"landslide": "land", "inundation": "inund", "flood": "flood_mesh", "heavy_rain": "rain_mesh"}
_TIMEOUT = 10
_LIMIT = 2**20
_WORKERS = 4


class Frame(NamedTuple):
    stamp: str
    member: str

    @property
    def time(self) -> float:
        return datetime.strptime(self.stamp, "%Y%m%d%H%M%S").replace(tzinfo=UTC).timestamp()


@dataclass(slots=True)
class _Progress:
    stamp: str
    pngs: dict[Tile, bytes] = field(default_factory=dict)


class TileSource:
    def __init__(self, base: str, hazards: Collection[str], footprints: Footprints) -> None:
        self._base, self._hazards, self._watched = base, sorted(hazards), footprints.cells
        self._tiles = tiles_under(footprints.cells)
        self.tiles_per_frame = len(self._tiles) * len(hazards)
        self.digest = hashlib.sha256(repr(footprints.names).encode() + footprints.cells.tobytes()).hexdigest()[:16]
        self._progress: dict[str, _Progress] = {}
        self._unreachable = False
        # The last frame of each hazard that was read in full.
        self.complete: dict[str, str] = {}

    def _frames(self, now: float) -> dict[str, Frame]:
        body = http.download(self._base + "targetTimes.json", timeout=_TIMEOUT, limit=_LIMIT)
        newest: dict[str, Frame] = {}
        try:
            for row in sorted(json.loads(body), key=lambda row: row["basetime"]):
                frame = Frame(row["basetime"], row["member"])
                is_analysis = row["validtime"] == frame.stamp and frame.time < now + 10 * MINUTE
                if is_analysis and re.fullmatch(r"\w{1,20}", frame.member, re.ASCII):
                    newest |= {hazard: frame for hazard in self._hazards if ELEMENTS[hazard] in row["elements"]}
        except (ValueError, KeyError, TypeError, RecursionError):
            raise http.NetError("not in the known format") from None
        return newest

    def _fetch(self, hazard: str, frame: Frame, tile: Tile) -> bytes | str:
        """The PNG, or why there is none."""
        if self._unreachable:
            return "timed out"  # hundreds of tiles must not each wait their turn to time out
        path = f"{frame.stamp}/{frame.member}/{frame.stamp}/surf/{ELEMENTS[hazard]}/{ZOOM}/{tile.x}/{tile.y}.png"
        try:
            return http.download(self._base + path, timeout=_TIMEOUT, limit=_LIMIT)
        except http.NetError as error:
            self._unreachable = self._unreachable or str(error) == "timed out"
            return str(error)

    def _fetch_missing(self, hazard: str, frame: Frame, pngs: dict[Tile, bytes]) -> set[str]:
        missing = [tile for tile in self._tiles if tile not in pngs]
        with ThreadPoolExecutor(_WORKERS, thread_name_prefix="tile") as pool:
            results = dict(zip(missing, pool.map(partial(self._fetch, hazard, frame), missing), strict=True))
        pngs.update({tile: result for tile, result in results.items() if isinstance(result, bytes)})
        return {result for result in results.values() if isinstance(result, str)}

    def _assemble(self, hazard: str, frame: Frame, pngs: dict[Tile, bytes], errors: set[str]) -> Grid:
        cells = np.zeros(NATIONAL.rows * NATIONAL.columns, np.uint8)
        cells[self._watched] = UNKNOWN
        for tile, png in list(pngs.items()):
            try:
                indexes, states = read_tile(tile, png)
                cells[indexes] = states
            except DecodeError as error:
                errors.add(str(error))
                del pngs[tile]
        return Grid(hazard, frame.time, cells, type="TILES")

    def poll(self, now: float) -> tuple[list[Grid], str]:
        """New grids, and what is wrong, if anything. A tile that failed is asked for again next time."""
        self._unreachable = False
        grids, faults = [], []
        try:
            frames = self._frames(now)
            for hazard in self._hazards:
                frame = frames.get(hazard)
                if frame is None or now - frame.time > GRID_STALE_AFTER:
                    newest = f"the newest frame is of {wall_clock(frame.time)}" if frame else "no frame is listed"
                    faults.append(f"{hazard}: {newest}")
                elif frame.stamp > self.complete.get(hazard, ""):
                    grid, errors = self._read_frame(hazard, frame, now)
                    grids.append(grid)
                    faults += [f"{hazard}: {error}" for error in sorted(errors)]
        except http.NetError as error:
            faults.append(f"targetTimes.json: {error}")
        return grids, "; ".join(faults)

    def try_one(self, now: float) -> str:
        """What is wrong with one tile of each hazard, if anything. The source is of no further use."""
        self._tiles = list(self._tiles)[:1]
        return self.poll(now)[1]

    def _read_frame(self, hazard: str, frame: Frame, now: float) -> tuple[Grid, set[str]]:
        progress = self._progress.get(hazard)
        if progress is None or progress.stamp != frame.stamp:
            progress = self._progress[hazard] = _Progress(frame.stamp)
        errors = self._fetch_missing(hazard, frame, progress.pngs)
        if "HTTP 404" in errors:
            # A frame's address changes as it ages.
            moved = self._frames(now).get(hazard, frame)
            if moved != frame:
                frame = moved
                if moved.stamp != progress.stamp:
                    progress = self._progress[hazard] = _Progress(moved.stamp)
                errors = self._fetch_missing(hazard, frame, progress.pngs)
        grid = self._assemble(hazard, frame, progress.pngs, errors)
        if not errors:
            self.complete[hazard] = frame.stamp
            del self._progress[hazard]
        return grid, errors
