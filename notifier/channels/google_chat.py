"""Google Chat, through a space's webhook."""

import httpx

from notifier.channels.base import Attempt, Outcome, by_answer, post_json, to_json
from notifier.channels.fitting import fit
from notifier.channels.settings import UrlSettings

_LIMIT = 12_000  # bytes; about the 4,096 Japanese characters that Chat shows
_INERT = str.maketrans("<>", "＜＞")


class GoogleChatSettings(UrlSettings):
    default_pace = (1, 1)


SETTINGS = GoogleChatSettings


def send(settings: GoogleChatSettings, attempt: Attempt) -> Outcome:
    message = attempt.message
    limit = _LIMIT // 4 if attempt.plain else _LIMIT
    text = fit(message.text.translate(_INERT), limit, message.language, lambda text: len(to_json(text)))
    if {"here", "channel"}.intersection(message.mentions):
        text += "\n<users/all>"
    url = httpx.URL(settings.url.get_secret_value()).copy_merge_params({"requestId": message.id})
    return by_answer(post_json(settings, str(url), {"text": text}), attempt.now)
