"""Opens connections and transactions, in the same way on SQLite and PostgreSQL.

A `Database` says where the state is, and a `Session` is one connection to it. Connections are in autocommit mode, so
a statement under `Session.reading` stands alone, and only `Session.writing` begins a transaction.
"""

import re
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from urllib.parse import quote

from sqlalchemy import Connection, Engine, NullPool, create_engine, inspect, make_url, select
from sqlalchemy.engine import URL
from sqlalchemy.exc import ArgumentError, SQLAlchemyError
from sqlalchemy.schema import CreateColumn

from notifier.base.errors import ConfigError, NoStateYet, StoreError, cause_of
from notifier.base.translation import tr
from notifier.store.rights import missing_right
from notifier.store.tables import READABLE, VERSION, metadata, outbox, schema_version

# PostgreSQL ends a lock-holding session that is silent this long, which frees the locks of a frozen instance.
LEASE = 12
_SQLITE_BUSY_TIMEOUT = 2  # seconds
_SCHEMA_LOCK = 0x6A6D6100  # an advisory lock, so that two instances do not both create the tables


def _with_password_quoted(state: str) -> str:
    """Return a database URL with its password percent-encoded.

    Otherwise the end of a password that holds @ would pass for the host, and be named in errors.
    """
    scheme, _, rest = state.partition("://")
    match = re.fullmatch(r"([^:/@]*):(.*)@([^@?]*(?:\?.*)?)", rest, re.DOTALL)
    if not match:
        return state
    user, password, location = match.groups()
    if re.match(r"\d+/[^@]*\?", password):  # it is no password, but a port and then a query that holds an @
        return state
    return f"{scheme}://{user}:{quote(password, safe='%')}@{location}"


def _sqlite_engine(state: str) -> Engine:
    url = URL.create("sqlite", database=state)
    options = {"timeout": _SQLITE_BUSY_TIMEOUT, "check_same_thread": False}
    return create_engine(url, poolclass=NullPool, isolation_level="AUTOCOMMIT", connect_args=options)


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
    """The place where the state is kept: the path of a SQLite file, or the URL of a PostgreSQL database."""

    def __init__(self, state: str) -> None:
        self.path = None if "://" in state else Path(state)
        self.write_lock: AbstractContextManager[object]
        if self.path:
            self.name = state
            self.engine = _sqlite_engine(state)
            # SQLite makes a second writer sleep and retry; a lock of ours wakes it at once.
            self.write_lock = threading.Lock()
        else:
            self.engine = _postgres_engine(state)
            self.name = f"PostgreSQL database {self.engine.url.database}"
            self.write_lock = nullcontext()

    @property
    def is_shared(self) -> bool:
        """Say whether this is PostgreSQL, which several instances may use at once."""
        return self.path is None

    def prepare(self, *, create: bool = True) -> bool:
        """Check that the state is ours and in a format that we can read. Return True if it had to be created.

        If there is no state and `create` is False, raise NoStateYet.
        """
        if self.path:
            if not create and not self.path.exists():
                raise self._no_state_error()
            self.make_folder()
            self._make_private_file()
        with Session(self) as session:
            access = session.writing if create else session.reading
            with access() as connection:
                if self.is_shared:
                    self._check_encoding(connection)
                    connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_SCHEMA_LOCK})")
                    if create:
                        self._check_rights(connection)
                return self._prepare_tables(connection, create=create)

    def _prepare_tables(self, connection: Connection, *, create: bool) -> bool:
        """Check the tables that are there, or else create them. Return True if they were created."""
        present = set(inspect(connection).get_table_names())
        if schema_version.name in present:
            if self._readable_version(connection) != VERSION:
                _add_what_is_missing(connection, present)
            return False
        # A PostgreSQL database may be shared with another program, as long as no table's name clashes.
        foreign_tables = present & metadata.tables.keys() if self.is_shared else present
        if foreign_tables:
            raise StoreError(tr("{name}: holds another program's tables; point `state` elsewhere", name=self.name))
        if not create:
            raise self._no_state_error()
        metadata.create_all(connection)
        connection.execute(schema_version.insert().values(version=VERSION))
        return True

    def _no_state_error(self) -> NoStateYet:
        return NoStateYet(tr("{name}: no state yet; start `notifier run` first", name=self.name))

    def _readable_version(self, connection: Connection) -> int | None:
        """Return the version of the state's format. Raise StoreError if this release cannot read it."""
        version: int | None = connection.scalar(select(schema_version.c.version))
        if version not in READABLE:
            raise StoreError(
                tr(
                    "{name}: its format is {found}, not {version}; upgrade jma-notifier",
                    name=self.name,
                    found=version,
                    version=VERSION,
                )
            )
        return version

    def _check_rights(self, connection: Connection) -> None:
        missing = missing_right(connection)
        if missing:
            fault, fix = missing
            raise StoreError(f"{self.name}: {fault}; {fix}")

    def _check_encoding(self, connection: Connection) -> None:
        encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
        if encoding != "UTF8":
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
        """Create the folder of the SQLite file, for its owner alone, if it is missing."""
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


def _short_cause(error: SQLAlchemyError) -> str:
    """Return the first line of the driver's own error, or else the name of SQLAlchemy's."""
    cause = getattr(error, "orig", None) or type(error).__name__
    first_line, _, _ = str(cause).strip().partition("\n")
    return first_line[:200]


class Session:
    """One connection, which threads take turns to use.

    After an error it is closed, and opened again on next use under a new `generation`. A `leased` session is one that
    holds locks: PostgreSQL ends it if it is silent for `LEASE` seconds.
    """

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
        """Close the connection, which rolls back any transaction and frees its locks, and start a new generation."""
        with self._lock:
            connection = self._connection
            self._connection = None
            self.generation += 1
            if connection is not None:
                with suppress(SQLAlchemyError):
                    connection.close()

    def ping(self) -> None:
        """Keep a leased session from being ended."""
        with self._lock:
            if self._connection is not None:
                with self.reading() as connection:
                    connection.exec_driver_sql("SELECT 1")

    def _setup_statements(self) -> list[str]:
        """Return the SQL that a new connection runs first."""
        if not self.database.is_shared:
            return ["PRAGMA journal_mode=WAL", "PRAGMA synchronous=FULL", "PRAGMA journal_size_limit=8388608"]
        timeouts = ["idle_in_transaction_session_timeout", "tcp_user_timeout", "lock_timeout"]
        if self._leased:
            timeouts.append("idle_session_timeout")
        return [f"SET {name} = {LEASE * 1000}" for name in timeouts]

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Yield the connection, opening it if need be. A database error closes it, and is raised as StoreError."""
        with self._lock:
            try:
                if self._connection is None:
                    self._connection = self.database.engine.connect()
                    for statement in self._setup_statements():
                        self._connection.exec_driver_sql(statement)
                yield self._connection
            except SQLAlchemyError as error:
                self.close()
                raise StoreError(f"{self.database.name}: {_short_cause(error)}") from None

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """Yield the connection inside a transaction. Its changes are all or nothing, and on disk when it ends."""
        with self._lock, self.database.write_lock, self.reading() as connection:
            try:
                connection.exec_driver_sql("BEGIN" if self.database.is_shared else "BEGIN IMMEDIATE")
                yield connection
                connection.exec_driver_sql("COMMIT")
            except BaseException:
                self.close()  # which rolls back
                raise
