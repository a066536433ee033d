"""A message as Block Kit."""

from collections.abc import Callable
from typing import Any

from slack_sdk.models.attachments import BlockAttachment
from slack_sdk.models.blocks import Block, HeaderBlock, MarkdownTextObject, PlainTextObject, SectionBlock

from notifier.base.words import mrkdwn, say
from notifier.channels.fitting import clip, clip_title, fit, utf8_bytes, utf16_units
from notifier.families.vocabulary import LEVEL_COLOURS
from notifier.model.message import Message

_HEADER, _SECTION = 150, 3000
_FALLBACK = 3500  # bytes, of the 4,000 that chat.update takes; the rest is for mentions
# Slack refuses blocks at about 13,000 characters in all, though each is within its own limit.
_BODY = 8000


def _size(text: str) -> int:
    return utf16_units(mrkdwn.escape(text))


def _mention(whom: str) -> str:
    if whom in ("here", "channel"):
        return f"<!{whom}>"
    return f"<!subteam^{whom}>" if whom[0] == "S" else f"<@{whom}>" if whom[0] in "UW" else ""


def _plain(text: str) -> PlainTextObject:
    """Outside text goes only here, where Slack reads no markup."""
    return PlainTextObject(text=mrkdwn.escape(text), emoji=False)


def _markup(text: str) -> SectionBlock:
    return SectionBlock(text=MarkdownTextObject(text=text, verbatim=True))


def _split(text: str, size: Callable[[str], int]) -> list[str]:
    """Split text into parts that each fit a section, between lines where it can."""
    parts = []
    while text := text.strip("\n"):
        part = text if size(text) <= _SECTION else clip(text, _SECTION, size)[:-1]
        if part != text and (whole_lines := part.rpartition("\n")[0]):
            part = whole_lines
        if part.strip():
            parts.append(part)
        text = text[len(part) :]
    return parts


def _link(message: Message) -> str:
    return f"<{mrkdwn.escape(message.link)}|{say(message.language, 'channel', 'link')}>"


def _plain_blocks(message: Message) -> tuple[Block, list[Block]]:
    """Return the title and the body of a message in which nothing is markup."""
    lines = message.body.split("\n")
    text = "\n".join(line for line in lines if not line or line != message.link)
    parts = _split(fit(text, _BODY, message.language, _size), _size)
    body: list[Block] = [SectionBlock(text=_plain(part)) for part in parts]
    if message.link and message.link in lines:
        body.append(_markup(_link(message)))
    return HeaderBlock(text=_plain(clip_title(message.title, _HEADER, _size))), body


def _markup_blocks(message: Message, markup: str) -> tuple[Block, list[Block]]:
    """Return the title and the body of a message that a Slack template wrote. A header can hold no markup."""
    lines = []
    for line in markup.split("\n"):
        if message.link and line == mrkdwn.as_text(message.link):
            lines.append(_link(message))
        else:
            lines.append(mrkdwn.mend_cuts(clip(line, _SECTION)))
    body = mrkdwn.mend_cuts(fit("\n".join(lines[1:]), _BODY, message.language))
    return _markup(lines[0]), [_markup(part) for part in _split(body, utf16_units)]


def layout(message: Message, *, plain: bool) -> dict[str, Any]:
    """Return what Slack is sent. `plain` leaves out the blocks, for when Slack has refused them."""
    mentions = " ".join(filter(None, map(_mention, message.mentions[:30])))
    text = fit(message.text, _FALLBACK, message.language, lambda text: utf8_bytes(mrkdwn.escape(text)))
    payload: dict[str, Any] = {
        "text": f"{mentions} {mrkdwn.escape(text)}".strip(),
        "mrkdwn": bool(plain and mentions),
        "parse": "none",
    }
    if plain:
        return payload
    title, body = _markup_blocks(message, message.markup) if message.markup else _plain_blocks(message)
    top = [title, _markup(mentions)] if mentions else [title]
    cards = []
    if body:
        colour = LEVEL_COLOURS[message.level]
        cards.append(BlockAttachment(blocks=body, color=colour, fallback=mrkdwn.escape(message.title)).to_dict())
    return payload | {"blocks": [block.to_dict() for block in top], "attachments": cards}
