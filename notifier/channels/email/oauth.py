"""Access tokens for SMTP's XOAUTH2."""

import threading
from urllib.parse import urlencode

from notifier.base.net import http
from notifier.channels.base import Outcome, Verdict, by_status, json_in
from notifier.channels.email.settings import OAuthSettings

_MICROSOFT_SCOPE = "https://outlook.office365.com/.default"
_locks: dict[OAuthSettings, threading.Lock] = {}
_tokens: dict[OAuthSettings, tuple[str, float, float]] = {}
# Microsoft hands out a new refresh token with each use.
_refresh_tokens: dict[OAuthSettings, str] = {}


def access_token(settings: OAuthSettings, now: float, timeout: float) -> str | Outcome:
    """The token, or why there is none."""
    with _locks.setdefault(settings, threading.Lock()):  # so that several connections ask for one
        token, since, until = _tokens.get(settings, ("", 0, 0))
        return token if since <= now < until else _ask(settings, now, timeout)


def _ask(settings: OAuthSettings, now: float, timeout: float) -> str | Outcome:
    form = {"client_id": settings.client_id, "client_secret": settings.client_secret.get_secret_value()}
    if settings.refresh_token:
        refresh = _refresh_tokens.get(settings) or settings.refresh_token.get_secret_value()
        form |= {"grant_type": "refresh_token", "refresh_token": refresh}
    else:
        form |= {"grant_type": "client_credentials", "scope": _MICROSOFT_SCOPE}
    if settings.scope:
        form["scope"] = settings.scope
    headers = {"content-type": "application/x-www-form-urlencoded"}
    reply = http.post(settings.token_url.get_secret_value(), urlencode(form).encode(), headers=headers, timeout=timeout)
    answer = json_in(reply)
    granted, lifetime = answer.get("access_token"), str(answer.get("expires_in"))
    if reply.status != 200 or not isinstance(granted, str):
        outcome = by_status(reply, now)
        verdict = Verdict.RETRY if outcome.verdict is Verdict.RETRY else Verdict.BROKEN
        return Outcome(verdict, f"no OAuth2 token (HTTP {reply.status})", outcome.retry_after)
    # A minute either way, for the time in transit.
    _tokens[settings] = granted, now - 60, now + (int(lifetime) if lifetime.isdecimal() else 0) - 60
    if isinstance(rotated := answer.get("refresh_token"), str):
        _refresh_tokens[settings] = rotated
    return granted


def forget_token(settings: OAuthSettings) -> None:
    _tokens.pop(settings, None)
