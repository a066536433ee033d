"""Translates the command line. What readers of alerts are told is in `words/`, and follows the config instead."""

import gettext
import os
import re
import sys
from functools import cache
from pathlib import Path

LOCALES = Path(__file__).with_name("locale")
OVERRIDE = "NOTIFIER_LANG"
_VARIABLES = (OVERRIDE, "LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG")
_SPELLINGS = {"ja": "ja", "jp": "ja", "japanese": "ja", "日本語": "ja", "en": "en", "english": "en"}
_JAPANESE_ON_WINDOWS = 0x11


def language_in(locale: str) -> str | None:
    """Return "ja" or "en" for a locale such as ja_JP.UTF-8, or None if it names neither."""
    name = re.split(r"[_.@-]", locale.strip().lower())[0]
    return _SPELLINGS.get(name)


def _first_known_language(preferences: str) -> str:
    """Return the first language that we have in a list such as `fr:ja`, or else English."""
    for locale in preferences.split(":"):
        known = language_in(locale)
        if known:
            return known
    return "en"


def _desktop_language() -> str:
    if sys.platform == "win32":
        import ctypes

        primary_language = ctypes.windll.kernel32.GetUserDefaultUILanguage() & 0x3FF
        if primary_language == _JAPANESE_ON_WINDOWS:
            return "ja"
    return "en"


@cache
def language() -> str:
    """Return the command line's language.

    The first variable that is set decides, as gettext has it. Windows usually sets none.
    """
    for name in _VARIABLES:
        preferences = os.environ.get(name)
        if preferences:
            return _first_known_language(preferences)
    return _desktop_language()


def use_language(chosen: str) -> None:
    """Switch language. It goes through the environment, so that the process that runs templates has it too."""
    os.environ[OVERRIDE] = chosen
    language.cache_clear()


@cache
def translations(chosen: str) -> gettext.NullTranslations:
    """Return a language's catalogue, or one that changes nothing if there is none."""
    return gettext.translation("notifier", LOCALES, [chosen], fallback=True)


def tr(message: str, /, **blanks: object) -> str:
    """Translate a message and fill in its blanks. It is not called `_`, which this code uses for what it discards."""
    # gettext answers an empty message with the catalogue's header.
    translated = translations(language()).gettext(message) if message else ""
    return translated.format(**blanks) if blanks else translated


def N_(message: str) -> str:
    """Mark a message for the catalogue, and return it as it is. It is translated later, when it is shown."""
    return message
