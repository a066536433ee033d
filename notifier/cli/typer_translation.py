"""This module translates Typer's help and usage errors.

Typer has no means of its own to do so, so its English output is matched against the patterns below and replaced.
"""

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
_USAGE_ERRORS = {
    r"No such command (?P<name>'.*?')": N_("there is no command {name}"),
    r"No such option:? '?(?P<name>[^\s']+)": N_("there is no option {name}"),
    r"Missing (?:argument|option|parameter):? (?P<name>[^\s.]+)": N_("{name} is needed"),
    r"Missing command": N_("a command is needed"),
    r"Option (?P<name>\S+) requires an argument": N_("{name} needs a value"),
    r"Invalid value for (?P<name>'.*?')": N_("{name} cannot take that value"),
    r"extra arguments?(?:\(s\))? \((?P<name>.*)\)": N_("{name} is one word too many"),
}


def apply_language_option(arguments: list[str]) -> list[str]:
    """Switch to the language that `--lang` names, and return the other arguments.

    Typer cannot be left to do it: `--lang` may stand anywhere, and must be known before any help is put together.
    """
    others = []
    remaining = iter(arguments)
    for argument in remaining:
        flag, _, value = argument.partition("=")
        if flag != "--lang":
            others.append(argument)
            continue
        if not value:
            value = next(remaining, "")
        chosen = language_in(value)
        if not chosen:
            raise ConfigError(tr("--lang: write ja or en"))
        use_language(chosen)
    return others


def with_help(command: Any) -> Iterator[Any]:
    """Yield everything that has a help text: the command, its parameters, and the same for its subcommands."""
    for part in (command, *command.params):
        if getattr(part, "help", None):
            yield part
    for subcommand in getattr(command, "commands", {}).values():
        yield from with_help(subcommand)


def _translate_typers_wording(command: Any) -> None:
    """Make a command translate the headings and notes that Typer puts around our help texts."""
    get_english_help = command.get_help

    def get_translated_help(context: Any) -> str:
        text: str = get_english_help(context)
        for heading in _HEADINGS:
            words = [re.escape(word) for word in heading.split()]
            text = re.sub(r"\s+".join(words), tr(heading), text)  # Typer may have wrapped the line at any space
        for pattern, note in _NOTES.items():
            text = re.sub(pattern, tr(note), text)
        return text

    command.get_help = get_translated_help


def translate_help(group: Any) -> None:
    """Put the help of a group and of all its commands into the user's language, in place."""
    if language() == "en":
        return
    for part in with_help(group):
        part.help = tr(part.help)
    for command in (group, *group.commands.values()):
        command.short_help = command.help  # or it would be cut at the first space
        _translate_typers_wording(command)


def translate_usage_error(english: str, command: str) -> str:
    """Return one of Typer's usage errors in the user's language, with a pointer to the command's help."""
    fault = tr("the command is mistyped")
    for pattern, message in _USAGE_ERRORS.items():
        match = re.search(pattern, english)
        if match:
            fault = tr(message, **match.groupdict())
            break
    return tr("{fault}; see `{command} --help`", fault=fault, command=command)
