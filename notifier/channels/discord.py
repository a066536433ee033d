"""Discord, through a channel's webhook."""

import re
from typing import Any

import httpx

from notifier.channels.base import Attempt, Outcome, by_answer, json_in, post_json
from notifier.channels.fitting import clip_title, fit
from notifier.channels.settings import UrlSettings
from notifier.families.vocabulary import LEVEL_COLOURS

_CONTENT, _DESCRIPTION = 2000, 4096
_LINK = r"https?://(?:[\w./?=&%#~+:,;!*-]|@(?!everyone|here))+"
_LINK_OR_MARKUP = re.compile(rf"({_LINK})|[\\*_~`|\[\]<>#@]", re.ASCII)


class DiscordSettings(UrlSettings):
    default_pace = (2, 4)


SETTINGS = DiscordSettings


def _inert(text: str) -> str:
    """Discord reads no markup inside a link, so a backslash there would break it."""
    return _LINK_OR_MARKUP.sub(lambda found: found[1] or ("＠" if found[0] == "@" else "\\" + found[0]), text)


def send(settings: DiscordSettings, attempt: Attempt) -> Outcome:
    message = attempt.message
    groups = [
        {"here": "@here", "channel": "@everyone"}[whom] for whom in message.mentions if whom in ("here", "channel")
    ]
    # Discord's IDs are 17 digits or more; & in front marks a role.
    ids = [whom for whom in message.mentions if re.fullmatch(r"&?\d{17,}", whom)][:20]
    pings = "".join(f" {ping}" for ping in (*groups, *(f"<@{whom}>" for whom in ids)))
    allowed: dict[str, list[str]] = {"parse": ["everyone"] if groups else []}
    if ids:
        allowed["users"] = [whom for whom in ids if whom[0] != "&"]
        allowed["roles"] = [whom[1:] for whom in ids if whom[0] == "&"]
    payload: dict[str, Any] = {"allowed_mentions": allowed}
    if attempt.plain or not message.body:
        payload["content"] = fit(_inert(message.text), _CONTENT - len(pings), message.language) + pings
    else:
        payload["content"] = clip_title(_inert(message.title), _CONTENT - len(pings)) + pings
        description = fit(_inert(message.body), _DESCRIPTION, message.language)
        payload["embeds"] = [{"description": description, "color": int(LEVEL_COLOURS[message.level][1:], 16)}]
    # Without `wait`, a message that was not saved still answers 204.
    url = httpx.URL(settings.url.get_secret_value()).copy_merge_params({"wait": "true"})
    reply = post_json(settings, str(url), payload)
    outcome, wait = by_answer(reply, attempt.now), json_in(reply).get("retry_after")
    return outcome._replace(retry_after=max(wait, outcome.retry_after)) if isinstance(wait, int | float) else outcome
