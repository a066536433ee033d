"""One HTTP request, bounded in time and size. No redirects, no retries, and no URL in any error."""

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
_UNUSED = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
_PROXY_WANTS_A_LOGIN = N_("the proxy wants a login (HTTP 407); give its address as http://user:password@host:port")
_HEADERS = {"user-agent": f"jma-notifier/{__version__}", "accept-encoding": "gzip", "accept": "*/*"}


class Reply(NamedTuple):
    status: int
    headers: httpx.Headers
    body: bytes
    received: int = 0  # bytes, before they were unpacked

    @property
    def served(self) -> float | None:
        """By the server's clock."""
        try:
            return parsedate_to_datetime(self.headers.get("date", "")).timestamp()
        except (ValueError, OverflowError):
            return None

    def retry_after(self, now: float) -> float:
        value = self.headers.get("retry-after", "").strip()
        try:
            if value.replace(".", "", 1).isdecimal():
                return float(value)
            return max(parsedate_to_datetime(value).timestamp() - now, 0)
        except (ValueError, OverflowError):
            return 0


class _Connections(threading.local):
    """Each thread has its own, so that a deadline cuts only the request that overran."""

    def __init__(self) -> None:
        self.transports: dict[object, httpx.HTTPTransport] = {}
        self.sockets: list[socket.socket] = []

    def transport(self, url: httpx.URL) -> httpx.HTTPTransport:
        # Plain HTTP never uses the context, and loading the authorities costs time and memory.
        context = route.tls() if url.scheme == "https" else _UNUSED
        proxy = route.proxy_for(url.scheme, url.host)
        key = context, proxy
        if key not in self.transports:
            self.transports[key] = httpx.HTTPTransport(verify=context, proxy=proxy)
        return self.transports[key]

    def note_socket(self, event: str, info: dict[str, Any]) -> None:
        if event.endswith(("connect_tcp.complete", "start_tls.complete")):
            opened = info["return_value"].get_extra_info("socket")
            self.sockets[:] = [*(one for one in self.sockets if one.fileno() >= 0), opened]


_connections = _Connections()
_parse_url = lru_cache(maxsize=4096)(httpx.URL)


def close_connections() -> None:
    """For a thread that is about to end."""
    while _connections.transports:
        _connections.transports.popitem()[1].close()


def _read(response: httpx.Response, limit: int, most_received: int) -> bytes:
    packed = response.headers.get("content-encoding", "").lower() == "gzip"
    inflater, body, received = zlib.decompressobj(wbits=31), bytearray(), 0
    for chunk in response.iter_raw():
        received += len(chunk)
        body += inflater.decompress(chunk, limit + 1 - len(body)) if packed else chunk
        if len(body) > limit or received > most_received:
            raise NetError(f"larger than the limit of {limit / 2**20:g} MB")
    if packed and received and not inflater.eof:
        raise NetError("cut-off response")
    return bytes(body)


def _reason(error: Exception, deadline: Deadline, has_proxy: bool) -> str:
    if deadline.passed or isinstance(error, httpx.TimeoutException):
        return "timed out"
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return N_("TLS certificate not trusted")
    if isinstance(error, httpx.ProxyError):
        return _PROXY_WANTS_A_LOGIN if str(error).startswith("407") else N_("the proxy refused the connection")
    if isinstance(error, httpx.ConnectError):
        return N_("cannot connect through the proxy") if has_proxy else N_("cannot connect")
    return N_("connection lost or bad response")


def _request(
    method: str, url: str, headers: Mapping[str, str], content: bytes | None, timeout: float, limits: tuple[int, int]
) -> Reply:
    deadline, has_proxy = Deadline(timeout, _connections.sockets.copy), False
    try:
        target = _parse_url(url)
        has_proxy = route.proxy_for(target.scheme, target.host) is not None
        sent = _HEADERS | {name.lower(): value for name, value in headers.items()}
        if target.userinfo:
            login = base64.b64encode(f"{target.username}:{target.password}".encode()).decode()
            sent.setdefault("authorization", f"Basic {login}")
        extensions = {
            "timeout": dict.fromkeys(("connect", "read", "write", "pool"), timeout),
            "trace": _connections.note_socket,
        }
        request = httpx.Request(method, target, headers=sent, content=content, extensions=extensions)
        with deadline:
            response = _connections.transport(target).handle_request(request)
            try:
                body = _read(response, *limits)
            except (NetError, httpx.HTTPError, zlib.error):
                if method == "GET":
                    raise
                body = b"\0"  # no service says this, so only a channel that goes by the status takes it as sent
            finally:
                response.close()
    except (httpx.HTTPError, httpx.InvalidURL, SOCKSError, zlib.error, OSError, ValueError) as error:
        never_connected = isinstance(error, httpx.ConnectError | httpx.ConnectTimeout | httpx.ProxyError | SOCKSError)
        raise NetError(_reason(error, deadline, has_proxy), may_have_arrived=not never_connected) from None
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
    """`limit` is on the body as unpacked, and `most_received` on what comes over the line."""
    return _request(
        "GET", url, headers or {}, None, timeout, (limit, limit if most_received is None else most_received)
    )


def download(url: str, *, timeout: float, limit: int) -> bytes:
    reply = get(url, timeout=timeout, limit=limit)
    if reply.status != 200:
        raise NetError(f"HTTP {reply.status}")
    return reply.body


def post(url: str, content: bytes, *, headers: Mapping[str, str], timeout: float) -> Reply:
    return _request("POST", url, headers, content, timeout, (_ANSWER_LIMIT, _ANSWER_LIMIT))
