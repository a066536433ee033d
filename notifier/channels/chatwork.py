"""Sends to a Chatwork room, through Chatwork's API."""

from urllib.parse import urlencode

from notifier.base.files.fields import Whole
from notifier.base.files.urls import FolderUrl, Secret
from notifier.base.net import http
from notifier.base.translation import N_
from notifier.channels.base import Attempt, Outcome, only_for
from notifier.channels.fitting import fit
from notifier.channels.over_http import by_answer, by_status
from notifier.channels.settings import ChannelSettings, Question, RouteParser, words_like

_LIMIT = 20_000  # of 65,535
_LONGEST_WAIT = 300  # seconds
_LONGEST_ACCOUNT_ID = 16  # digits; longer ones are Discord's
_DISARM_MARKUP = str.maketrans("[]", "［］")


class ChatworkSettings(ChannelSettings):
    default_pace = (2, 4)  # 10 posts in ten seconds
    init_questions = (
        Question("token", N_("API token (not shown as you paste)")),
        Question("room", N_("Room number")),
    )

    token: Secret
    room: Whole | None = None
    api_url: FolderUrl = "https://api.chatwork.com/"

    @property
    def recipients(self) -> tuple[str, ...]:
        if self.room is None:
            return ()
        return ("",)

    @property
    def route_parser(self) -> RouteParser:
        """Return a parser that takes a room's number, or its URL, which ends in `rid` and the number."""
        return words_like(r"(?:\S*rid)?([0-9]{1,12})")

    @property
    def address(self) -> object:
        return self.api_url, self.room

    @property
    def has_a_login(self) -> bool:
        return True


SETTINGS = ChatworkSettings


def _mention(name: str) -> str:
    """Return the line that pings someone, or "" if the name is meant for another service."""
    if name in ("here", "channel"):
        return "[toall]\n"
    if name.isdecimal() and len(name) <= _LONGEST_ACCOUNT_ID:
        return f"[To:{name}]\n"
    return ""


def _body(attempt: Attempt) -> str:
    message = attempt.message
    limit = _LIMIT // 10 if attempt.plain else _LIMIT
    text = fit(message.text.translate(_DISARM_MARKUP), limit, message.language)
    distinct_mentions = dict.fromkeys(_mention(name) for name in message.mentions)
    return "".join(distinct_mentions) + text


def send(settings: ChatworkSettings, attempt: Attempt) -> Outcome:
    """Post the message to the channel's room, or to the one that a route gives."""
    form = urlencode({"body": _body(attempt)})
    headers = {
        "x-chatworktoken": settings.token.get_secret_value(),
        "content-type": "application/x-www-form-urlencoded",
    }
    (recipient,) = attempt.recipients  # "" unless it is routed
    room = settings.address_of(recipient) or settings.room
    url = f"{settings.api_url}v2/rooms/{room}/messages"
    reply = http.post(url, form.encode(), headers=headers, timeout=settings.timeout)

    outcome = by_answer(reply, attempt.now)
    resets_at = reply.headers.get("x-ratelimit-reset", "")
    if reply.status == 429 and resets_at.isdecimal() and not outcome.retry_after:
        return outcome._replace(retry_after=min(int(resets_at) - attempt.now, _LONGEST_WAIT))
    if recipient and reply.status in (403, 404):
        return only_for(recipient, outcome)
    return outcome


def probe(settings: ChatworkSettings, now: float) -> Outcome:
    """Try the token, by asking whose it is."""
    headers = {"x-chatworktoken": settings.token.get_secret_value()}
    reply = http.get(settings.api_url + "v2/me", headers=headers, timeout=settings.timeout)
    return by_status(reply, now)
