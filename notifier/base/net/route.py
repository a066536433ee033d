"""The way out of this machine: its proxy, and the authorities that it trusts."""

import os
import ssl
import urllib.request
from collections.abc import Mapping
from functools import cache, lru_cache

import certifi

from notifier.base.files.urls import is_loopback
from notifier.base.net.trust import verifying_context

_PROXIES = {"http_proxy", "https_proxy", "all_proxy", "no_proxy"}
_AUTHORITIES = {"SSL_CERT_FILE": "cafile", "SSL_CERT_DIR": "capath"}
_from_file: set[str] = set()


class NetError(Exception):
    """Its text is one of a few fixed reasons, so it is safe to log and store."""

    def __init__(self, reason: str, *, may_have_arrived: bool = False) -> None:
        super().__init__(reason)
        self.may_have_arrived = may_have_arrived  # a connection was made, so the server may have acted on the request


def adopt(saved: Mapping[str, str]) -> None:
    """Takes these variables from a project's .env, where the real environment lacks them."""
    for name in _from_file:
        os.environ.pop(name, None)
    _from_file.clear()
    real = {name.lower() for name, value in os.environ.items() if value}
    for name, value in saved.items():
        if (name.lower() in _PROXIES or name in _AUTHORITIES) and name.lower() not in real:
            os.environ[name] = value
            _from_file.add(name)
    proxy_for.cache_clear()
    tls.cache_clear()


@cache
def tls() -> ssl.SSLContext:
    context = verifying_context(certifi.where())
    context.load_default_certs()  # a company's own authority is in the system's store
    for name, argument in _AUTHORITIES.items():
        if path := os.environ.get(name):
            try:
                os.stat(path)
                context.load_verify_locations(**{argument: path})
            except OSError:
                raise NetError(f"{name} names no readable certificates; correct it or unset it") from None
    return context


@lru_cache(maxsize=1024)
def proxy_for(scheme: str, host: str) -> str | None:
    if is_loopback(host) or urllib.request.proxy_bypass(host):
        return None
    proxies = urllib.request.getproxies()
    proxy = proxies.get(scheme) or proxies.get("all")
    if proxy and "://" not in proxy:
        return f"http://{proxy}"
    if proxy and not proxy.lower().startswith(("http://", "https://", "socks5://", "socks5h://")):
        raise NetError("the proxy is of a kind that cannot be used; it must be http, https or socks5")
    return proxy
