"""Moves all that is stored under some destinations' names to their new ones.

Two destinations may swap names. So each value is changed in two steps: first to a temporary name that nothing else
can have, and then to the new one.
"""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection, bindparam, delete, select, update

from notifier.store.tables import WAITING, destinations, outbox, threads, troubles

_TEMPORARY_PREFIX = "\n"  # no real name holds one


def _to_temporary(new_names: Mapping[str, str]) -> dict[str, str]:
    """Return the first step of a renaming: the temporary name for each old one."""
    return {old: _TEMPORARY_PREFIX + new for old, new in new_names.items()}


def _from_temporary(new_names: Mapping[str, str]) -> dict[str, str]:
    """Return the second step of a renaming: the new name for each temporary one."""
    return {_TEMPORARY_PREFIX + new: new for new in new_names.values()}


def _replace_values(connection: Connection, column: Any, new_values: Mapping[str, str], *conditions: Any) -> None:
    """Change each old value in a column to its new one, in the rows that meet the conditions."""
    statement = update(column.table).where(column == bindparam("old"), *conditions).values({column: bindparam("new")})
    if new_values:
        connection.execute(statement, [{"old": old, "new": new} for old, new in new_values.items()])


def _delete_clashing_rows(connection: Connection, names: Mapping[str, str]) -> None:
    """Delete the outbox rows under each new name whose messages are also under its temporary name.

    An earlier channel of the new name may have had the same messages, and a destination can have each only once.
    """
    moved = outbox.alias()
    moved_ids = select(moved.c.id).where(moved.c.destination == bindparam("temporary"))
    statement = delete(outbox).where(outbox.c.destination == bindparam("new"), outbox.c.id.in_(moved_ids))
    parameters = [{"temporary": temporary, "new": new} for temporary, new in _from_temporary(names).items()]
    connection.execute(statement, parameters)


def rename(connection: Connection, names: Mapping[str, str], streams: Mapping[str, str]) -> None:
    """Rename destinations, and the streams of the rows that wait. Both mappings give the new name by the old."""
    for column in (destinations.c.name, threads.c.destination, troubles.c.subject):
        _replace_values(connection, column, _to_temporary(names))
        delete_leftovers = delete(column.table).where(column == bindparam("new"))
        connection.execute(delete_leftovers, [{"new": new} for new in names.values()])
        _replace_values(connection, column, _from_temporary(names))

    _replace_values(connection, outbox.c.destination, _to_temporary(names))
    _delete_clashing_rows(connection, names)
    _replace_values(connection, outbox.c.destination, _from_temporary(names))

    _replace_values(connection, outbox.c.stream, _to_temporary(streams), WAITING)
    _replace_values(connection, outbox.c.stream, _from_temporary(streams), WAITING)
