"""A message as Block Kit."""

import html
from typing import Any

from slack_sdk.models.attachments import BlockAttachment
from slack_sdk.models.blocks import Block, HeaderBlock, MarkdownTextObject, PlainTextObject, SectionBlock

from notifier.channels.fitting import clip, clip_title, fit, utf8_bytes, utf16_units
from notifier.model.message import Message
from notifier.model.vocabulary import LEVEL_COLOURS
from notifier.words import say

_HEADER, _SECTION = 150, 3000
_FALLBACK = 3500  # bytes, of the 4,000 that chat.update takes; the rest is for mentions
# Slack refuses blocks at about 13,000 characters in all, though each is within its own limit.
_BODY = 8000


def _escape(text: str) -> str:
    return html.escape(text, quote=False)


def _size(text: str) -> int:
    return utf16_units(_escape(text))


def _mention(whom: str) -> str:
    if whom in ("here", "channel"):
        return f"<!{whom}>"
    return f"<!subteam^{whom}>" if whom[0] == "S" else f"<@{whom}>" if whom[0] in "UW" else ""


def _plain(text: str) -> PlainTextObject:
    """Outside text goes only here, where Slack reads no markup."""
    return PlainTextObject(text=_escape(text), emoji=False)


def _markup(text: str) -> SectionBlock:
    return SectionBlock(text=MarkdownTextObject(text=text, verbatim=True))


def _sections(text: str) -> list[Block]:
    sections: list[Block] = []
    while text := text.strip("\n"):
        part = text if _size(text) <= _SECTION else clip(text, _SECTION, _size)[:-1]
        if part != text and (whole_lines := part.rpartition("\n")[0]):
            part = whole_lines
        if part.strip():
            sections.append(SectionBlock(text=_plain(part)))
        text = text[len(part) :]
    return sections


def layout(message: Message, *, plain: bool) -> dict[str, Any]:
    mentions = " ".join(filter(None, map(_mention, message.mentions[:30])))
    text = _escape(fit(message.text, _FALLBACK, message.language, lambda text: utf8_bytes(_escape(text))))
    payload: dict[str, Any] = {
        "text": f"{mentions} {text}".strip(),
        "mrkdwn": bool(plain and mentions),
        "parse": "none",
    }
    if plain:
        return payload
    lines = message.body.split("\n")
    body = _sections(
        fit("\n".join(line for line in lines if not line or line != message.link), _BODY, message.language, _size)
    )
    if message.link and message.link in lines:
        body.append(_markup(f"<{_escape(message.link)}|{say(message.language, 'channel', 'link')}>"))
    top = [
        HeaderBlock(text=_plain(clip_title(message.title, _HEADER, _size))),
        *([_markup(mentions)] if mentions else []),
    ]
    card = (
        BlockAttachment(blocks=body, color=LEVEL_COLOURS[message.level], fallback=_escape(message.title))
        if body
        else None
    )
    return payload | {"blocks": [block.to_dict() for block in top], "attachments": [card.to_dict()] if card else []}
