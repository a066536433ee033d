"""Whole-request deadlines. Libraries time each read, so a server that trickles could hold us for ever."""

import socket
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Self

_CHECK_EVERY = 0.05
_running: set["Deadline"] = set()
_wanted = threading.Event()


class Deadline:
    """Once the time is up, shuts down the sockets, so that whatever waits on them fails."""

    def __init__(self, seconds: float, sockets: Callable[[], Iterable[socket.socket | None]]) -> None:
        self._ends, self._sockets = time.monotonic() + seconds, sockets

    @property
    def passed(self) -> bool:
        return time.monotonic() >= self._ends

    def __enter__(self) -> Self:
        _running.add(self)
        if not _wanted.is_set():
            _wanted.set()
        return self

    def __exit__(self, *_: object) -> None:
        _running.discard(self)

    def cut(self) -> None:
        for connection in filter(None, self._sockets()):
            with suppress(OSError):
                # Not SSLSocket's own shutdown, which would drop the TLS layer under the reader.
                socket.socket.shutdown(connection, socket.SHUT_RDWR)


def _enforce() -> None:
    while _wanted.wait():
        time.sleep(_CHECK_EVERY)
        _wanted.clear()
        for deadline in _running.copy():
            _wanted.set()
            if deadline.passed:
                deadline.cut()


threading.Thread(target=_enforce, name="deadlines", daemon=True).start()
