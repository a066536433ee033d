"""Moves all that is stored under some destinations' names to their new ones."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection, bindparam, delete, select, update

from notifier.store.tables import WAITING, destinations, outbox, threads, troubles

_ASIDE = "\n"  # which no name holds


def _move(connection: Connection, column: Any, names: Mapping[str, str], *conditions: Any) -> None:
    statement = update(column.table).where(column == bindparam("old"), *conditions).values({column: bindparam("new")})
    if names:
        connection.execute(statement, [{"old": old, "new": new} for old, new in names.items()])


def rename(connection: Connection, names: Mapping[str, str], streams: Mapping[str, str]) -> None:
    """Rename destinations and streams. Two may swap names, so each is first moved aside."""
    aside = {old: _ASIDE + new for old, new in names.items()}
    back = {_ASIDE + new: new for new in names.values()}
    targets = [{"new": new} for new in names.values()]
    for column in (destinations.c.name, threads.c.destination, troubles.c.subject):
        _move(connection, column, aside)
        connection.execute(delete(column.table).where(column == bindparam("new")), targets)
        _move(connection, column, back)
    _move(connection, outbox.c.destination, aside)
    # An earlier channel of the new name may have had the same messages, and a destination can have each only once.
    moved = outbox.alias()
    of_the_moved = select(moved.c.id).where(moved.c.destination == bindparam("aside"))
    clashes = delete(outbox).where(outbox.c.destination == bindparam("new"), outbox.c.id.in_(of_the_moved))
    connection.execute(clashes, [{"aside": name, "new": new} for name, new in back.items()])
    _move(connection, outbox.c.destination, back)
    _move(connection, outbox.c.stream, {old: _ASIDE + new for old, new in streams.items()}, WAITING)
    _move(connection, outbox.c.stream, {_ASIDE + new: new for new in streams.values()}, WAITING)
