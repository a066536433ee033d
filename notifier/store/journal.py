"""What arrived, and what each rule made of it. It is for people to read; nothing is decided by it."""

from collections.abc import Sequence

from sqlalchemy import Connection, delete, func, inspect, select

from notifier.base.timing import DAY
from notifier.model.note import Note
from notifier.store.tables import journal

KEPT_FOR = 7 * DAY
MOST_NOTES = 50_000


def write(connection: Connection, notes: Sequence[Note]) -> None:
    if notes:
        connection.execute(journal.insert(), [note._asdict() for note in notes])


def read(connection: Connection, since: float, rule: str | None = None) -> list[Note]:
    """Oldest first. With a rule, its own notes and those that belong to none."""
    if not inspect(connection).has_table(journal.name):
        return []  # an earlier release is still running
    query = select(*journal.c[Note._fields]).where(journal.c.at >= since).order_by(journal.c.seq)
    if rule:
        query = query.where(journal.c.rule.is_(None) | (journal.c.rule == rule))
    return [Note(*row) for row in connection.execute(query)]


def prune(connection: Connection, oldest: float) -> None:
    last = connection.scalar(select(func.max(journal.c.seq))) or 0
    connection.execute(delete(journal).where((journal.c.at < oldest) | (journal.c.seq <= last - MOST_NOTES)))
