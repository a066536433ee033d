"""Helps the channels that send over HTTP to post JSON, and to turn a reply into an outcome."""

import json
from collections.abc import Mapping
from urllib.parse import urlsplit

from notifier.base.net import http
from notifier.channels.base import SENT, Outcome, Verdict
from notifier.channels.settings import ChannelSettings

NOT_THE_SERVICE = Outcome(Verdict.RETRY, "answered, but not as the service does; is there a sign-in page in the way?")
_ACKNOWLEDGEMENTS = (b"", b"ok", b"1", b"{}", b"accepted")
_TRANSIENT_STATUSES = (408, 409, 423, 425, 429)
_BAD_MESSAGE_STATUSES = (400, 413, 415, 422)
_GATEWAY_TIMEOUT = 504


def to_json(payload: object) -> bytes:
    """Return the payload as compact JSON in UTF-8."""
    return json.dumps(payload, ensure_ascii=False, separators=(",", ":")).encode()


def json_size(text: str) -> int:
    """Return the number of bytes that a text takes up as a JSON string."""
    return len(to_json(text))


def post_json(
    settings: ChannelSettings, url: str, payload: object, headers: Mapping[str, str] | None = None
) -> http.Reply:
    """Post the payload as JSON, within the channel's timeout. Raise NetError if no reply comes."""
    headers = {"content-type": "application/json; charset=utf-8", **(headers or {})}
    return http.post(url, to_json(payload), headers=headers, timeout=settings.timeout)


def json_in(reply: http.Reply) -> dict[str, object]:
    """Return the JSON object in a reply's body, or an empty dict if the body is anything else."""
    try:
        document = json.loads(reply.body)
    except (ValueError, RecursionError):
        return {}
    return document if isinstance(document, dict) else {}


def by_status(reply: http.Reply, now: float) -> Outcome:
    """Judge a reply by its HTTP status alone."""
    status = reply.status
    if 200 <= status < 300:
        return SENT
    reason = f"HTTP {status}"
    if status in _TRANSIENT_STATUSES or status >= 500:
        return Outcome(Verdict.RETRY, reason, reply.retry_after(now), may_have_arrived=status == _GATEWAY_TIMEOUT)
    if status in _BAD_MESSAGE_STATUSES:
        return Outcome(Verdict.REFUSED, reason, try_plain=True)
    return Outcome(Verdict.BROKEN, reason)


def by_answer(reply: http.Reply, now: float) -> Outcome:
    """Judge a reply by its status and its body, for a service that answers with JSON or a bare acknowledgement.

    The status is not enough, since a proxy's sign-in page also comes with HTTP 200.
    """
    outcome = by_status(reply, now)
    if outcome is not SENT:
        return outcome
    if reply.body.strip().lower() in _ACKNOWLEDGEMENTS:
        return SENT
    answer = json_in(reply)
    if not answer:
        return NOT_THE_SERVICE
    if answer.get("ok") is False or answer.get("error") or answer.get("errors"):
        return Outcome(Verdict.RETRY, "answered with an error")
    return SENT


def reach(url: str, timeout: float) -> Outcome:
    """Ask for the front page of a URL's server, and raise NetError if it does not answer.

    Any answer shows that the name, the route and the certificate work.
    """
    parts = urlsplit(url)
    server = parts.netloc.rpartition("@")[2]  # without any login
    try:
        http.get(f"{parts.scheme}://{server}/", timeout=timeout, most_received=0)
    except http.NetError as error:
        has_answered = str(error).startswith("larger than")  # no body is wanted, so any at all is too large
        if not has_answered:
            raise
    return SENT
