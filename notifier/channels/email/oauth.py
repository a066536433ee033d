"""Fetches access tokens for SMTP's XOAUTH2, and keeps each in memory until it expires."""

import threading
from typing import NamedTuple
from urllib.parse import urlencode

from notifier.base.net import http
from notifier.channels.base import Outcome, Verdict
from notifier.channels.email.settings import OAuthSettings
from notifier.channels.over_http import by_status, json_in

_MICROSOFT_SCOPE = "https://outlook.office365.com/.default"
_MARGIN = 60  # seconds, at either end of a token's life, for the time in transit


class _Token(NamedTuple):
    value: str
    valid_from: float
    valid_until: float


_locks: dict[OAuthSettings, threading.Lock] = {}
_tokens: dict[OAuthSettings, _Token] = {}
# Microsoft hands out a new refresh token with each use.
_refresh_tokens: dict[OAuthSettings, str] = {}


def access_token(settings: OAuthSettings, now: float, timeout: float) -> str | Outcome:
    """Return an access token, or the outcome that says why there is none."""
    with _locks.setdefault(settings, threading.Lock()):  # so that several connections ask only once
        token = _tokens.get(settings)
        if token and token.valid_from <= now < token.valid_until:
            return token.value
        return _fetch_token(settings, now, timeout)


def _request_form(settings: OAuthSettings) -> dict[str, str]:
    form = {"client_id": settings.client_id, "client_secret": settings.client_secret.get_secret_value()}
    if settings.refresh_token:
        form["grant_type"] = "refresh_token"
        form["refresh_token"] = _refresh_tokens.get(settings) or settings.refresh_token.get_secret_value()
    else:
        form["grant_type"] = "client_credentials"
        form["scope"] = _MICROSOFT_SCOPE
    if settings.scope:
        form["scope"] = settings.scope
    return form


def _fetch_token(settings: OAuthSettings, now: float, timeout: float) -> str | Outcome:
    """Ask the server for a new access token, and remember it."""
    form = urlencode(_request_form(settings)).encode()
    headers = {"content-type": "application/x-www-form-urlencoded"}
    reply = http.post(settings.token_url.get_secret_value(), form, headers=headers, timeout=timeout)
    answer = json_in(reply)
    token = answer.get("access_token")
    if reply.status != 200 or not isinstance(token, str):
        outcome = by_status(reply, now)
        verdict = Verdict.RETRY if outcome.verdict is Verdict.RETRY else Verdict.BROKEN
        return Outcome(verdict, f"no OAuth2 token (HTTP {reply.status})", outcome.retry_after)

    expires_in = str(answer.get("expires_in"))
    lifetime = int(expires_in) if expires_in.isdecimal() else 0
    _tokens[settings] = _Token(token, valid_from=now - _MARGIN, valid_until=now + lifetime - _MARGIN)
    refresh_token = answer.get("refresh_token")
    if isinstance(refresh_token, str):
        _refresh_tokens[settings] = refresh_token
    return token


def forget_token(settings: OAuthSettings) -> None:
    """Forget the access token, so that the next login fetches a new one."""
    _tokens.pop(settings, None)
