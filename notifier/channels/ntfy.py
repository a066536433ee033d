"""ntfy. Sent as JSON, since a header cannot hold Japanese."""

import secrets

from pydantic import Field

from notifier.base.files.urls import FolderUrl, Secret
from notifier.channels.base import Attempt, Outcome, by_answer, post_json, reach, to_json
from notifier.channels.fitting import clip_title, fit, utf8_bytes
from notifier.channels.settings import ChannelSettings

_PUBLIC = "https://ntfy.sh/"
_LEAST_LENGTH = 20
_LIMIT = 3000  # bytes; with the title it stays under the 4,096 past which a message becomes an attachment


class NtfySettings(ChannelSettings):
    default_pace = (5, 30)

    topic: Secret = Field(description="Whoever knows it can read it, so it is treated as a secret.")
    url: FolderUrl = _PUBLIC
    token: Secret | None = None

    @property
    def address(self) -> object:
        return self.url, self.topic.get_secret_value()

    @property
    def is_guessable(self) -> bool:
        """On the public server, the topic is all that keeps strangers from reading alerts or posting false ones."""
        return len(self.topic.get_secret_value()) < _LEAST_LENGTH and self.url == _PUBLIC and not self.token


def new_topic() -> str:
    return f"jma-{secrets.token_hex(12)}"


SETTINGS = NtfySettings


def send(settings: NtfySettings, attempt: Attempt) -> Outcome:
    message = attempt.message
    limit = _LIMIT // 3 if attempt.plain else _LIMIT
    payload = {
        "topic": settings.topic.get_secret_value(),
        "title": clip_title(message.title, 600, utf8_bytes),
        "message": fit(message.body or message.title, limit, message.language, lambda text: len(to_json(text))),
        "priority": min(max(message.level + 1, 3), 5) if message.prominent else 3,
    }
    if message.link:
        payload["click"] = message.link
    headers = {"authorization": f"Bearer {settings.token.get_secret_value()}"} if settings.token else {}
    return by_answer(post_json(settings, settings.url, payload, headers), attempt.now)


def probe(settings: NtfySettings, now: float) -> Outcome:
    return reach(settings.url, settings.timeout)
