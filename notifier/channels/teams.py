"""Microsoft Teams, through a Workflows webhook."""

from typing import Any

from notifier.channels.base import Attempt, Outcome, by_answer, post_json, to_json
from notifier.channels.fitting import fit
from notifier.channels.settings import UrlSettings

_LIMIT = 20_000  # of about 28 KB for the whole request


class TeamsSettings(UrlSettings):
    default_pace = (15, 5)  # 25 posts in five minutes


SETTINGS = TeamsSettings


def _paragraphs(text: str, **style: str) -> list[dict[str, Any]]:
    """A TextRun reads no Markdown, and a mention needs an entity, which we never send."""
    return [
        {"type": "RichTextBlock", "spacing": "Small", "inlines": [{"type": "TextRun", "text": line, **style}]}
        for line in text.split("\n")
        if line.strip()
    ]


def send(settings: TeamsSettings, attempt: Attempt) -> Outcome:
    message = attempt.message
    limit = _LIMIT // 5 if attempt.plain else _LIMIT
    body = fit(message.body, limit, message.language, lambda text: len(to_json(_paragraphs(text))))
    colour = "Attention" if message.level >= 3 else "Default"
    card = {
        "type": "AdaptiveCard",
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "version": "1.4",
        "fallbackText": message.title,
        "speak": message.title,  # some clients preview these two; most only say "Card"
        "body": _paragraphs(message.title, size="Large", weight="Bolder", color=colour) + _paragraphs(body),
        "actions": [{"type": "Action.OpenUrl", "title": "気象庁 / JMA", "url": message.link}] if message.link else [],
        "msteams": {"width": "Full"},
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
    payload = {"type": "message", "summary": message.title, "attachments": [attachment]}
    return by_answer(post_json(settings, settings.url.get_secret_value(), payload), attempt.now)
