"""Cuts a message down to a service's limit."""

import re
from collections.abc import Callable

from notifier.base.words import say

_BETWEEN_WORDS = re.compile(r"[\s、。・／,（(【]|(?<=[】）])")


def utf8_bytes(text: str) -> int:
    return len(text.encode())


def utf16_units(text: str) -> int:
    return len(text.encode("utf-16-le")) // 2


def clip(text: str, limit: int, size: Callable[[str], int] = utf16_units) -> str:
    if size(text) <= limit:
        return text
    fits, too_long = 0, len(text)
    while too_long - fits > 1:
        middle = (fits + too_long) // 2
        fits, too_long = (middle, too_long) if size(text[:middle] + "…") <= limit else (fits, middle)
    return text[:fits] + "…"


def clip_title(title: str, limit: int, size: Callable[[str], int] = utf16_units) -> str:
    """Between words, so that no name is left as part of another."""
    if (clipped := clip(title, limit, size)) == title:
        return title
    ends = [found.start() for found in _BETWEEN_WORDS.finditer(title) if 0 < found.start() < len(clipped)]
    return title[: ends[-1]].rstrip() + "…" if ends else clipped


def fit(text: str, limit: int, language: str, size: Callable[[str], int] = utf16_units) -> str:
    """Keeps the start, which is the worst, and as many closing paragraphs as fit a third: advice, link, credit."""
    if size(text) <= limit:
        return text
    paragraphs, closing = text.split("\n\n"), ""
    while len(paragraphs) > 1 and size(longer := f"\n\n{paragraphs[-1]}{closing}") <= limit // 3:
        closing = longer
        paragraphs.pop()
    closing = f"\n{say(language, 'channel', 'shortened')}{closing}"
    return clip("\n\n".join(paragraphs), limit - size(closing), size) + closing
