"""This module serves the page from a thread of its own.

The page shares its process with the alerts, so it keeps few enough connections that it can never take their sockets.
Each client has a deadline, and when there are too many, the one that has waited longest is cut off.
"""

import asyncio
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import ClassVar

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from notifier.base.errors import NotifierError, cause_of
from notifier.base.translation import tr
from notifier.service.runner import Service
from notifier.web.app import make_app

_MAX_CLIENTS = 32
_CUT_OFF_AFTER = 15  # seconds without an answer completed
_ACCEPTED_AT_ONCE = 8


class _BoundedProtocol(H11Protocol):
    """This drops the client that has waited longest for a new one, so that stalled ones cannot shut anyone out."""

    # Every open connection is here, in the order in which they began to wait.
    _deadlines: ClassVar[dict["_BoundedProtocol", asyncio.TimerHandle]] = {}

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._start_waiting()
        if len(self._deadlines) > _MAX_CLIENTS:
            oldest = next(iter(self._deadlines))
            oldest._stop_waiting()
            oldest.transport.abort()

    def on_response_complete(self) -> None:
        self._start_waiting()
        super().on_response_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_waiting()
        super().connection_lost(exc)

    def _start_waiting(self) -> None:
        self._stop_waiting()
        self._deadlines[self] = self.loop.call_later(_CUT_OFF_AFTER, self.transport.abort)

    def _stop_waiting(self) -> None:
        deadline = self._deadlines.pop(self, None)
        if deadline:
            deadline.cancel()


def _is_ipv6(host: str) -> bool:
    return ":" in host


def _listen(host: str, port: int) -> socket.socket:
    """Open the listening socket, or raise a NotifierError that says why it cannot be opened."""
    family = socket.AF_INET6 if _is_ipv6(host) else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        raise NotifierError(
            tr(
                "web.listen: cannot listen on {host}:{port} ({cause}); choose another",
                host=host,
                port=port,
                cause=cause_of(error),
            )
        ) from None


async def _serve(server: uvicorn.Server, listener: socket.socket) -> None:
    """Run the server, and lengthen the system's queue of connections once it has started.

    asyncio takes one number, the backlog, both for that queue and for how many connections it accepts at once.
    """
    running = asyncio.ensure_future(server.serve([listener]))
    while not server.started and not running.done():
        await asyncio.sleep(0.01)
    listener.listen(1024)  # those that wait in the system's queue cost us nothing
    await running


@contextmanager
def serving(service: Service, host: str, port: int) -> Iterator[str]:
    """Serve the page for the length of a `with` block, and yield its address."""
    listener = _listen(host, port)
    config = uvicorn.Config(
        make_app(service),
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        http=_BoundedProtocol,
        backlog=_ACCEPTED_AT_ONCE,
        timeout_graceful_shutdown=1,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=lambda: asyncio.run(_serve(server, listener)), name="web", daemon=True)
    thread.start()
    try:
        url_host = f"[{host}]" if _is_ipv6(host) else host
        bound_port = listener.getsockname()[1]  # `port` may be 0, for any that is free
        yield f"http://{url_host}:{bound_port}/"
    finally:
        server.should_exit = True
        thread.join(3)
        listener.close()
