"""Limits the time that a whole request may take.

Libraries time each read, so a server that trickles could hold us for ever. One background thread therefore watches
every running deadline, and shuts down the sockets of any that has passed. It sleeps while none is running.
"""

import socket
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Self

_CHECK_EVERY = 0.05  # seconds
_running: set["Deadline"] = set()
_needs_watching = threading.Event()


class Deadline:
    """A context manager that shuts down sockets once its time is up, so that whatever waits on them fails."""

    def __init__(self, seconds: float, sockets: Callable[[], Iterable[socket.socket | None]]) -> None:
        self._ends = time.monotonic() + seconds
        self._sockets = sockets

    @property
    def passed(self) -> bool:
        return time.monotonic() >= self._ends

    def __enter__(self) -> Self:
        _running.add(self)
        if not _needs_watching.is_set():
            _needs_watching.set()
        return self

    def __exit__(self, *_: object) -> None:
        _running.discard(self)

    def cut(self) -> None:
        """Shut down the sockets now."""
        for connection in self._sockets():
            if connection is None:
                continue
            with suppress(OSError):
                # Not SSLSocket's own shutdown, which would drop the TLS layer under the reader.
                socket.socket.shutdown(connection, socket.SHUT_RDWR)


def _enforce() -> None:
    """Cut each deadline that has passed, for as long as the process lives."""
    while _needs_watching.wait():
        time.sleep(_CHECK_EVERY)
        # Cleared before the set is read, so that a deadline which starts meanwhile is not missed.
        _needs_watching.clear()
        for deadline in _running.copy():
            _needs_watching.set()
            if deadline.passed:
                deadline.cut()


threading.Thread(target=_enforce, name="deadlines", daemon=True).start()
