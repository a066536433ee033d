"""Fetches telegrams side by side, so that a slow one holds up none of the others."""

from collections.abc import Collection, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import NamedTuple

from notifier.base.errors import DecodeError
from notifier.base.files.urls import without_login
from notifier.base.net import http
from notifier.families.decoding import decode
from notifier.families.document import MAX_BYTES
from notifier.families.telegram import Telegram
from notifier.sources.atom import Entry, link_on_feed_host

TIMEOUT = 15
WORKERS = 8


class Arrival(NamedTuple):
    """The outcome of one download: a telegram, or an error."""

    telegram: Telegram | None = None
    error: str = ""
    undecodable: bytes | None = None  # the file, if it came but could not be decoded


class _Request(NamedTuple):
    entry_id: str
    url: str  # without any login, since messages show it


def _decoded(data: bytes, url: str) -> Arrival:
    try:
        telegram = decode(data, url=url)
    except DecodeError as error:
        return Arrival(error=str(error), undecodable=data)
    if telegram is None:
        # Only types that we handle are fetched, so this one has been given a title that we do not know.
        return Arrival(error="an unknown title; update jma-notifier", undecodable=data)
    return Arrival(telegram)


class Downloads:
    """A pool of downloads. `fetch` starts them, and `collect` decodes those that have ended into `arrived`.

    Results stay until `forget`, so that a failed commit costs no second download.
    """

    def __init__(self) -> None:
        self.arrived: dict[str, Arrival] = {}  # by entry id
        self._running: dict[Future[bytes], _Request] = {}
        self._pool = ThreadPoolExecutor(WORKERS, thread_name_prefix="download")

    @property
    def busy_with(self) -> set[str]:
        """Return the ids of the entries that have been started and not yet collected."""
        return {request.entry_id for request in self._running.values()}

    def collect_stragglers(self, *, wait: bool) -> None:
        """Collect the downloads that an earlier `collect` left running."""
        patience = TIMEOUT + 1 if wait else 0
        self.collect(list(self._running), patience)

    def fetch(self, feed_url: str, entries: Iterable[Entry]) -> list[Future[bytes]]:
        """Start to download each entry that has neither arrived nor been started, and return the new downloads."""
        started = []
        busy = self.busy_with
        for entry in entries:
            if entry.id in self.arrived or entry.id in busy:
                continue
            url = link_on_feed_host(feed_url, entry.link)
            if not url:
                self.arrived[entry.id] = Arrival(error="its link leaves the feed's host, so it is not followed")
                continue
            future = self._pool.submit(http.download, url, timeout=TIMEOUT, limit=MAX_BYTES)
            self._running[future] = _Request(entry.id, without_login(url))
            started.append(future)
        return started

    def collect(self, awaited: list[Future[bytes]], patience: float) -> None:
        """Move finished downloads into `arrived`, and wait for the `awaited` ones for as long as they keep coming.

        The wait ends once none has finished for `patience` seconds, or once as many have timed out in a row as there
        are workers. Stragglers are picked up by a later call.
        """
        timeouts_in_a_row = 0
        while True:
            finished = [future for future in self._running if future.done()]
            for future in finished:
                request = self._running.pop(future)
                try:
                    self.arrived[request.entry_id] = _decoded(future.result(), request.url)
                    timeouts_in_a_row = 0
                except http.NetError as error:
                    self.arrived[request.entry_id] = Arrival(error=str(error))
                    if str(error) == "timed out":
                        timeouts_in_a_row += 1
            awaited = [future for future in awaited if future in self._running]
            if not awaited or timeouts_in_a_row >= WORKERS:
                return
            if not wait(awaited, patience, FIRST_COMPLETED).done:
                return

    def forget(self, ids: Collection[str]) -> None:
        """Drop the results for these entries."""
        for entry_id in ids:
            self.arrived.pop(entry_id, None)

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
