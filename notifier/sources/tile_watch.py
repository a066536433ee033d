"""Reads the tiles in the background, so that they never hold up the feed."""

from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from notifier.families.grids.cells import Grid
    from notifier.sources.tiles import TileSource


class TileWatch:
    def __init__(self, source: "TileSource", document: dict[str, Any], every: float, started: float) -> None:
        self._source, self._every = source, every
        if document.get("digest") == source.digest:
            source.complete = dict(document["complete"])
        self.document = {"digest": source.digest, "complete": dict(source.complete), "fault": document.get("fault", "")}
        self.started, self.has_looked = started, False
        self._running: Future[tuple[list[Grid], str]] | None = None

    @property
    def fault(self) -> str:
        return str(self.document["fault"])

    def grids(self, now: float, steady: float, *, wait: bool) -> list["Grid"]:
        if self._running is None and steady - self.started >= self._every:
            pool = ThreadPoolExecutor(1, thread_name_prefix="tiles")
            self.started, self._running = steady, pool.submit(self._source.poll, now)
            pool.shutdown(wait=False)
        if self._running is None or not (wait or self._running.done()):
            return []
        running, self._running, self.has_looked = self._running, None, True
        grids, fault = running.result()
        self.document |= {"complete": dict(self._source.complete), "fault": fault}
        return grids
