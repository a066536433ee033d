"""The phrases that code joins into messages, in a folder for each language. Whole messages are in `templates/`.

The names of hazards, warnings and areas are JMA's, and stand in `families/vocabulary.py` and `areas/`.
"""

import tomllib
from functools import cache
from pathlib import Path

LANGUAGES = ("ja", "en")
_HERE = Path(__file__).parent


@cache
def phrases(language: str) -> dict[str, dict[str, str]]:
    """Return a language's phrases, by table and then by name."""
    return tomllib.loads((_HERE / language / "phrases.toml").read_text(encoding="utf-8"))


def say(language: str, table: str, phrase: str, **blanks: object) -> str:
    """Return a phrase with its blanks filled in."""
    return phrases(language)[table][phrase].format(**blanks)
