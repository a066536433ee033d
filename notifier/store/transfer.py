"""Copies a whole state to another database."""

import os
from contextlib import nullcontext, suppress
from pathlib import Path

from sqlalchemy import func, inspect, select

from notifier.model.catalogue import tr
from notifier.model.errors import NoStateYet, NotifierError, StoreError, cause_of
from notifier.store.database import Database, Session
from notifier.store.locks import sole_use
from notifier.store.tables import journal, metadata, outbox, schema_version


def _not_empty(target: Database) -> NotifierError:
    if target.is_shared:
        return NotifierError(tr("{name}: already holds a state; copy into an empty database", name=target.name))
    return NotifierError(tr("{name}: already holds a state; add --replace, or name a new file", name=target.name))


def _remove(file: Path, *endings: str) -> None:
    for ending in endings:
        Path(f"{file}{ending}").unlink(missing_ok=True)


def replace_backup(source: Database, target: Database) -> dict[str, int]:
    """Copy the state beside a backup, and then put the copy in its place. A failure leaves the old backup whole."""
    if target.path is None:
        raise NotifierError(tr("--replace is for a backup file; a PostgreSQL database must be empty"))
    source.prepare(create=False)
    backup = target.path.resolve()
    if source.path and backup.exists() and backup.samefile(source.path):
        raise NotifierError(tr("{name}: is the state itself; name another file", name=target.name))
    draft = backup.with_name(f".{backup.name}.draft")
    with sole_use(target):
        # This refuses any file that is no state of ours, so that a slip of the keyboard loses nothing.
        with suppress(NoStateYet):
            target.prepare(create=False)
        try:
            _remove(draft, "", "-wal", "-shm")
            copied = copy_state(source, Database(str(draft)))
            # SQLite would replay the old backup's log into the new one.
            _remove(backup, "-wal", "-shm")
            os.replace(draft, backup)
        except OSError as error:
            raise StoreError(
                tr("{name}: cannot be replaced ({cause}); check its folder", name=target.name, cause=cause_of(error))
            ) from None
        finally:
            with suppress(OSError):
                _remove(draft, "", "-wal", "-shm", ".lock")
    return copied


def copy_state(source: Database, target: Database) -> dict[str, int]:
    """Copy all or nothing into an empty state, and return the number of rows copied from each table."""
    source.prepare(create=False)
    tables = [table for table in metadata.sorted_tables if table is not schema_version]
    copied = dict.fromkeys((table.name for table in tables), 0)
    # A copy to PostgreSQL is a move, after which the old service must not go on. A copy to a file is a backup.
    with sole_use(source) if target.is_shared else nullcontext(), sole_use(target):
        target.prepare()
        with Session(source) as reader, Session(target) as writer, reader.reading() as old, writer.writing() as new:
            old.exec_driver_sql("BEGIN ISOLATION LEVEL REPEATABLE READ" if source.is_shared else "BEGIN")
            if any(new.scalar(select(func.count()).select_from(table)) for table in tables):
                raise _not_empty(target)
            new.execute(schema_version.update().values(version=old.scalar(select(schema_version.c.version))))
            present = inspect(old).get_table_names()
            for table in (table for table in tables if table.name in present):
                for rows in old.execute(select(table)).mappings().partitions(1000):
                    new.execute(table.insert(), [dict(row) for row in rows])
                    copied[table.name] += len(rows)
            for table in (outbox, journal) if target.is_shared else ():
                new.execute(select(func.setval(func.pg_get_serial_sequence(table.name, "seq"), func.max(table.c.seq))))
    return copied
