"""The `copy-state` command copies the stored state to another database."""

from typing import Annotated

import typer

from notifier.base.translation import tr
from notifier.cli.options import DEFAULT_CONFIG, Config, load
from notifier.cli.stored import database_of


def copy_state(
    target: Annotated[str, typer.Argument(help="A new file, or an empty postgresql://user@host/name.")],
    replace: Annotated[bool, typer.Option("--replace", help="Replace an earlier backup of this name.")] = False,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Copy the state: to a file as a backup, or to PostgreSQL once the service is stopped."""
    from notifier.store import transfer
    from notifier.store.database import Database

    destination = Database(target)
    source = database_of(load(config, with_rules=False))
    if replace:
        rows_by_table = transfer.replace_backup(source, destination)
    else:
        rows_by_table = transfer.copy_state(source, destination)
    print(
        tr(
            "Copied {count} rows to {name}. To use the copy, point `state` at it.",
            count=sum(rows_by_table.values()),
            name=destination.name,
        )
    )
