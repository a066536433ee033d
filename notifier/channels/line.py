"""LINE's Messaging API. A message of type `text` cannot mention anyone."""

import uuid

from pydantic import Field

from notifier.base.files.fields import Text, Words
from notifier.base.files.urls import FolderUrl, Secret
from notifier.base.net import http
from notifier.channels.base import SENT, Attempt, Outcome, Verdict, by_answer, by_status, post_json
from notifier.channels.fitting import fit
from notifier.channels.settings import ChannelSettings, RouteParser, words_like

_LIMIT = 5000


class LineSettings(ChannelSettings):
    connections = 4

    token: Secret
    to: Words[Text] = Field((), description="User, group or room IDs.")
    api_url: FolderUrl = "https://api.line.me/"

    @property
    def recipients(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.to))

    @property
    def route_parser(self) -> RouteParser:
        return words_like(r"([UCR][0-9A-Za-z]+)")

    @property
    def address(self) -> object:
        return self.api_url, self.token.get_secret_value()


SETTINGS = LineSettings


def send(settings: LineSettings, attempt: Attempt) -> Outcome:
    message, (recipient,) = attempt.message, attempt.recipients
    # The same on every retry, so LINE itself drops a repeat.
    retry_key = uuid.uuid5(uuid.NAMESPACE_URL, f"{message.id}/{recipient}/{attempt.plain}")
    headers = {"authorization": f"Bearer {settings.token.get_secret_value()}", "x-line-retry-key": str(retry_key)}
    text = fit(message.text, _LIMIT // 5 if attempt.plain else _LIMIT, message.language)
    payload = {"to": settings.address_of(recipient), "messages": [{"type": "text", "text": text}]}
    reply = post_json(settings, settings.api_url + "v2/bot/message/push", payload, headers)
    if reply.status == 429 and b"monthly limit" in reply.body:
        return Outcome(Verdict.BROKEN, "this month's quota is spent")
    return SENT if reply.status == 409 else by_answer(reply, attempt.now)


def probe(settings: LineSettings, now: float) -> Outcome:
    headers = {"authorization": f"Bearer {settings.token.get_secret_value()}"}
    return by_status(http.get(settings.api_url + "v2/bot/info", headers=headers, timeout=settings.timeout), now)
