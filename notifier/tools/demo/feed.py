"""A stand-in for JMA's feed server, on loopback."""

import gzip
import threading
import zlib
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple, Self

from notifier.base.timing import Clock, iso
from notifier.families.catalog import TYPES, traits_of
from notifier.families.samples import Built, tag


class Listed(NamedTuple):
    name: str
    title: str
    updated: float


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: "LoopbackFeed"

    def do_GET(self) -> None:
        status, body = self.server.answer(self.path.rpartition("/")[2])
        version = f'W/"{zlib.crc32(body):x}"'
        if status == 200 and self.headers["If-None-Match"] == version:
            status, body = 304, b""
        self.send_response(status)
        self.send_header("ETag", version)
        if body and "gzip" in self.headers.get("Accept-Encoding", ""):
            body = gzip.compress(body, self.server.compression)
            self.send_header("Content-Encoding", "gzip")
        self.send_header("Content-Length", str(len(body)))
        self.server.requests.append((self.path.rpartition("/")[2], status, len(body)))
        self.end_headers()
        self.wfile.write(body)

    def date_time_string(self, timestamp: float | None = None) -> str:
        return super().date_time_string(self.server.clock() if self.server.clock else timestamp)

    def log_message(self, *_: object) -> None:
        """Silent: `requests` has the record."""


class LoopbackFeed(ThreadingHTTPServer):
    request_queue_size = 128
    compression = 1

    def __init__(self, clock: Clock | None = None) -> None:
        """With a clock, each listing says when it last changed, as JMA's do."""
        super().__init__(("127.0.0.1", 0), _Handler)
        self.clock = clock
        self.updated: dict[str, float] = {}
        self._served: dict[str, list[Listed]] = {}
        self.url = f"http://127.0.0.1:{self.server_port}/feed/"
        self.files: dict[str, bytes] = {}
        self.listings: dict[str, list[Listed]] = {name: [] for name in ("extra", "regular", "extra_l", "regular_l")}
        self.requests: list[tuple[str, int, int]] = []  # name, status, bytes

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    def handle_error(self, *_: object) -> None:
        """A client that hangs up is no fault of the feed."""

    def publish(self, built: Built) -> str:
        """Returns the file's name."""
        stamp = f"{datetime.fromtimestamp(built.issued, UTC):%Y%m%d%H%M%S}"
        name = f"{stamp}_{len(self.files)}_{built.type:5<6}_{built.office}.xml"
        self.files[name] = built.data
        feed = traits_of(built.type).feed
        for listing in (feed, f"{feed}_l"):
            self.listings[listing].append(Listed(name, TYPES[built.type].title, built.issued))
        return name

    def answer(self, name: str) -> tuple[int, bytes]:
        listing = self.listings.get(name.removesuffix(".xml"))
        if listing is None:
            return (200, self.files[name]) if name in self.files else (404, b"")
        entries = []
        if self.clock:
            if self._served.get(name) != listing:
                self._served[name], self.updated[name] = list(listing), self.clock()
            entries.append(tag("updated", iso(self.updated[name])))
        for file, title, updated in reversed(listing):
            link = f"http://127.0.0.1:{self.server_port}/data/{file}"
            entries.append(
                tag("entry", tag("title", title), tag("id", link), tag("updated", iso(updated)), tag("link", href=link))
            )
        return 200, tag("feed", *entries, xmlns="http://www.w3.org/2005/Atom").encode()
