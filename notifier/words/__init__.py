"""All that readers are told, in a folder for each language: its templates, and the phrases that code joins.

The names of hazards, warnings and areas are JMA's, and stand in `model/vocabulary.py` and `areas/`.
"""

import tomllib
from functools import cache
from pathlib import Path

LANGUAGES = ("ja", "en")
_HERE = Path(__file__).parent


@cache
def phrases(language: str) -> dict[str, dict[str, str]]:
    return tomllib.loads((_HERE / language / "phrases.toml").read_text(encoding="utf-8"))


def say(language: str, table: str, phrase: str, **blanks: object) -> str:
    return phrases(language)[table][phrase].format(**blanks)


@cache
def built_in_templates() -> dict[str, str]:
    """By the name that a user's own copy would have."""
    files = {f"{file.stem}.{language}.j2": file for language in LANGUAGES for file in (_HERE / language).glob("*.j2")}
    files |= {file.name: file for file in _HERE.glob("*.j2")}
    return {name: files[name].read_text(encoding="utf-8") for name in sorted(files)}
