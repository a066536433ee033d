"""The `decode` command shows what is in one of JMA's files. It needs no project."""

from pathlib import Path
from typing import Annotated

import typer

from notifier.base.errors import DecodeError
from notifier.cli.options import DEFAULT_CONFIG, AsJson, UnusedConfig, print_json


def decode(
    file: Path,
    config: UnusedConfig = DEFAULT_CONFIG,
    as_json: AsJson = False,
    png: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw a risk grid into this file.")] = None,
) -> None:
    """Show what a telegram or a grid says."""
    from notifier.cli.contents import contents_of, print_contents
    from notifier.families.unpack import unpack

    try:
        for _, data in unpack(file):
            contents = contents_of(data, png)
            if as_json:
                print_json(contents)
            else:
                print_contents(contents)
    except DecodeError as error:
        raise DecodeError(f"{file}: {error}") from None
