"""Any process may write mutes. The poller and the dispatcher obey them at their next look."""

from collections.abc import Iterable

from sqlalchemy import Connection

from notifier.model.mute import Mute
from notifier.store import records


def load(connection: Connection) -> list[Mute]:
    """One that has ended stays until the dispatcher has made up for it."""
    return [Mute(*record) for record in records.load_document(connection, "mutes").get("mutes", ())]


def in_force(connection: Connection, now: float) -> list[Mute]:
    return [mute for mute in load(connection) if mute.is_on(now)]


def load_to_change(connection: Connection) -> list[Mute]:
    records.lock_shared_documents(connection)
    return load(connection)


def save(connection: Connection, mutes: Iterable[Mute]) -> None:
    kept = list(mutes)
    records.save_documents(connection, {"mutes": {"mutes": kept} if kept else None})
