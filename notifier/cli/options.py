"""This module holds the options and helpers that the commands share."""

import io
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from notifier.base.errors import ConfigError

if TYPE_CHECKING:
    from notifier.engine.setup import Setup

T = TypeVar("T")

DEFAULT_CONFIG = Path("config.yaml")
Config = Annotated[Path, typer.Option("--config", "-c", metavar="FILE", help="The config file.")]
# So that a script can give every command the same flags.
UnusedConfig = Annotated[Path, typer.Option("--config", "-c", metavar="FILE", help="Accepted, but not needed here.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def load(config: Path, *, label: str = "", with_rules: bool = True) -> "Setup":
    """Load a project, and send the log to stderr with the project's secrets hidden."""
    from notifier.config.loading import load_project
    from notifier.engine.setup import Setup
    from notifier.service import logs

    logs.log_to_stderr()
    project = load_project(config, with_rules=with_rules)
    logs.hide(project.secrets())
    return Setup(project, label=label)


def print_json(value: object, *, indent: int | None = None) -> None:
    """Print a value as JSON. It is in UTF-8 whatever the console's encoding, since a program will read it."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    print(json.dumps(value, ensure_ascii=False, indent=indent))


def parse_option(flag: str, parse: Callable[[str], T], typed: str) -> T:
    """Parse what was typed for an option. If it is invalid, raise a ConfigError that names the flag."""
    try:
        return parse(typed)
    except ValueError as error:
        raise ConfigError(f"{flag}: {error}") from None
