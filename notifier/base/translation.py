"""The command line's language. What readers of alerts are told is in `words/`, and follows the config instead."""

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
    return _SPELLINGS.get(re.split(r"[_.@-]", locale.strip().lower())[0])


def _of_the_desktop() -> str:
    if sys.platform == "win32":
        import ctypes

        if ctypes.windll.kernel32.GetUserDefaultUILanguage() & 0x3FF == _JAPANESE_ON_WINDOWS:
            return "ja"
    return "en"


@cache
def language() -> str:
    """The first variable that is set decides, as gettext has it. Windows usually sets none."""
    for name in _VARIABLES:
        if preferences := os.environ.get(name):
            return next(filter(None, map(language_in, preferences.split(":"))), "en")
    return _of_the_desktop()


def use_language(chosen: str) -> None:
    """Through the environment, so that the process that runs templates has it too."""
    os.environ[OVERRIDE] = chosen
    language.cache_clear()


@cache
def translations(chosen: str) -> gettext.NullTranslations:
    return gettext.translation("notifier", LOCALES, [chosen], fallback=True)


def tr(message: str, /, **blanks: object) -> str:
    """Not `_`, which this code uses for what it throws away."""
    translated = translations(language()).gettext(message) if message else ""
    return translated.format(**blanks) if blanks else translated


def N_(message: str) -> str:
    """Marks a message that is translated later, when it is shown."""
    return message
