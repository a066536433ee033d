"""This module is a stand-in for JMA's feed server, on loopback."""

import gzip
import threading
import zlib
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple, Self

from notifier.base.timing import Clock, iso
from notifier.families.catalog import TYPES, traits_of
from notifier.families.samples import Built, tag


class ListingEntry(NamedTuple):
    """This is one entry of a feed's listing."""

    name: str
    title: str
    updated: float


class ServedRequest(NamedTuple):
    """This records a request that the feed has answered."""

    name: str
    status: int
    size: int  # of the body as it was sent, in bytes


class _Handler(BaseHTTPRequestHandler):
    """This serves the feed's answers over HTTP, with ETags and gzip."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: "LoopbackFeed"

    def do_GET(self) -> None:
        _, _, name = self.path.rpartition("/")
        status, body = self.server.answer(name)
        etag = f'W/"{zlib.crc32(body):x}"'
        if status == 200 and self.headers["If-None-Match"] == etag:
            status = 304
            body = b""
        self.send_response(status)
        self.send_header("ETag", etag)
        if body and "gzip" in self.headers.get("Accept-Encoding", ""):
            body = gzip.compress(body, self.server.compression)
            self.send_header("Content-Encoding", "gzip")
        self.send_header("Content-Length", str(len(body)))
        self.server.requests.append(ServedRequest(name, status, len(body)))
        self.end_headers()
        self.wfile.write(body)

    def date_time_string(self, timestamp: float | None = None) -> str:
        """Return the `Date` header, by the feed's own clock if it has one."""
        if self.server.clock:
            timestamp = self.server.clock()
        return super().date_time_string(timestamp)

    def log_message(self, *_: object) -> None:
        """Log nothing, since the server's `requests` has the record."""


class LoopbackFeed(ThreadingHTTPServer):
    """This serves whatever is published to it, at `url`, for the length of a `with` block."""

    request_queue_size = 128
    compression = 1

    def __init__(self, clock: Clock | None = None) -> None:
        """Bind a free port. With a clock, each listing says when it last changed, as JMA's do."""
        super().__init__(("127.0.0.1", 0), _Handler)
        self.clock = clock
        self.updated: dict[str, float] = {}
        self._served: dict[str, list[ListingEntry]] = {}
        self.url = f"http://127.0.0.1:{self.server_port}/feed/"
        self.files: dict[str, bytes] = {}
        self.listings: dict[str, list[ListingEntry]] = {
            name: [] for name in ("extra", "regular", "extra_l", "regular_l")
        }
        self.requests: list[ServedRequest] = []

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    def handle_error(self, *_: object) -> None:
        """Ignore the error, since a client that hangs up is no fault of the feed."""

    def publish(self, built: Built) -> str:
        """Add a telegram to its feed and to that feed's long listing, and return the file's name."""
        stamp = f"{datetime.fromtimestamp(built.issued, UTC):%Y%m%d%H%M%S}"
        name = f"{stamp}_{len(self.files)}_{built.type:5<6}_{built.office}.xml"
        self.files[name] = built.data
        feed = traits_of(built.type).feed
        for listing in (feed, f"{feed}_l"):
            self.listings[listing].append(ListingEntry(name, TYPES[built.type].title, built.issued))
        return name

    def answer(self, name: str) -> tuple[int, bytes]:
        """Return the HTTP status and the body for a listing or a file of this name."""
        listing = self.listings.get(name.removesuffix(".xml"))
        if listing is not None:
            return 200, self._atom_feed(name, listing)
        if name in self.files:
            return 200, self.files[name]
        return 404, b""

    def _atom_feed(self, name: str, listing: list[ListingEntry]) -> bytes:
        """Return a listing as an Atom feed, newest first."""
        elements = []
        if self.clock:
            has_changed = self._served.get(name) != listing
            if has_changed:
                now = self.clock()
                self._served[name] = list(listing)
                self.updated[name] = now
            elements.append(tag("updated", iso(self.updated[name])))
        for file, title, updated in reversed(listing):
            link = f"http://127.0.0.1:{self.server_port}/data/{file}"
            elements.append(
                tag("entry", tag("title", title), tag("id", link), tag("updated", iso(updated)), tag("link", href=link))
            )
        return tag("feed", *elements, xmlns="http://www.w3.org/2005/Atom").encode()
