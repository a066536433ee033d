"""The `kept` command lists the files that the service stored because it could not decode them."""

import re
from pathlib import Path
from typing import Annotated

import typer

from notifier.base.translation import tr
from notifier.cli.options import DEFAULT_CONFIG, Config, load
from notifier.cli.stored import reading


def _safe_file_name(name: str) -> str:
    """Return a short name with no path in it, since the stored name came from outside."""
    return re.sub(r"[^A-Za-z0-9_.-]", "_", name)[-100:]


def kept(
    folder: Annotated[Path | None, typer.Argument(help="Write the files here.")] = None, config: Config = DEFAULT_CONFIG
) -> None:
    """List the files that could not be decoded, or write them out."""
    from notifier.base.timing import format_jst
    from notifier.store.records import kept_files

    with reading(load(config, with_rules=False)) as connection:
        files = kept_files(connection)
    for number, (name, at, reason, data) in enumerate(files, start=1):
        print(f"{format_jst(at)}  {name}: {reason}")
        if folder and data:
            folder.mkdir(parents=True, exist_ok=True)
            (folder / f"{number}-{_safe_file_name(name)}").write_bytes(data)
    if not files:
        print(tr("Every file could be decoded."))
