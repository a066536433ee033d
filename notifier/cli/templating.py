"""template: copies a built-in one out, to edit."""

from pathlib import Path
from typing import Annotated

import typer

from notifier.base.errors import ConfigError
from notifier.base.spelling import narrow
from notifier.base.translation import tr
from notifier.cli.options import DEFAULT_CONFIG, Config


def template(
    name: Annotated[
        str | None, typer.Argument(help="Such as alert, alert.en, slack or webhook. Without it, lists them.")
    ] = None,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Copy a built-in template into your project, to edit."""
    from notifier.base.files.text import read_text
    from notifier.base.spelling import suggest
    from notifier.config.project import load_project
    from notifier.config.shipped import built_in_templates, example_templates
    from notifier.messages.copies import is_unedited

    settings = load_project(config, with_rules=False).settings
    examples = example_templates()
    built_in = built_in_templates() | examples

    def is_edited(file: Path) -> bool:
        if not file.exists():
            return False
        return not is_unedited(file.name, read_text(file))

    if name is None:
        for known in built_in:
            if is_edited(settings.templates / known):
                whose = tr("yours")
            else:
                whose = tr("example") if known in examples else tr("built-in")
            print(f"{known:<16}{whose}")
        return
    typed = narrow(name).lower()
    if typed == "slack":
        typed = "alert.mrkdwn"
    spellings = (typed + ending for ending in ("", ".j2", f".{settings.language}.j2", ".html.j2", ".json.j2"))
    found = next((spelling for spelling in spellings if spelling in built_in), None)
    if found is None:
        raise ConfigError(tr("no built-in template {name!r}; {mend}", name=name, mend=suggest(typed, built_in)))
    file = settings.templates / found
    if is_edited(file):
        raise ConfigError(tr("{file}: has your edits, and is never overwritten; rename it first", file=file))
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(built_in[found], encoding="utf-8")
    print(tr("wrote {file}", file=file))
    if found in examples:
        print(tr("Its first lines say how it is used. Then run: notifier check"))
    else:
        print(tr("Once you edit it, it replaces the built-in one. Then run: notifier check"))
