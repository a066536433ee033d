"""Serves the page, with few enough connections that it can never take the alerts' sockets."""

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

MOST_CLIENTS = 32
_CUT_OFF_AFTER = 15  # seconds without an answer completed
_ACCEPTED_AT_ONCE = 8


class _Bounded(H11Protocol):
    """The client that has waited longest gives way to a new one, so that stalled ones cannot shut anyone out."""

    _deadlines: ClassVar[dict["_Bounded", asyncio.TimerHandle]] = {}

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._start_waiting()
        if len(self._deadlines) > MOST_CLIENTS:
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
        if deadline := self._deadlines.pop(self, None):
            deadline.cancel()


@contextmanager
def serving(service: Service, host: str, port: int) -> Iterator[str]:
    """Yields the page's address."""
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise NotifierError(
            tr(
                "web.listen: cannot listen on {host}:{port} ({cause}); choose another",
                host=host,
                port=port,
                cause=cause_of(error),
            )
        ) from None
    quiet = {"log_config": None, "access_log": False, "lifespan": "off", "ws": "none"}
    bounds = {"http": _Bounded, "backlog": _ACCEPTED_AT_ONCE, "timeout_graceful_shutdown": 1}
    server = uvicorn.Server(uvicorn.Config(make_app(service), **quiet, **bounds))  # type: ignore[arg-type]

    async def serve() -> None:
        running = asyncio.ensure_future(server.serve([listener]))
        while not (server.started or running.done()):
            await asyncio.sleep(0.01)
        listener.listen(1024)  # those that wait in the system's queue cost us nothing
        await running

    thread = threading.Thread(target=lambda: asyncio.run(serve()), name="web", daemon=True)
    thread.start()
    try:
        yield f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"
    finally:
        server.should_exit = True
        thread.join(3)
        listener.close()
