"""The `template` command lists the built-in templates, or copies one into the project to be edited."""

from collections.abc import Collection
from pathlib import Path
from typing import Annotated

import typer

from notifier.base.errors import ConfigError
from notifier.base.spelling import narrow
from notifier.base.translation import tr
from notifier.cli.options import DEFAULT_CONFIG, Config


def _is_edited(file: Path) -> bool:
    """Say whether a file exists and holds the user's own edits."""
    from notifier.base.files.text import read_text
    from notifier.messages.copies import is_unedited

    return file.exists() and not is_unedited(file.name, read_text(file))


def _list_templates(folder: Path, file_names: Collection[str], examples: Collection[str]) -> None:
    for file_name in file_names:
        if _is_edited(folder / file_name):
            label = tr("yours")
        elif file_name in examples:
            label = tr("example")
        else:
            label = tr("built-in")
        print(f"{file_name:<16}{label}")


def _find_template(name: str, file_names: Collection[str], language: str) -> str:
    """Return the file name that the user means. Its endings may be left off."""
    from notifier.base.spelling import suggest

    typed = narrow(name).lower()
    if typed == "slack":
        typed = "alert.mrkdwn"
    for ending in ("", ".j2", f".{language}.j2", ".html.j2", ".json.j2"):
        if typed + ending in file_names:
            return typed + ending
    raise ConfigError(tr("no built-in template {name!r}; {mend}", name=name, mend=suggest(typed, file_names)))


def template(
    name: Annotated[
        str | None, typer.Argument(help="Such as alert, alert.en, slack or webhook. Without it, lists them.")
    ] = None,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Copy a built-in template into your project, to edit."""
    from notifier.config.loading import load_project
    from notifier.config.shipped import built_in_templates, example_templates

    settings = load_project(config, with_rules=False).settings
    examples = example_templates()
    sources = built_in_templates() | examples
    if name is None:
        _list_templates(settings.templates, sources, examples)
        return

    file_name = _find_template(name, sources, settings.language)
    file = settings.templates / file_name
    if _is_edited(file):
        raise ConfigError(tr("{file}: has your edits, and is never overwritten; rename it first", file=file))
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(sources[file_name], encoding="utf-8")
    print(tr("wrote {file}", file=file))
    if file_name in examples:
        print(tr("Its first lines say how it is used. Then run: notifier check"))
    else:
        print(tr("Once you edit it, it replaces the built-in one. Then run: notifier check"))
