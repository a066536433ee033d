"""Reads the tiles in the background, so that they never hold up the feed."""

from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from notifier.families.grids.cells import Grid
    from notifier.sources.tiles import TileSource


class TileWatch:
    """Polls a tile source on a thread, once in `every` seconds.

    `document` is what to store between runs: the frames that were read in full, and the last fault. `started` is when
    the last poll began, by the steady clock.
    """

    def __init__(self, source: "TileSource", document: dict[str, Any], every: float, started: float) -> None:
        self._source = source
        self._every = every
        watches_the_same_cells = document.get("digest") == source.digest
        if watches_the_same_cells:
            source.complete = dict(document["complete"])
        self.document = {"digest": source.digest, "complete": dict(source.complete), "fault": document.get("fault", "")}
        self.started = started
        self.has_looked = False
        self._running: Future[tuple[list[Grid], str]] | None = None

    @property
    def fault(self) -> str:
        """Return what was wrong at the last poll, or an empty string."""
        return str(self.document["fault"])

    def grids(self, now: float, steady: float, *, wait: bool) -> list["Grid"]:
        """Start a poll if one is due, and return the grids of one that has ended. With `wait`, wait for it to end."""
        if self._running is None and steady - self.started >= self._every:
            pool = ThreadPoolExecutor(1, thread_name_prefix="tiles")
            self._running = pool.submit(self._source.poll, now)
            self.started = steady
            pool.shutdown(wait=False)

        poll = self._running
        if poll is None:
            return []
        if not wait and not poll.done():
            return []
        self._running = None
        self.has_looked = True
        grids, fault = poll.result()
        self.document |= {"complete": dict(self._source.complete), "fault": fault}
        return grids
