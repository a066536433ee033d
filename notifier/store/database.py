"""Connections and transactions, the same on SQLite and PostgreSQL."""

import importlib
import re
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

from sqlalchemy import Connection, Engine, NullPool, Table, create_engine, inspect, make_url, select
from sqlalchemy.engine import URL
from sqlalchemy.exc import ArgumentError, SQLAlchemyError
from sqlalchemy.schema import CreateColumn

from notifier.base.errors import ConfigError, NoStateYet, StoreError, cause_of
from notifier.base.translation import tr
from notifier.store.rights import missing_right
from notifier.store.tables import READABLE, VERSION, metadata, outbox, schema_version

# PostgreSQL ends a lock-holding session that is silent this long, which frees the locks of a frozen instance.
LEASE = 12
_SQLITE_PATIENCE = 2
_SCHEMA_LOCK = 0x6A6D6100


def _with_password_quoted(state: str) -> str:
    """Or the end of a password that holds @ would pass for the host, and be named in errors."""
    scheme, _, rest = state.partition("://")
    found = re.fullmatch(r"([^:/@]*):(.*)@([^@?]*(?:\?.*)?)", rest, re.DOTALL)
    if not found or re.match(r"\d+/[^@]*\?", found[2]):  # a port, and then an @ in the query
        return state
    user, password, where = found.groups()
    return f"{scheme}://{user}:{quote(password, safe='%')}@{where}"


def _postgres_engine(state: str) -> Engine:
    try:
        url = make_url(_with_password_quoted(state)).set(drivername="postgresql+psycopg")
        limits = {
            "client_encoding": "utf8",
            "connect_timeout": 5,
            "tcp_user_timeout": LEASE * 1000,
            "keepalives_idle": 5,
            "keepalives_interval": 2,
        }
        return create_engine(url, poolclass=NullPool, isolation_level="AUTOCOMMIT", connect_args=limits)
    except ImportError:
        raise ConfigError(tr("state: PostgreSQL needs its driver; run: pip install 'psycopg[binary]'")) from None
    except (ArgumentError, ValueError):
        raise ConfigError(tr("state: not a database address; write postgresql://user:password@host/database")) from None


def _add_what_is_missing(connection: Connection, present: set[str]) -> None:
    """Give an older state the newer tables and columns. The release that wrote it can still run on it."""
    for table in metadata.sorted_tables:
        if table.name not in present:
            table.create(connection)
    columns = {column["name"] for column in inspect(connection).get_columns(outbox.name)}
    for column in outbox.columns:
        if column.name not in columns:
            definition = CreateColumn(column).compile(dialect=connection.dialect)
            connection.exec_driver_sql(f"ALTER TABLE {outbox.name} ADD COLUMN {definition}")
    for index in outbox.indexes:
        index.create(connection, checkfirst=True)


class Database:
    def __init__(self, state: str) -> None:
        self.path = None if "://" in state else Path(state)
        self.write_lock: AbstractContextManager[object]
        if self.path:
            self.name = state
            options = {"timeout": _SQLITE_PATIENCE, "check_same_thread": False}
            url = URL.create("sqlite", database=state)
            self.engine = create_engine(url, poolclass=NullPool, isolation_level="AUTOCOMMIT", connect_args=options)
            # SQLite makes a second writer sleep and retry; a lock of ours wakes it at once.
            self.write_lock = threading.Lock()
        else:
            self.engine = _postgres_engine(state)
            self.name = f"PostgreSQL database {self.engine.url.database}"
            self.write_lock = nullcontext()

    @property
    def is_shared(self) -> bool:
        return self.path is None

    def prepare(self, *, create: bool = True) -> bool:
        """Checks that the state is ours and of a version that we can read. True where it had to be made."""
        nothing_yet = NoStateYet(tr("{name}: no state yet; start `notifier run` first", name=self.name))
        if self.path and not create and not self.path.exists():
            raise nothing_yet
        if self.path:
            self.make_folder()
            self._make_private_file()
        with Session(self) as session, session.writing() if create else session.reading() as connection:
            if self.is_shared:
                self._check_encoding(connection)
                connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_SCHEMA_LOCK})")
                if create and (missing := missing_right(connection)):
                    raise StoreError(f"{self.name}: {'; '.join(missing)}")
            present = set(inspect(connection).get_table_names())
            if schema_version.name in present:
                found = connection.scalar(select(schema_version.c.version))
                if found not in READABLE:
                    raise StoreError(
                        tr(
                            "{name}: its format is {found}, not {version}; upgrade jma-notifier",
                            name=self.name,
                            found=found,
                            version=VERSION,
                        )
                    )
                if found != VERSION:
                    _add_what_is_missing(connection, present)
            elif present and (self.path or present & metadata.tables.keys()):
                raise StoreError(tr("{name}: holds another program's tables; point `state` elsewhere", name=self.name))
            elif not create:
                raise nothing_yet
            else:
                metadata.create_all(connection)
                connection.execute(schema_version.insert().values(version=VERSION))
        return schema_version.name not in present

    def _check_encoding(self, connection: Connection) -> None:
        if (encoding := connection.exec_driver_sql("SHOW server_encoding").scalar()) != "UTF8":
            raise StoreError(
                tr(
                    "{name}: its encoding is {encoding}, which cannot hold every message; make one in UTF8 with: "
                    "createdb --encoding=UTF8 --locale=C --template=template0 NAME",
                    name=self.name,
                    encoding=encoding,
                )
            )

    def _make_private_file(self) -> None:
        """Create the file for its owner alone, since it holds addresses. SQLite gives its side files the same mode."""
        assert self.path
        # If it is there already it keeps its mode, and SQLite explains any other failure better.
        with suppress(OSError):
            self.path.resolve().touch(mode=0o600, exist_ok=False)

    def make_folder(self) -> None:
        assert self.path
        try:
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise StoreError(
                tr(
                    "{parent}: cannot be created ({cause}); check `state`",
                    parent=self.path.parent,
                    cause=cause_of(error),
                )
            ) from None


class Session:
    """One connection. After an error it is closed, and opened again on next use under a new `generation`."""

    def __init__(self, database: Database, *, leased: bool = False) -> None:
        self.database = database
        self.generation = 0
        self._leased = leased
        self._connection: Connection | None = None
        self._lock = threading.RLock()

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            connection, self._connection = self._connection, None
            self.generation += 1
            if connection is not None:
                with suppress(SQLAlchemyError):
                    connection.close()

    def ping(self) -> None:
        """Keeps a leased session from being ended."""
        with self._lock:
            if self._connection is not None:
                with self.reading() as connection:
                    connection.exec_driver_sql("SELECT 1")

    def _settings(self) -> list[str]:
        if not self.database.is_shared:
            return ["PRAGMA journal_mode=WAL", "PRAGMA synchronous=FULL", "PRAGMA journal_size_limit=8388608"]
        limits = ["idle_in_transaction_session_timeout", "tcp_user_timeout", "lock_timeout"]
        return [f"SET {name} = {LEASE * 1000}" for name in limits + ["idle_session_timeout"] * self._leased]

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with self._lock:
            try:
                if self._connection is None:
                    self._connection = self.database.engine.connect()
                    for setting in self._settings():
                        self._connection.exec_driver_sql(setting)
                yield self._connection
            except SQLAlchemyError as error:
                self.close()
                cause = str(getattr(error, "orig", None) or type(error).__name__).strip().partition("\n")[0]
                raise StoreError(f"{self.database.name}: {cause[:200]}") from None

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """All or nothing, and on disk when it returns."""
        with self._lock, self.database.write_lock, self.reading() as connection:
            try:
                connection.exec_driver_sql("BEGIN" if self.database.is_shared else "BEGIN IMMEDIATE")
                yield connection
                connection.exec_driver_sql("COMMIT")
            except BaseException:
                self.close()  # which rolls back
                raise


@cache
def _insert(dialect: str, table: Table, replace: bool) -> Any:
    statement = importlib.import_module(f"sqlalchemy.dialects.{dialect}").insert(table)
    if not replace:
        return statement.on_conflict_do_nothing()
    values = {column.name: statement.excluded[column.name] for column in table.c if not column.primary_key}
    return statement.on_conflict_do_update(index_elements=list(table.primary_key), set_=values)


def insert_statement(connection: Connection, table: Table, *, replace: bool = False) -> Any:
    """An INSERT that replaces, or else leaves alone, a row that is already there."""
    return _insert(connection.dialect.name, table, replace)


def put(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]], *, replace: bool = False) -> None:
    if rows:
        connection.execute(insert_statement(connection, table, replace=replace), rows)


def in_chunks(values: Sequence[Any]) -> Iterator[Sequence[Any]]:
    """Databases limit how many values one statement may hold."""
    return (values[start : start + 900] for start in range(0, len(values), 900))
