"""Cuts a message down to a service's limit.

Services count length in different ways, so each function takes a `size`, which measures a text in the limit's units.
"""

import re
from collections.abc import Callable

from notifier.base.words import say

_BETWEEN_WORDS = re.compile(r"[\s、。・／,（(【]|(?<=[】）])")


def utf8_bytes(text: str) -> int:
    """Return the length of a text in bytes of UTF-8."""
    return len(text.encode())


def utf16_units(text: str) -> int:
    """Return the length of a text as JavaScript counts it, in which an emoji is two."""
    return len(text.encode("utf-16-le")) // 2


def clip(text: str, limit: int, size: Callable[[str], int] = utf16_units) -> str:
    """Return the text if it fits, or else the longest start of it that fits with "…" after it."""
    if size(text) <= limit:
        return text
    # Characters differ in size, so the length is found by bisection.
    fits = 0
    too_long = len(text)
    while too_long - fits > 1:
        middle = (fits + too_long) // 2
        if size(text[:middle] + "…") <= limit:
            fits = middle
        else:
            too_long = middle
    return text[:fits] + "…"


def clip_title(title: str, limit: int, size: Callable[[str], int] = utf16_units) -> str:
    """Clip a title between words where it can, so that no name is cut down to what reads as another."""
    clipped = clip(title, limit, size)
    if clipped == title:
        return title
    word_ends = []
    for match in _BETWEEN_WORDS.finditer(title):
        if 0 < match.start() < len(clipped):
            word_ends.append(match.start())
    if not word_ends:
        return clipped
    return title[: word_ends[-1]].rstrip() + "…"


def fit(text: str, limit: int, language: str, size: Callable[[str], int] = utf16_units) -> str:
    """Return the text if it fits, or else cut out its middle and say that it was shortened.

    The start is kept, since the worst news comes first. So are as many closing paragraphs as fit in a third of the
    limit, since they hold the advice, the link and the credit.
    """
    if size(text) <= limit:
        return text
    paragraphs = text.split("\n\n")
    closing = ""
    while len(paragraphs) > 1:
        longer_closing = f"\n\n{paragraphs[-1]}{closing}"
        if size(longer_closing) > limit // 3:
            break
        closing = longer_closing
        paragraphs.pop()
    closing = f"\n{say(language, 'channel', 'shortened')}{closing}"
    return clip("\n\n".join(paragraphs), limit - size(closing), size) + closing
