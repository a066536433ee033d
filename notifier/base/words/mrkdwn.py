"""Slack's markup: keeps outside text from being read as markup, and takes a template's own markup off again."""

import html
import re

# Slack has no escape for these marks, so a value gets their full-width twins. Inside a word they mean nothing.
_STYLE_MARKS = re.compile(r"(?<![A-Za-z0-9])[*_~]|[*_~](?![A-Za-z0-9])|`")
_FULL_WIDTH = str.maketrans("*_~`", "＊＿～｀")
_LINK_OR_MENTION = re.compile(r"<([^<>|\n]*)(?:\|([^<>\n]*))?>")
_STYLED = re.compile(r"(?<![A-Za-z0-9])([*_~`])(?=\S)(.+?)(?<=\S)\1(?![A-Za-z0-9])")
_CUT_IN_TWO = re.compile(r"(<[^<>\n]*|&[a-z]*)…$", re.MULTILINE)


def escape(text: str) -> str:
    """Escape the three characters with which Slack writes links and mentions."""
    return html.escape(text, quote=False)


def as_text(value: str) -> str:
    """Make a value read as it is written, wherever a template puts it."""
    return escape(_STYLE_MARKS.sub(lambda mark: mark[0].translate(_FULL_WIDTH), value))


def _link_as_words(link: re.Match[str]) -> str:
    """Return a link as its label and address, and a mention as its label alone."""
    target, label = link.groups()
    is_mention = target.startswith(("!", "@", "#"))
    if is_mention:
        return label or ""
    return f"{label} {target}" if label else target


def without_markup(markup: str) -> str:
    """Return the words alone, for a phone's notification and for wherever else markup is not read."""
    text = _LINK_OR_MENTION.sub(_link_as_words, markup).replace("```", "")
    for _ in range(3):  # bold, italic and struck out may be nested
        text = _STYLED.sub(r"\2", text)
    return text.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&")


def drop_cut_markup(clipped: str) -> str:
    """Drop a link or an escape that shortening has cut in two."""
    return _CUT_IN_TWO.sub("…", clipped)
