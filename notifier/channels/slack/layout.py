"""Lays a message out in Slack's Block Kit: the title, any mentions, and the body in the level's colour."""

from collections.abc import Callable
from typing import Any

from slack_sdk.models.attachments import BlockAttachment
from slack_sdk.models.blocks import Block, HeaderBlock, MarkdownTextObject, PlainTextObject, SectionBlock

from notifier.base.words import mrkdwn, say
from notifier.channels.fitting import clip, clip_title, fit, utf8_bytes, utf16_units
from notifier.families.vocabulary import LEVEL_COLOURS
from notifier.model.message import Message

_HEADER_LIMIT = 150
_SECTION_LIMIT = 3000
_FALLBACK_LIMIT = 3500  # bytes, of the 4,000 that chat.update takes; the rest is for mentions
# Slack refuses blocks at about 13,000 characters in all, though each is within its own limit.
_BODY_LIMIT = 8000
_MOST_MENTIONS = 30


def _escaped_units(text: str) -> int:
    return utf16_units(mrkdwn.escape(text))


def _escaped_bytes(text: str) -> int:
    return utf8_bytes(mrkdwn.escape(text))


def _mentions(names: list[str]) -> str:
    """Return the markup that pings these people and groups. Names that are meant for other services are left out."""
    pings = []
    for name in names[:_MOST_MENTIONS]:
        if name in ("here", "channel"):
            pings.append(f"<!{name}>")
        elif name[0] == "S":
            pings.append(f"<!subteam^{name}>")
        elif name[0] in "UW":
            pings.append(f"<@{name}>")
    return " ".join(pings)


def _plain(text: str) -> PlainTextObject:
    """Return a text object in which Slack reads no markup. Text from outside goes only into these."""
    return PlainTextObject(text=mrkdwn.escape(text), emoji=False)


def _markup(text: str) -> SectionBlock:
    return SectionBlock(text=MarkdownTextObject(text=text, verbatim=True))


def _split(text: str, size: Callable[[str], int]) -> list[str]:
    """Split text into parts that each fit a section, between lines where it can."""
    parts = []
    rest = text.strip("\n")
    while rest:
        part = rest
        if size(rest) > _SECTION_LIMIT:
            part = clip(rest, _SECTION_LIMIT, size).removesuffix("…")
            whole_lines = part.rpartition("\n")[0]
            if whole_lines:
                part = whole_lines
        if part.strip():
            parts.append(part)
        rest = rest[len(part) :].strip("\n")
    return parts


def _link(message: Message) -> str:
    return f"<{mrkdwn.escape(message.link)}|{say(message.language, 'channel', 'link')}>"


def _plain_blocks(message: Message) -> tuple[Block, list[Block]]:
    """Return the title and the body of a message in which nothing is markup."""
    lines = message.body.split("\n")
    text = "\n".join(line for line in lines if not line or line != message.link)
    parts = _split(fit(text, _BODY_LIMIT, message.language, _escaped_units), _escaped_units)
    body: list[Block] = [SectionBlock(text=_plain(part)) for part in parts]
    if message.link and message.link in lines:
        body.append(_markup(_link(message)))
    return HeaderBlock(text=_plain(clip_title(message.title, _HEADER_LIMIT, _escaped_units))), body


def _markup_blocks(message: Message, markup: str) -> tuple[Block, list[Block]]:
    """Return the title and the body of a message that a Slack template wrote. A header can hold no markup."""
    lines = []
    for line in markup.split("\n"):
        if message.link and line == mrkdwn.as_text(message.link):
            lines.append(_link(message))
        else:
            lines.append(mrkdwn.drop_cut_markup(clip(line, _SECTION_LIMIT)))
    body = mrkdwn.drop_cut_markup(fit("\n".join(lines[1:]), _BODY_LIMIT, message.language))
    return _markup(lines[0]), [_markup(part) for part in _split(body, utf16_units)]


def layout(message: Message, *, plain: bool) -> dict[str, Any]:
    """Return what Slack is sent. `plain` leaves out the blocks, for when Slack has refused them."""
    mentions = _mentions(message.mentions)
    text = fit(message.text, _FALLBACK_LIMIT, message.language, _escaped_bytes)
    payload: dict[str, Any] = {
        "text": f"{mentions} {mrkdwn.escape(text)}".strip(),
        "mrkdwn": bool(plain and mentions),
        "parse": "none",
    }
    if plain:
        return payload
    if message.markup:
        title, body = _markup_blocks(message, message.markup)
    else:
        title, body = _plain_blocks(message)
    top = [title]
    if mentions:
        top.append(_markup(mentions))
    cards = []
    if body:
        colour = LEVEL_COLOURS[message.level]
        cards.append(BlockAttachment(blocks=body, color=colour, fallback=mrkdwn.escape(message.title)).to_dict())
    return payload | {"blocks": [block.to_dict() for block in top], "attachments": cards}
