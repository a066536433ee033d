"""What a channel is given, and what it may answer."""

import json
from collections.abc import Callable, Mapping
from enum import StrEnum
from typing import NamedTuple
from urllib.parse import urlsplit

from notifier.base.net import http
from notifier.channels.settings import ChannelSettings
from notifier.model.message import Message


class Attempt(NamedTuple):
    message: Message
    now: float
    recipients: tuple[str, ...] = ("",)  # several only where the channel's `most_at_once` allows
    thread: dict[str, str] | None = None  # what the channel returned earlier in this episode
    plain: bool = False  # the rich form was refused


class Verdict(StrEnum):
    SENT = "sent"
    RETRY = "retry"
    REFUSED = "refused"  # this message; the next may pass
    BROKEN = "broken"  # the destination, until someone mends it


class FollowUp(NamedTuple):
    """Something to send after a message, such as a picture."""

    send: Callable[[], "Outcome"]
    rewrites: str | None = None  # the earlier message that it edits; only the newest edit of one is sent


class Outcome(NamedTuple):
    verdict: Verdict
    # Logged and stored, so never the server's own words, which may repeat a secret.
    reason: str = ""
    retry_after: float = 0
    try_plain: bool = False
    thread: dict[str, str] | None = None
    # Extras that must not delay the message, run once it is recorded as sent.
    follow_ups: tuple[FollowUp, ...] = ()
    # The recipients to whom this outcome does not apply: their own, or None where there was no room for them.
    own: Mapping[str, "Outcome | None"] = {}
    may_have_arrived: bool = False  # the message had left, and no clear answer came

    def of(self, recipient: str) -> "Outcome | None":
        return self.own.get(recipient, self)


SENT = Outcome(Verdict.SENT)
NOT_THE_SERVICE = Outcome(Verdict.RETRY, "answered, but not as the service does; is there a sign-in page in the way?")
_ACKNOWLEDGEMENTS = (b"", b"ok", b"1", b"{}", b"accepted")


def only_for(recipient: str, failure: Outcome) -> Outcome:
    """The channel works, and has refused this one recipient."""
    return Outcome(Verdict.SENT, own={recipient: failure})


def by_status(reply: http.Reply, now: float) -> Outcome:
    status, reason = reply.status, f"HTTP {reply.status}"
    if 200 <= status < 300:
        return SENT
    if status in (408, 409, 423, 425, 429) or status >= 500:
        return Outcome(Verdict.RETRY, reason, reply.retry_after(now), may_have_arrived=status == 504)
    if status in (400, 413, 415, 422):
        return Outcome(Verdict.REFUSED, reason, try_plain=True)
    return Outcome(Verdict.BROKEN, reason)


def by_answer(reply: http.Reply, now: float) -> Outcome:
    """For a service whose answers are known. A proxy's sign-in page also comes with HTTP 200."""
    outcome, answer = by_status(reply, now), json_in(reply)
    if outcome is not SENT or reply.body.strip().lower() in _ACKNOWLEDGEMENTS:
        return outcome
    if not answer:
        return NOT_THE_SERVICE
    has_failed = answer.get("ok") is False or answer.get("error") or answer.get("errors")
    return Outcome(Verdict.RETRY, "answered with an error") if has_failed else SENT


def to_json(payload: object) -> bytes:
    return json.dumps(payload, ensure_ascii=False, separators=(",", ":")).encode()


def post_json(
    settings: ChannelSettings, url: str, payload: object, headers: Mapping[str, str] | None = None
) -> http.Reply:
    headers = {"content-type": "application/json; charset=utf-8", **(headers or {})}
    return http.post(url, to_json(payload), headers=headers, timeout=settings.timeout)


def json_in(reply: http.Reply) -> dict[str, object]:
    try:
        found = json.loads(reply.body)
    except (ValueError, RecursionError):
        return {}
    return found if isinstance(found, dict) else {}


def reach(url: str, timeout: float) -> Outcome:
    """Asks for the server's front page. Any answer shows that the name, the route and the certificate work."""
    address = urlsplit(url)
    try:
        http.get(f"{address.scheme}://{address.netloc.rpartition('@')[2]}/", timeout=timeout, most_received=0)
    except http.NetError as error:
        if not str(error).startswith("larger than"):
            raise
    return SENT
