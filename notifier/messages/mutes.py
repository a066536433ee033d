"""A mute in words, for the page and the command line."""

from typing import Any

from notifier.base.words import say


def scope_words(mute: dict[str, Any], language: str) -> str:
    scope = [say(language, "mute", key, name=mute[key]) for key in ("rule", "channel") if mute[key]]
    return say(language, "where", "comma").join(scope) or say(language, "mute", "all")


def mute_words(mute: dict[str, Any], language: str) -> str:
    """`mute` is as in `/state.json`."""
    return say(
        language,
        "mute",
        "words",
        what=scope_words(mute, language),
        until=mute["until"][5:16].replace("T", " ").replace("-", "/"),
        level_5=say(language, "mute", "even_level_5" if mute["even_level_5"] else "but_level_5"),
        why=mute["why"],
    ).strip()
