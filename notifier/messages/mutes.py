"""Puts a mute into words, for the page and the command line. A mute is a dict here, as in `/state.json`."""

from typing import Any

from notifier.base.words import say


def scope_words(mute: dict[str, Any], language: str) -> str:
    """Say what a mute covers: a rule, a channel, both, or everything."""
    scope = []
    for key in ("rule", "channel"):
        if mute[key]:
            scope.append(say(language, "mute", key, name=mute[key]))
    if not scope:
        return say(language, "mute", "all")
    return say(language, "where", "comma").join(scope)


def mute_words(mute: dict[str, Any], language: str) -> str:
    """Say what is muted, until when and why, and whether level 5 still gets through."""
    until = mute["until"][5:16].replace("T", " ").replace("-", "/")  # 2026-09-01T12:00:00+09:00 gives 09/01 12:00
    level_5 = say(language, "mute", "even_level_5" if mute["even_level_5"] else "but_level_5")
    scope = scope_words(mute, language)
    return say(language, "mute", "words", what=scope, until=until, level_5=level_5, why=mute["why"]).strip()
