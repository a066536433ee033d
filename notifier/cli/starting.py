"""init: the questions."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from notifier.cli.options import DEFAULT_CONFIG, Config
from notifier.model.errors import ConfigError


def _ask_area() -> str:
    from notifier.areas.search import resolve

    while True:
        typed: str = typer.prompt("Which city or prefecture should be watched? (横浜市, Chiba, …)")
        try:
            resolve(typed)
        except ValueError as error:
            print(error)
        else:
            return typed


def _ask_channel() -> str:
    from notifier.cli.scaffold import QUESTIONS

    while (
        typed := typer.prompt(f"Where should alerts go? ({', '.join(QUESTIONS)})", "slack").strip().lower()
    ) not in QUESTIONS:
        print("Choose one from the list.")
    return str(typed)


def init(
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Default: here.")] = None,
    config: Config = DEFAULT_CONFIG,
    area: Annotated[str | None, typer.Option(help="The city or prefecture to watch.")] = None,
    level: Annotated[int, typer.Option(min=1, max=5, help="Alert from this level: 3 is 警報.")] = 3,
    channel: Annotated[str | None, typer.Option(metavar="TYPE", help="slack, email, teams, line, …")] = None,
    url: Annotated[str | None, typer.Option(help="The channel's webhook address. It is kept in .env.")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Another key of the channel.")
    ] = None,
    language: Annotated[str, typer.Option(help="Of the messages: ja or en.")] = "ja",
    send: Annotated[bool, typer.Option("--test/--no-test", help="End with a test message.")] = True,
) -> None:
    """Write a working config, rules and templates. Overwrites nothing."""
    from notifier.cli import scaffold
    from notifier.cli.messaging import send_test

    path = (folder or Path()) / config
    if any("=" not in setting for setting in settings or ()):
        raise ConfigError("--set: write it as KEY=VALUE, such as --set host=smtp.example.jp")
    values = dict(setting.split("=", 1) for setting in settings or ()) | ({"url": url} if url else {})
    if path.exists() and (area or channel or values):
        raise ConfigError(f"{path}: already exists, and is never overwritten; edit it, or name a new folder")
    if values and not channel:
        raise ConfigError("--url and --set need --channel, such as --channel slack")
    if sys.stdin.isatty() and sys.stdout.isatty() and not path.exists():
        area, channel = area or _ask_area(), channel or _ask_channel()
        for key, question in {} if values else scaffold.QUESTIONS.get(channel, {}).items():
            values[key] = typer.prompt(question, hide_input=key in scaffold.SECRET_KEYS).strip()
    for file, written in scaffold.write(path, scaffold.Answers(area, level, channel, values, language)):
        if not written or file.parent.name not in ("templates", "examples"):
            print(f"{'wrote' if written else 'kept '} {file}")
    place = f"cd {path.parent} && " * (path.parent != Path())
    print(f"\nNext: {place}notifier check, then notifier run. More rules to copy are in rules/examples/.\n", flush=True)
    if channel and send:
        send_test(channel, path)
