"""Copies a whole state to another database."""

from contextlib import nullcontext

from sqlalchemy import func, inspect, select

from notifier.model.catalogue import tr
from notifier.model.errors import NotifierError
from notifier.store.database import Database, Session
from notifier.store.locks import sole_use
from notifier.store.tables import journal, metadata, outbox, schema_version


def copy_state(source: Database, target: Database) -> dict[str, int]:
    """All or nothing, and only into an empty state. Returns the rows copied, by table."""
    source.prepare(create=False)
    tables = [table for table in metadata.sorted_tables if table is not schema_version]
    copied = dict.fromkeys((table.name for table in tables), 0)
    # A copy to PostgreSQL is a move, after which the old service must not go on. A copy to a file is a backup.
    with sole_use(source) if target.is_shared else nullcontext(), sole_use(target):
        target.prepare()
        with Session(source) as reader, Session(target) as writer, reader.reading() as old, writer.writing() as new:
            old.exec_driver_sql("BEGIN ISOLATION LEVEL REPEATABLE READ" if source.is_shared else "BEGIN")
            if any(new.scalar(select(func.count()).select_from(table)) for table in tables):
                raise NotifierError(tr("{name}: already holds a state; copy into an empty database", name=target.name))
            new.execute(schema_version.update().values(version=old.scalar(select(schema_version.c.version))))
            present = inspect(old).get_table_names()
            for table in (table for table in tables if table.name in present):
                for rows in old.execute(select(table)).mappings().partitions(1000):
                    new.execute(table.insert(), [dict(row) for row in rows])
                    copied[table.name] += len(rows)
            for table in (outbox, journal) if target.is_shared else ():
                new.execute(select(func.setval(func.pg_get_serial_sequence(table.name, "seq"), func.max(table.c.seq))))
    return copied
