"""A mute in words, for the page and the command line."""

from typing import Any

from notifier.words import say


def mute_words(mute: dict[str, Any], language: str) -> str:
    """`mute` is as in `/state.json`."""
    scope = [say(language, "mute", key, name=mute[key]) for key in ("rule", "channel") if mute[key]]
    return say(
        language,
        "mute",
        "words",
        what=say(language, "where", "comma").join(scope) or say(language, "mute", "all"),
        until=mute["until"][5:16].replace("T", " ").replace("-", "/"),
        level_5=say(language, "mute", "even_level_5" if mute["even_level_5"] else "but_level_5"),
        why=mute["why"],
    ).strip()
