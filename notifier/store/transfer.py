"""Copies a whole state to another database."""

import os
from contextlib import nullcontext, suppress
from pathlib import Path

from sqlalchemy import Connection, func, inspect, select

from notifier.base.errors import NoStateYet, NotifierError, StoreError, cause_of
from notifier.base.translation import tr
from notifier.store.database import Database, Session
from notifier.store.locks import sole_use
from notifier.store.tables import commands, journal, metadata, outbox, schema_version

_BACKUP_MARK = 1  # SQLite's user_version has this value in a backup that has never been run
_ROWS_AT_ONCE = 1000


def _not_empty_error(target: Database) -> NotifierError:
    if target.is_shared:
        return NotifierError(tr("{name}: already holds a state; copy into an empty database", name=target.name))
    return NotifierError(tr("{name}: already holds a state; add --replace, or name a new file", name=target.name))


def _remove(file: Path, *endings: str) -> None:
    """Delete the files that are named as this one with each ending added. An empty ending means the file itself."""
    for ending in endings:
        Path(f"{file}{ending}").unlink(missing_ok=True)


def _has_backup_mark(connection: Connection) -> bool:
    return connection.exec_driver_sql("PRAGMA user_version").scalar() == _BACKUP_MARK


def _refuse_a_foreign_file(target: Database) -> None:
    """Raise if the target is a file that holds something other than a state."""
    if target.path:
        with suppress(NoStateYet):
            target.prepare(create=False)


def _may_be_replaced(target: Database) -> bool:
    """Say whether nothing is lost by replacing this file: it is missing, empty, or a backup that was never run."""
    assert target.path
    if target.path.suffix == ".lock":
        return False
    if not target.path.exists():
        return True
    with Session(target) as session, session.reading() as connection:
        is_empty = not inspect(connection).get_table_names()
        return is_empty or _has_backup_mark(connection)


def mark_as_in_use(database: Database) -> None:
    """Note that a restored backup has become a service's state, which `--replace` must not overwrite."""
    if database.path:
        with Session(database) as session, session.reading() as connection:
            if _has_backup_mark(connection):
                connection.exec_driver_sql("PRAGMA user_version = 0")


def replace_backup(source: Database, target: Database) -> dict[str, int]:
    """Copy the state beside a backup, and then put the copy in its place. A failure leaves the old backup whole."""
    if target.path is None:
        raise NotifierError(tr("--replace is for a backup file; a PostgreSQL database must be empty"))
    source.prepare(create=False)
    backup = target.path.resolve()
    is_the_source = source.path is not None and backup.exists() and backup.samefile(source.path)
    if is_the_source:
        raise NotifierError(tr("{name}: is the state itself; name another file", name=target.name))
    draft = backup.with_name(f".{backup.name}.draft")
    _refuse_a_foreign_file(target)
    with sole_use(target):
        if not _may_be_replaced(target):
            raise NotifierError(tr("{name}: is not a backup; name another file, or delete it first", name=target.name))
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
    _refuse_a_foreign_file(target)
    # A copy to PostgreSQL is a move, after which the old service must not go on. A copy to a file is a backup.
    source_lock = sole_use(source) if target.is_shared else nullcontext()
    with source_lock, sole_use(target):
        target.prepare()
        with Session(source) as reader, Session(target) as writer, reader.reading() as old, writer.writing() as new:
            # One transaction reads every table as it was at the same moment.
            if source.is_shared:
                old.exec_driver_sql("BEGIN ISOLATION LEVEL REPEATABLE READ")
            else:
                old.exec_driver_sql("BEGIN")
            return _copy_tables(old, new, target)


def _copy_tables(old: Connection, new: Connection, target: Database) -> dict[str, int]:
    """Copy every table from `old` to `new`, which is connected to the target. Return the rows copied, by table."""
    tables = [table for table in metadata.sorted_tables if table is not schema_version]
    for table in tables:
        if new.scalar(select(func.count()).select_from(table)):
            raise _not_empty_error(target)

    version = old.scalar(select(schema_version.c.version))
    new.execute(schema_version.update().values(version=version))
    if target.path:
        new.exec_driver_sql(f"PRAGMA user_version = {_BACKUP_MARK}")

    copied = {table.name: 0 for table in tables}
    for table in tables:
        for rows in old.execute(select(table)).mappings().partitions(_ROWS_AT_ONCE):
            new.execute(table.insert(), [dict(row) for row in rows])
            copied[table.name] += len(rows)

    if target.is_shared:
        # PostgreSQL does not move a sequence past the numbers that are inserted by hand.
        for table in (outbox, journal, commands):
            sequence = func.pg_get_serial_sequence(table.name, "seq")
            new.execute(select(func.setval(sequence, func.max(table.c.seq))))
    return copied
