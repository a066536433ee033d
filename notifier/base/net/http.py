"""Makes one HTTP request, bounded in time and size.

It follows no redirect and never retries. Every failure is a `NetError`, whose text never holds the URL.
"""

import base64
import socket
import ssl
import threading
import zlib
from collections.abc import Mapping
from email.utils import parsedate_to_datetime
from functools import lru_cache
from typing import Any, NamedTuple

import httpx
from socksio import SOCKSError

from notifier import __version__
from notifier.base.net import route
from notifier.base.net.deadline import Deadline
from notifier.base.net.route import NetError as NetError
from notifier.base.translation import N_

_ANSWER_LIMIT = 2**18
_UNUSED_TLS_CONTEXT = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
_PROXY_WANTS_A_LOGIN = N_("the proxy wants a login (HTTP 407); give its address as http://user:password@host:port")
# No service answers this, so only a channel that goes by the status takes it as sent.
_UNREADABLE_BODY = b"\0"
_HEADERS = {"user-agent": f"jma-notifier/{__version__}", "accept-encoding": "gzip", "accept": "*/*"}


class Reply(NamedTuple):
    """A server's answer, with its body read and unpacked."""

    status: int
    headers: httpx.Headers
    body: bytes
    received: int = 0  # bytes, before they were unpacked

    @property
    def served(self) -> float | None:
        """Return the time of the reply by the server's clock, or None if it gave no readable date."""
        try:
            return parsedate_to_datetime(self.headers.get("date", "")).timestamp()
        except (ValueError, OverflowError):
            return None

    def retry_after(self, now: float) -> float:
        """Return how many seconds the server asks us to wait, or 0 if it does not say."""
        value = self.headers.get("retry-after", "").strip()
        try:
            if value.replace(".", "", 1).isdecimal():
                return float(value)
            return max(parsedate_to_datetime(value).timestamp() - now, 0)
        except (ValueError, OverflowError):
            return 0


class _SizeLimits(NamedTuple):
    unpacked: int  # bytes
    received: int


class _Connections(threading.local):
    """One thread's connections. Each thread has its own, so that a deadline cuts only the request that overran."""

    def __init__(self) -> None:
        self.transports: dict[object, httpx.HTTPTransport] = {}
        self.sockets: list[socket.socket] = []

    def transport(self, url: httpx.URL) -> httpx.HTTPTransport:
        """Return the connection pool for a URL, and make it if need be."""
        # Plain HTTP never uses the context, and loading the authorities costs time and memory.
        context = route.tls() if url.scheme == "https" else _UNUSED_TLS_CONTEXT
        proxy = route.proxy_for(url.scheme, url.host)
        key = context, proxy
        if key not in self.transports:
            self.transports[key] = httpx.HTTPTransport(verify=context, proxy=proxy)
        return self.transports[key]

    def note_socket(self, event: str, info: dict[str, Any]) -> None:
        """Remember a socket that httpx reports as opened, so that a deadline can cut it. Forget the closed ones."""
        if event.endswith(("connect_tcp.complete", "start_tls.complete")):
            opened = info["return_value"].get_extra_info("socket")
            still_open = [known for known in self.sockets if known.fileno() >= 0]
            # The list is changed in place, because the running deadline reads this very list.
            self.sockets[:] = [*still_open, opened]


_connections = _Connections()
_parse_url = lru_cache(maxsize=4096)(httpx.URL)


def close_connections() -> None:
    """Close the calling thread's connections. A thread does this when it is about to end."""
    while _connections.transports:
        _, transport = _connections.transports.popitem()
        transport.close()


def _read_body(response: httpx.Response, limits: _SizeLimits) -> bytes:
    """Read and unpack a response's body. Raise NetError if it is too large or is cut off."""
    is_gzipped = response.headers.get("content-encoding", "").lower() == "gzip"
    inflater = zlib.decompressobj(wbits=31)
    body = bytearray()
    received = 0
    for chunk in response.iter_raw():
        received += len(chunk)
        if is_gzipped:
            # One byte past the limit is enough to show that it is too large.
            body += inflater.decompress(chunk, limits.unpacked + 1 - len(body))
        else:
            body += chunk
        if len(body) > limits.unpacked or received > limits.received:
            raise NetError(f"larger than the limit of {limits.unpacked / 2**20:g} MB")
    if is_gzipped and received and not inflater.eof:
        raise NetError("cut-off response")
    return bytes(body)


def _failure_reason(error: Exception, deadline: Deadline, has_proxy: bool) -> str:
    """Return the fixed words for a failure. The library's own words may hold the URL."""
    if deadline.passed or isinstance(error, httpx.TimeoutException):
        return "timed out"
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return N_("TLS certificate not trusted")
    if isinstance(error, httpx.ProxyError):
        if str(error).startswith("407"):
            return _PROXY_WANTS_A_LOGIN
        return N_("the proxy refused the connection")
    if isinstance(error, httpx.ConnectError):
        if has_proxy:
            return N_("cannot connect through the proxy")
        return N_("cannot connect")
    return N_("connection lost or bad response")


def _build_request(
    method: str, target: httpx.URL, headers: Mapping[str, str], content: bytes | None, timeout: float
) -> httpx.Request:
    """Build a request with our usual headers, and with any login that the URL holds."""
    all_headers = _HEADERS | {name.lower(): value for name, value in headers.items()}
    if target.userinfo:
        login = base64.b64encode(f"{target.username}:{target.password}".encode()).decode()
        all_headers.setdefault("authorization", f"Basic {login}")
    extensions = {
        "timeout": dict.fromkeys(("connect", "read", "write", "pool"), timeout),
        "trace": _connections.note_socket,
    }
    return httpx.Request(method, target, headers=all_headers, content=content, extensions=extensions)


def _request(
    method: str, url: str, headers: Mapping[str, str], content: bytes | None, timeout: float, limits: _SizeLimits
) -> Reply:
    """Make a request and return its reply. Only a GET fails because the reply's body cannot be read."""
    deadline = Deadline(timeout, _connections.sockets.copy)
    has_proxy = False
    try:
        target = _parse_url(url)
        has_proxy = route.proxy_for(target.scheme, target.host) is not None
        request = _build_request(method, target, headers, content, timeout)
        with deadline:
            response = _connections.transport(target).handle_request(request)
            try:
                body = _read_body(response, limits)
            except (NetError, httpx.HTTPError, zlib.error):
                if method == "GET":
                    raise
                body = _UNREADABLE_BODY
            finally:
                response.close()
    except (httpx.HTTPError, httpx.InvalidURL, SOCKSError, zlib.error, OSError, ValueError) as error:
        never_connected = isinstance(error, httpx.ConnectError | httpx.ConnectTimeout | httpx.ProxyError | SOCKSError)
        raise NetError(_failure_reason(error, deadline, has_proxy), may_have_arrived=not never_connected) from None
    if response.status_code == 407:
        raise NetError(_PROXY_WANTS_A_LOGIN)
    if method == "GET" and deadline.passed:
        raise NetError("timed out")  # a body without a length looks whole when its socket is cut
    return Reply(response.status_code, response.headers, body, response.num_bytes_downloaded)


def get(
    url: str,
    *,
    timeout: float,
    limit: int = _ANSWER_LIMIT,
    headers: Mapping[str, str] | None = None,
    most_received: int | None = None,
) -> Reply:
    """Fetch a URL. `limit` is on the body as unpacked, and `most_received` on what comes over the line."""
    if most_received is None:
        most_received = limit
    return _request("GET", url, headers or {}, None, timeout, _SizeLimits(limit, most_received))


def download(url: str, *, timeout: float, limit: int) -> bytes:
    """Return the body at a URL. Raise NetError for any status but 200."""
    reply = get(url, timeout=timeout, limit=limit)
    if reply.status != 200:
        raise NetError(f"HTTP {reply.status}")
    return reply.body


def post(url: str, content: bytes, *, headers: Mapping[str, str], timeout: float) -> Reply:
    """Post to a URL, and return the reply whatever its status."""
    return _request("POST", url, headers, content, timeout, _SizeLimits(_ANSWER_LIMIT, _ANSWER_LIMIT))
