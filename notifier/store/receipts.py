"""An empty file for each send whose result the database could not take. It needs no room on a full disk."""

from collections.abc import Iterable
from contextlib import suppress
from glob import escape
from pathlib import Path

from notifier.store.database import Database


def leave(database: Database, sent: Iterable[tuple[int, str]]) -> None:
    """Each by its place in the outbox and its id."""
    with suppress(OSError):
        for seq, identity in sent if database.path else ():
            Path(f"{database.path}.sent-{seq}-{identity}").touch()


def found(database: Database) -> dict[Path, tuple[int, str]]:
    files = database.path.parent.glob(f"{escape(database.path.name)}.sent-*-*") if database.path else ()
    parts = {file: file.name.rpartition(".sent-")[2].partition("-") for file in files}
    return {file: (int(seq), identity) for file, (seq, _, identity) in parts.items() if seq.isdecimal()}


def discard(database: Database) -> None:
    with suppress(OSError):
        for file in found(database):
            file.unlink()
