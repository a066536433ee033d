"""Puts Typer's help and usage errors into the user's language, which it has no means of its own to do."""

import re
from collections.abc import Iterator
from typing import Any

from notifier.base.errors import ConfigError
from notifier.base.translation import N_, language, language_in, tr, use_language

_HEADINGS = (N_("Usage:"), N_("Options:"), N_("Arguments:"), N_("Commands:"), N_("Show this message and exit."))
_NOTES = {
    r"\[OPTIONS\]": N_("[OPTIONS]"),
    r"COMMAND \[ARGS\]": N_("COMMAND [ARGS]"),
    r"(?<=\[)default:": N_("default:"),
    r"required(?=\])": N_("required"),
}
_USAGE_FAULTS = {
    r"No such command (?P<name>'.*?')": N_("there is no command {name}"),
    r"No such option:? '?(?P<name>[^\s']+)": N_("there is no option {name}"),
    r"Missing (?:argument|option|parameter):? (?P<name>[^\s.]+)": N_("{name} is needed"),
    r"Missing command": N_("a command is needed"),
    r"Option (?P<name>\S+) requires an argument": N_("{name} needs a value"),
    r"Invalid value for (?P<name>'.*?')": N_("{name} cannot take that value"),
    r"extra arguments?(?:\(s\))? \((?P<name>.*)\)": N_("{name} is one word too many"),
}


def take_the_language(arguments: list[str]) -> list[str]:
    """`--lang` may stand anywhere, and must be known before any help is put together."""
    rest, words = [], iter(arguments)
    for word in words:
        if word != "--lang" and not word.startswith("--lang="):
            rest.append(word)
        elif chosen := language_in(word.partition("=")[2] or next(words, "")):
            use_language(chosen)
        else:
            raise ConfigError(tr("--lang: write ja or en"))
    return rest


def with_help(command: Any) -> Iterator[Any]:
    """The command, its parameters, and all those below it."""
    yield from (one for one in (command, *command.params) if getattr(one, "help", None))
    for inner in getattr(command, "commands", {}).values():
        yield from with_help(inner)


def _translate_the_frame(command: Any) -> None:
    get_help = command.get_help

    def translated(context: Any) -> str:
        text: str = get_help(context)
        for heading in _HEADINGS:
            text = re.sub(r"\s+".join(map(re.escape, heading.split())), tr(heading), text)
        for pattern, note in _NOTES.items():
            text = re.sub(pattern, tr(note), text)
        return text

    command.get_help = translated


def translate_help(group: Any) -> None:
    if language() == "en":
        return
    for one in with_help(group):
        one.help = tr(one.help)
    for command in (group, *group.commands.values()):
        command.short_help = command.help  # or it would be cut at the first space
        _translate_the_frame(command)


def usage_fault(english: str, command: str) -> str:
    matches = ((re.search(pattern, english), words) for pattern, words in _USAGE_FAULTS.items())
    fault = next((tr(words, **found.groupdict()) for found, words in matches if found), tr("the command is mistyped"))
    return tr("{fault}; see `{command} --help`", fault=fault, command=command)
