"""Sends to an ntfy topic. The message goes as JSON, since a header cannot hold Japanese."""

import secrets

from pydantic import Field

from notifier.base.files.urls import FolderUrl, Secret
from notifier.base.translation import N_
from notifier.channels.base import Attempt, Outcome
from notifier.channels.fitting import clip_title, fit, utf8_bytes
from notifier.channels.over_http import by_answer, json_size, post_json, reach
from notifier.channels.settings import ChannelSettings, Question
from notifier.model.message import Message

_PUBLIC_SERVER = "https://ntfy.sh/"
_SHORTEST_SAFE_TOPIC = 20
_TITLE_LIMIT = 600  # bytes
_BODY_LIMIT = 3000  # bytes; with the title it stays under the 4,096 past which a message becomes an attachment
_DEFAULT_PRIORITY = 3
_HIGHEST_PRIORITY = 5


def new_topic() -> str:
    """Return a random topic that nobody can guess."""
    return f"jma-{secrets.token_hex(12)}"


class NtfySettings(ChannelSettings):
    default_pace = (5, 30)
    init_questions = (
        Question(
            "topic",
            N_("Topic"),
            explanation=N_(
                "The topic is the name that you subscribe to in the ntfy app. "
                "Anyone who knows it can read and post there."
            ),
            suggest=lambda answers: new_topic(),
            is_always_shown=True,  # it has to be copied into the app
        ),
    )
    other_secret_keys = ("url",)  # a private server's URL may hold a login

    topic: Secret = Field(description="Whoever knows it can read it, so it is treated as a secret.")
    url: FolderUrl = _PUBLIC_SERVER
    token: Secret | None = None

    @property
    def address(self) -> object:
        return self.url, self.topic.get_secret_value()

    @property
    def is_guessable(self) -> bool:
        """Say whether the topic is too short to be safe.

        On the public server, the topic is all that keeps strangers from reading alerts or posting false ones.
        """
        is_open_to_all = self.url == _PUBLIC_SERVER and not self.token
        return is_open_to_all and len(self.topic.get_secret_value()) < _SHORTEST_SAFE_TOPIC


SETTINGS = NtfySettings


def _priority(message: Message) -> int:
    """Return ntfy's priority for a message: high for level 3, and the highest from level 4."""
    if not message.prominent:
        return _DEFAULT_PRIORITY
    return min(max(message.level + 1, _DEFAULT_PRIORITY), _HIGHEST_PRIORITY)


def send(settings: NtfySettings, attempt: Attempt) -> Outcome:
    """Publish the message to the topic."""
    message = attempt.message
    limit = _BODY_LIMIT // 3 if attempt.plain else _BODY_LIMIT
    payload = {
        "topic": settings.topic.get_secret_value(),
        "title": clip_title(message.title, _TITLE_LIMIT, utf8_bytes),
        "message": fit(message.body or message.title, limit, message.language, json_size),
        "priority": _priority(message),
    }
    if message.link:
        payload["click"] = message.link
    headers = {}
    if settings.token:
        headers["authorization"] = f"Bearer {settings.token.get_secret_value()}"
    reply = post_json(settings, settings.url, payload, headers)
    return by_answer(reply, attempt.now)


def probe(settings: NtfySettings, now: float) -> Outcome:
    """See whether the server answers. The token is not tried."""
    return reach(settings.url, settings.timeout)
