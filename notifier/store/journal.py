"""Stores notes of what arrived, and what each rule made of it. They are for people; nothing is decided by them."""

from collections.abc import Sequence

from sqlalchemy import Connection, delete, func, inspect, select

from notifier.base.timing import DAY
from notifier.model.note import Note
from notifier.store.tables import journal

KEPT_FOR = 7 * DAY
MOST_NOTES = 50_000


def write(connection: Connection, notes: Sequence[Note]) -> None:
    """Add notes to the end of the journal."""
    if notes:
        connection.execute(journal.insert(), [note._asdict() for note in notes])


def read(connection: Connection, since: float, rule: str | None = None) -> list[Note]:
    """Return the notes since a time, oldest first. With a rule, return only its notes and those that have no rule."""
    if not inspect(connection).has_table(journal.name):
        return []  # an earlier release is still running
    query = select(*journal.c[Note._fields]).where(journal.c.at >= since).order_by(journal.c.seq)
    if rule:
        query = query.where(journal.c.rule.is_(None) | (journal.c.rule == rule))
    return [Note(*row) for row in connection.execute(query)]


def prune(connection: Connection, oldest: float) -> None:
    """Delete the notes from before `oldest`, and all but the newest `MOST_NOTES`."""
    last_seq = connection.scalar(select(func.max(journal.c.seq))) or 0
    is_too_old = journal.c.at < oldest
    is_over_the_limit = journal.c.seq <= last_seq - MOST_NOTES
    connection.execute(delete(journal).where(is_too_old | is_over_the_limit))
