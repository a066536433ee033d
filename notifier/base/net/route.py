"""Finds the way out of this machine: its proxy, and the certificate authorities that it trusts."""

import os
import ssl
import urllib.request
from collections.abc import Mapping
from functools import cache, lru_cache

import certifi

from notifier.base.files.urls import is_loopback
from notifier.base.net.trust import verifying_context

_PROXY_VARIABLES = {"http_proxy", "https_proxy", "all_proxy", "no_proxy"}
# Each has the argument of `load_verify_locations` that takes its value.
_AUTHORITY_VARIABLES = {"SSL_CERT_FILE": "cafile", "SSL_CERT_DIR": "capath"}
_adopted_variables: set[str] = set()


class NetError(Exception):
    """A request failed. Its text is one of a few fixed reasons, so it is safe to log and store."""

    def __init__(self, reason: str, *, may_have_arrived: bool = False) -> None:
        super().__init__(reason)
        self.may_have_arrived = may_have_arrived  # a connection was made, so the server may have acted on the request


def adopt_environment(saved: Mapping[str, str]) -> None:
    """Take the proxy and certificate variables from a project's .env, where the real environment lacks them.

    Those that an earlier call took are dropped first.
    """
    for name in _adopted_variables:
        os.environ.pop(name, None)
    _adopted_variables.clear()
    already_set = {name.lower() for name, value in os.environ.items() if value}
    for name, value in saved.items():
        is_network_variable = name.lower() in _PROXY_VARIABLES or name in _AUTHORITY_VARIABLES
        if is_network_variable and name.lower() not in already_set:
            os.environ[name] = value
            _adopted_variables.add(name)
    proxy_for.cache_clear()
    tls.cache_clear()


@cache
def tls() -> ssl.SSLContext:
    """Return the TLS context, which trusts certifi's authorities, the system's, and any that the environment names."""
    context = verifying_context(certifi.where())
    context.load_default_certs()  # a company's own authority is in the system's store
    for name, argument in _AUTHORITY_VARIABLES.items():
        if path := os.environ.get(name):
            try:
                os.stat(path)
                context.load_verify_locations(**{argument: path})
            except OSError:
                raise NetError(f"{name} names no readable certificates; correct it or unset it") from None
    return context


@lru_cache(maxsize=1024)
def proxy_for(scheme: str, host: str) -> str | None:
    """Return the URL of the proxy through which to reach a host, or None to connect directly."""
    if is_loopback(host) or urllib.request.proxy_bypass(host):
        return None
    proxies = urllib.request.getproxies()
    proxy = proxies.get(scheme) or proxies.get("all")
    if not proxy:
        return proxy
    if "://" not in proxy:
        return f"http://{proxy}"
    if not proxy.lower().startswith(("http://", "https://", "socks5://", "socks5h://")):
        raise NetError("the proxy is of a kind that cannot be used; it must be http, https or socks5")
    return proxy
