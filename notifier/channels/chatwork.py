"""Chatwork."""

from urllib.parse import urlencode

from notifier.base.files.fields import Whole
from notifier.base.files.urls import FolderUrl, Secret
from notifier.base.net import http
from notifier.channels.base import Attempt, Outcome, by_answer, by_status, only_for
from notifier.channels.fitting import fit
from notifier.channels.settings import ChannelSettings, RouteParser, words_like

_LIMIT = 20_000  # of 65,535
_INERT = str.maketrans("[]", "［］")


class ChatworkSettings(ChannelSettings):
    default_pace = (2, 4)  # 10 posts in ten seconds

    token: Secret
    room: Whole | None = None
    api_url: FolderUrl = "https://api.chatwork.com/"

    @property
    def recipients(self) -> tuple[str, ...]:
        return ("",) if self.room is not None else ()

    @property
    def route_parser(self) -> RouteParser:
        return words_like(r"(?:\S*rid)?([0-9]{1,12})")

    @property
    def address(self) -> object:
        return self.api_url, self.room


SETTINGS = ChatworkSettings


def _mention(whom: str) -> str:
    if whom in ("here", "channel"):
        return "[toall]\n"
    return f"[To:{whom}]\n" if whom.isdecimal() and len(whom) < 17 else ""  # longer ones are Discord's


def send(settings: ChatworkSettings, attempt: Attempt) -> Outcome:
    message = attempt.message
    text = fit(message.text.translate(_INERT), _LIMIT // 10 if attempt.plain else _LIMIT, message.language)
    form = urlencode({"body": "".join(dict.fromkeys(map(_mention, message.mentions))) + text})
    headers = {
        "x-chatworktoken": settings.token.get_secret_value(),
        "content-type": "application/x-www-form-urlencoded",
    }
    (routed,) = attempt.recipients
    url = f"{settings.api_url}v2/rooms/{settings.address_of(routed) or settings.room}/messages"
    reply = http.post(url, form.encode(), headers=headers, timeout=settings.timeout)
    outcome, reset = by_answer(reply, attempt.now), reply.headers.get("x-ratelimit-reset", "")
    if reply.status == 429 and reset.isdecimal() and not outcome.retry_after:
        return outcome._replace(retry_after=min(int(reset) - attempt.now, 300))
    return only_for(routed, outcome) if routed and reply.status in (403, 404) else outcome


def probe(settings: ChatworkSettings, now: float) -> Outcome:
    headers = {"x-chatworktoken": settings.token.get_secret_value()}
    return by_status(http.get(settings.api_url + "v2/me", headers=headers, timeout=settings.timeout), now)
