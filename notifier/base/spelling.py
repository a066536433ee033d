"""Comparing words as people type them."""

import difflib
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from notifier.base.translation import tr

_SAME = {ord("ヶ"): "け", ord("ヵ"): "か", ord("ゖ"): "け"}
_KATAKANA = {point: chr(point - 0x60) for point in range(ord("ァ"), ord("ン") + 1)}
_DROPPED = dict.fromkeys(map(ord, " \t_-,'・/\u200b\ufeff"))
_MACRONS = str.maketrans("āīūēō", "aiueo")
_FOLD = {**_KATAKANA, **_SAME, **_DROPPED, **_MACRONS}


def narrow(text: str) -> str:
    """Full-width digits, letters and spaces as their plain forms."""
    return unicodedata.normalize("NFKC", text).strip()


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """A key that ignores width, case, spacing, kana script and ケ/ヶ."""
    return narrow(text).casefold().translate(_FOLD)


def suggest(word: str, choices: Iterable[str]) -> str:
    """The mend for an unknown word: the nearest choices, or else all of a short list."""
    by_key = {fold(choice): choice for choice in choices}
    near = difflib.get_close_matches(fold(word), by_key, n=3, cutoff=0.6)
    if near:
        return tr("did you mean {choices}?", choices=tr(" or ").join(by_key[key] for key in near))
    listed = list(by_key.values())
    if not listed:
        return tr("none is defined")
    return tr("choose from {choices}", choices=", ".join(listed[:24]) + (", …" if len(listed) > 24 else ""))


def unknown(what: str, word: str, choices: Iterable[str]) -> str:
    return tr("unknown {what} {word!r}; {mend}", what=tr(what), word=word[:40], mend=suggest(word, choices))
