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
from notifier.sources.atom import Entry, own_link

TIMEOUT = 15
WORKERS = 8


class Arrival(NamedTuple):
    telegram: Telegram | None = None
    error: str = ""
    undecodable: bytes | None = None


def _decoded(data: bytes, url: str) -> Arrival:
    try:
        telegram = decode(data, url=url)
    except DecodeError as error:
        return Arrival(error=str(error), undecodable=data)
    # Only types that we handle are fetched, so this one has been given a title that we do not know.
    return Arrival(telegram) if telegram else Arrival(error="an unknown title; update jma-notifier", undecodable=data)


class Downloads:
    """Results stay until `forget`, so that a failed commit costs no second download."""

    def __init__(self) -> None:
        self.arrived: dict[str, Arrival] = {}
        self._running: dict[Future[bytes], tuple[str, str]] = {}
        self._pool = ThreadPoolExecutor(WORKERS, thread_name_prefix="download")

    @property
    def busy_with(self) -> set[str]:
        return {identity for identity, _ in self._running.values()}

    def collect_stragglers(self, *, wait: bool) -> None:
        self.collect(list(self._running), TIMEOUT + 1 if wait else 0)

    def fetch(self, feed_url: str, entries: Iterable[Entry]) -> list[Future[bytes]]:
        started, busy = [], self.busy_with
        for entry in entries:
            if entry.id in self.arrived or entry.id in busy:
                continue
            if url := own_link(feed_url, entry.link):
                started.append(self._pool.submit(http.download, url, timeout=TIMEOUT, limit=MAX_BYTES))
                self._running[started[-1]] = entry.id, without_login(url)
            else:
                self.arrived[entry.id] = Arrival(error="its link leaves the feed's host, so it is not followed")
        return started

    def collect(self, awaited: list[Future[bytes]], patience: float) -> None:
        """Waits for as long as downloads keep succeeding. Stragglers are picked up by a later call."""
        failures_in_a_row = 0
        while True:
            for future in [future for future in self._running if future.done()]:
                identity, url = self._running.pop(future)
                try:
                    self.arrived[identity], failures_in_a_row = _decoded(future.result(), url), 0
                except http.NetError as error:
                    self.arrived[identity] = Arrival(error=str(error))
                    failures_in_a_row += str(error) == "timed out"
            awaited[:] = [future for future in awaited if future in self._running]
            if not awaited or failures_in_a_row >= WORKERS or not wait(awaited, patience, FIRST_COMPLETED).done:
                return

    def forget(self, ids: Collection[str]) -> None:
        for identity in ids:
            self.arrived.pop(identity, None)

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
