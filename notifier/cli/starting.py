"""init: the questions."""

import sys
from collections.abc import Collection
from pathlib import Path
from typing import Annotated

import typer

from notifier.cli.options import DEFAULT_CONFIG, Config
from notifier.model.errors import ConfigError
from notifier.model.spelling import narrow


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


def _choose(question: str, choices: Collection[str], default: str) -> str:
    while (typed := narrow(typer.prompt(f"{question} ({', '.join(choices)})", default)).lower()) not in list(choices):
        print("Choose one from the list.")
    return typed


def init(
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Default: here.")] = None,
    config: Config = DEFAULT_CONFIG,
    area: Annotated[str | None, typer.Option(help="The city or prefecture to watch.")] = None,
    level: Annotated[int | None, typer.Option(min=1, max=5, help="Alert from this level. Default: 3, 警報.")] = None,
    channel: Annotated[str | None, typer.Option(metavar="TYPE", help="slack, email, teams, line, …")] = None,
    url: Annotated[str | None, typer.Option(help="The channel's webhook address. It is kept in .env.")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Another key of the channel.")
    ] = None,
    language: Annotated[str, typer.Option(help="Of the messages: ja or en.")] = "ja",
    send: Annotated[bool, typer.Option("--test/--no-test", help="End with a test message.")] = True,
) -> None:
    """Write a working config and rules. Overwrites nothing."""
    from notifier.cli import scaffold
    from notifier.cli.messaging import send_test

    path = (folder or Path()) / config
    if url == "":
        raise ConfigError("--url: is empty; paste the webhook's address")
    if any("=" not in setting for setting in settings or ()):
        raise ConfigError("--set: write it as KEY=VALUE, such as --set host=smtp.example.jp")
    values = dict(setting.split("=", 1) for setting in settings or ()) | ({"url": url} if url else {})
    if path.exists() and (area or channel or values):
        raise ConfigError(f"{path}: already exists, and is never overwritten; edit it, or name a new folder")
    if values and not channel:
        raise ConfigError("--url and --set need --channel, such as --channel slack")
    if sys.stdin.isatty() and sys.stdout.isatty() and not path.exists():
        if not area:
            area, level = _ask_area(), level or int(_choose("From which level? 3 is 警報, 4 危険警報", "2345", "3"))
        channel = channel or _choose("Where should alerts go?", scaffold.QUESTIONS, "slack")
        for key, question in {} if values else scaffold.QUESTIONS.get(channel, {}).items():
            values[key] = typer.prompt(question, hide_input=key in scaffold.SECRET_KEYS).strip()
    for file, written in scaffold.write(path, scaffold.Answers(area, level or 3, channel, values, language)):
        if not written or file.parent.name != "examples":
            print(f"{'wrote' if written else 'kept '} {file}")
    place = f"cd {path.parent} && " * (path.parent != Path())
    print(f"\nNext: {place}notifier check, then notifier run. More rules to copy are in rules/examples/.\n", flush=True)
    if channel and send:
        send_test(channel, path)


def template(
    name: Annotated[str | None, typer.Argument(help="Such as alert, or alert.en. Without it, lists them.")] = None,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Copy a built-in template into your project, to edit."""
    from notifier.config.text import read_text
    from notifier.model.spelling import suggest
    from notifier.project.loading import load_project
    from notifier.render.copies import is_unedited
    from notifier.words import built_in_templates

    settings, built_in = load_project(config, with_rules=False).settings, built_in_templates()

    def is_edited(file: Path) -> bool:
        return file.exists() and not is_unedited(file.name, read_text(file))

    if name is None:
        for known in built_in:
            print(f"{known:<16}{'yours' if is_edited(settings.templates / known) else 'built-in'}")
        return
    typed = narrow(name).lower()
    spellings = (typed + ending for ending in ("", ".j2", f".{settings.language}.j2", ".html.j2"))
    found = next((spelling for spelling in spellings if spelling in built_in), None)
    if found is None:
        raise ConfigError(f"no built-in template {name!r}; {suggest(typed, built_in)}")
    file = settings.templates / found
    if is_edited(file):
        raise ConfigError(f"{file}: has your edits, and is never overwritten; rename it first")
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(built_in[found], encoding="utf-8")
    print(f"wrote {file}\nOnce you edit it, it replaces the built-in one. Then run: notifier check")
