"""Notes on disk that a message was sent, when the database could not store that result.

A receipt is an empty file beside the SQLite file, named for the outbox row, so it needs no room on a full disk. After
a restart it keeps the message from being sent again. A PostgreSQL state has no receipts.
"""

import glob
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from notifier.store.database import Database


def leave(database: Database, sent: Iterable[tuple[int, str]]) -> None:
    """Leave a receipt for each row that was sent, given as its `seq` in the outbox and its message's id."""
    if database.path is None:
        return
    with suppress(OSError):
        for seq, message_id in sent:
            Path(f"{database.path}.sent-{seq}-{message_id}").touch()


def find(database: Database) -> dict[Path, tuple[int, str]]:
    """Return the `seq` and the message id that each receipt names, by its file."""
    if database.path is None:
        return {}
    receipts = {}
    for file in database.path.parent.glob(f"{glob.escape(database.path.name)}.sent-*-*"):
        _, _, ending = file.name.rpartition(".sent-")
        seq, _, message_id = ending.partition("-")
        if seq.isdecimal():
            receipts[file] = (int(seq), message_id)
    return receipts


def discard(database: Database) -> None:
    """Delete the receipts. Call this once the database holds what they say."""
    with suppress(OSError):
        for file in find(database):
            file.unlink()
