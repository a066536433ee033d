"""One HTTP request, bounded in time and size. No redirects, no retries, and no URL in any error."""

import base64
import socket
import ssl
import threading
import urllib.request
import zlib
from collections.abc import Mapping
from email.utils import parsedate_to_datetime
from functools import cache, lru_cache
from typing import Any, NamedTuple

import httpx

from notifier import __version__
from notifier.config.addresses import is_loopback
from notifier.net.deadline import Deadline

_ANSWER_LIMIT = 2**18
_HEADERS = {"user-agent": f"jma-notifier/{__version__}", "accept-encoding": "gzip", "accept": "*/*"}


class NetError(Exception):
    """Its text is one of a few fixed reasons, so it is safe to log and store."""


class Reply(NamedTuple):
    status: int
    headers: httpx.Headers
    body: bytes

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


@cache
def _tls() -> ssl.SSLContext:
    context = httpx.create_ssl_context()
    context.load_default_certs()  # a company's own authority is in the system's store
    return context


@lru_cache(maxsize=1024)
def _proxy_for(scheme: str, host: str) -> str | None:
    if is_loopback(host) or urllib.request.proxy_bypass(host):
        return None
    proxies = urllib.request.getproxies()
    proxy = proxies.get(scheme) or proxies.get("all")
    return proxy if not proxy or "://" in proxy else f"http://{proxy}"


class _Connections(threading.local):
    """Each thread has its own, so that a deadline cuts only the request that overran."""

    def __init__(self) -> None:
        self.transports: dict[tuple[str, str | None], httpx.HTTPTransport] = {}
        self.sockets: list[socket.socket] = []

    def transport(self, url: httpx.URL) -> httpx.HTTPTransport:
        key = url.scheme, _proxy_for(url.scheme, url.host)
        if key not in self.transports:
            # Plain HTTP never uses the context, and loading the authorities costs time and memory.
            context = _tls() if url.scheme == "https" else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            self.transports[key] = httpx.HTTPTransport(verify=context, proxy=key[1])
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


def _read(response: httpx.Response, limit: int) -> bytes:
    packed = response.headers.get("content-encoding", "").lower() == "gzip"
    inflater, body, received = zlib.decompressobj(wbits=31), bytearray(), 0
    for chunk in response.iter_raw():
        received += len(chunk)
        body += inflater.decompress(chunk, limit + 1 - len(body)) if packed else chunk
        if max(len(body), received) > limit:
            raise NetError(f"larger than the limit of {limit / 2**20:g} MB")
    if packed and received and not inflater.eof:
        raise NetError("cut-off response")
    return bytes(body)


def _reason(error: Exception, deadline: Deadline) -> str:
    if deadline.passed or isinstance(error, httpx.TimeoutException):
        return "timed out"
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return "TLS certificate not trusted"
    return "cannot connect" if isinstance(error, httpx.ConnectError) else "connection lost or bad response"


def _request(
    method: str, url: str, headers: Mapping[str, str], content: bytes | None, timeout: float, limit: int
) -> Reply:
    deadline = Deadline(timeout, _connections.sockets.copy)
    try:
        target = _parse_url(url)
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
                body = _read(response, limit)
            except (NetError, httpx.HTTPError, zlib.error):
                if method == "GET":
                    raise
                body = b""  # the status already says whether the message was taken
            finally:
                response.close()
    except (httpx.HTTPError, httpx.InvalidURL, zlib.error, OSError, ValueError) as error:
        raise NetError(_reason(error, deadline)) from None
    if method == "GET" and deadline.passed:
        raise NetError("timed out")  # a body without a length looks whole when its socket is cut
    return Reply(response.status_code, response.headers, body)


def get(url: str, *, timeout: float, limit: int = _ANSWER_LIMIT, headers: Mapping[str, str] | None = None) -> Reply:
    return _request("GET", url, headers or {}, None, timeout, limit)


def download(url: str, *, timeout: float, limit: int) -> bytes:
    reply = get(url, timeout=timeout, limit=limit)
    if reply.status != 200:
        raise NetError(f"HTTP {reply.status}")
    return reply.body


def post(url: str, content: bytes, *, headers: Mapping[str, str], timeout: float) -> Reply:
    return _request("POST", url, headers, content, timeout, _ANSWER_LIMIT)
