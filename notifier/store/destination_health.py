"""Stores how each destination is doing: its failures, and when it may next be sent to."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, select, update

from notifier.store.statements import in_chunks, put
from notifier.store.tables import destinations


class DestinationHealth(NamedTuple):
    """A row of `destinations`, which describes a channel or one recipient of a list."""

    name: str
    paced_until: float = 0  # the wait for the channel's pace, or for a service's Retry-After
    not_before: float = 0  # the wait that we chose after a failure
    failures: int = 0  # in a row
    failing: bool = False  # it has failed badly enough for the operator to be told, and a fallback to take over
    error: str | None = None
    last_sent: float | None = None


def load(connection: Connection, names: Sequence[str] | None = None) -> dict[str, DestinationHealth]:
    """Return the health of these destinations, or of all, by name. One that has never been tried is left out."""
    if names is None:
        queries = [select(destinations)]
    else:
        queries = [select(destinations).where(destinations.c.name.in_(chunk)) for chunk in in_chunks(names)]
    health_by_name = {}
    for query in queries:
        for row in connection.execute(query):
            health_by_name[row.name] = DestinationHealth._make(row)
    return health_by_name


def failing(connection: Connection) -> set[str]:
    """Return the names of the destinations that are failing."""
    return set(connection.scalars(select(destinations.c.name).where(destinations.c.failing)))


def save(connection: Connection, changes: Iterable[DestinationHealth]) -> None:
    """Store the health of some destinations. Where one is given twice, the later counts."""
    latest = {health.name: health for health in changes}
    put(connection, destinations, [health._asdict() for health in latest.values()], replace=True)


def _update(connection: Connection, names: Sequence[str], *conditions: Any, **values: Any) -> None:
    for chunk in in_chunks(names):
        connection.execute(update(destinations).where(destinations.c.name.in_(chunk), *conditions).values(**values))


def retry_now(connection: Connection, names: Sequence[str]) -> None:
    """End the wait of those destinations that are failing. A wait that the destination itself asked for is kept."""
    _update(connection, names, destinations.c.failing, destinations.c.not_before > 0, not_before=0)


def forget_waits(connection: Connection, names: Sequence[str]) -> None:
    """End every wait of these destinations, and reset their count of failures. One that is failing stays so."""
    _update(connection, names, not_before=0, paced_until=0, failures=0)


def mark_working(connection: Connection, names: Collection[str]) -> None:
    """Forget the failures of these destinations. Their pace is kept."""
    _update(connection, list(names), failing=False, failures=0, not_before=0, error=None)
