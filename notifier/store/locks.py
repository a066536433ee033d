"""Who may poll, and who may send on a channel. With PostgreSQL both are its own advisory locks."""

import hashlib
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout
from sqlalchemy import Connection, text

from notifier.base.errors import AlreadyRunning, StoreError, cause_of
from notifier.base.translation import tr
from notifier.store.database import LEASE, Database, Session

_POLLER_LOCK = 0x6A6D6101
_TAKE = text("SELECT key FROM unnest(CAST(:keys AS bigint[])) AS key WHERE pg_try_advisory_lock(key) LIMIT :most")
_RELEASE = text("SELECT pg_advisory_unlock(key) FROM unnest(CAST(:keys AS bigint[])) AS key")
# Few enough to leave work for other instances, and room in PostgreSQL's lock table.
_CLAIMS_AT_ONCE = 64


@contextmanager
def sole_use(database: Database) -> Iterator[None]:
    """Refuses a second instance on one SQLite file. The system frees the lock when a process dies."""
    if database.path is None:
        yield
        return
    database.make_folder()
    lock = FileLock(f"{database.path.resolve()}.lock", blocking=False, thread_local=False)
    try:
        lock.acquire()
    except Timeout:
        raise AlreadyRunning(
            tr("{name}: another instance is already running on this state; stop it first", name=database.name)
        ) from None
    except OSError as error:
        raise StoreError(
            tr("{name}: cannot be locked ({cause}); check its folder", name=database.name, cause=cause_of(error))
        ) from None
    try:
        yield
    finally:
        lock.release()


class PollerLock:
    """The poller writes only on the session that holds the lock, so one that has lost it cannot write."""

    def __init__(self, database: Database) -> None:
        self.session = Session(database, leased=True)
        self._held_in: int | None = None

    @property
    def term(self) -> int | None:
        """Differs after any break, in which another instance may have written. None while not held."""
        return self._held_in if self._held_in == self.session.generation else None

    def keep(self) -> None:
        """Call every few seconds, from any thread."""
        if self.term is not None:
            self.session.ping()

    def give_up(self) -> None:
        self.session.close()

    def acquire(self) -> bool:
        with self.session.reading() as connection:
            if self.session.database.is_shared:
                question = "true" if self.term is not None else f"pg_try_advisory_lock({_POLLER_LOCK})"
                if not connection.exec_driver_sql(f"SELECT {question}").scalar():
                    return False
            self._held_in = self.session.generation
        return True

    @contextmanager
    def writing(self, term: int | None) -> Iterator[Connection]:
        with self.session.writing() as connection:
            if term is None or term != self.term:
                raise StoreError(tr("{name}: the poller's lock was lost", name=self.session.database.name))
            yield connection


def _key(channel: str) -> int:
    return int.from_bytes(hashlib.sha256(channel.encode()).digest()[:8], signed=True)


class Claims:
    """The channels that this instance is sending on."""

    def __init__(self, database: Database) -> None:
        self.session = Session(database, leased=True)
        self._shared = database.is_shared
        self._confirmed = 0.0
        self._held: dict[str, int] = {}  # with the generation of the session that took each

    @property
    def held(self) -> list[str]:
        return list(self._held)

    def confirm(self) -> None:
        """Note that the session has just answered, and so still holds its locks."""
        self._confirmed = time.monotonic()

    def holds(self, name: str) -> bool:
        return not self._shared or self._held.get(name) == self.session.generation

    def take(self, connection: Connection, names: Collection[str]) -> list[str]:
        """Returns those that were not held before."""
        if not (self._shared and names):
            return []
        by_key, asked = {_key(name): name for name in names if not self.holds(name)}, time.monotonic()
        taken = [by_key[key] for key in connection.scalars(_TAKE, {"keys": list(by_key), "most": _CLAIMS_AT_ONCE})]
        self._confirmed = asked
        self._held |= dict.fromkeys(taken, self.session.generation)
        return taken

    def release(self, connection: Connection, names: Collection[str]) -> None:
        if self._shared and (held := [name for name in names if self._held.pop(name, None) == self.session.generation]):
            connection.execute(_RELEASE, {"keys": [_key(name) for name in held]})

    def were_taken_in(self, generation: int) -> bool:
        return not self._shared or generation == self.session.generation

    def still_hold(self, generation: int) -> bool:
        """False after a freeze or a lost connection, when another instance may have sent the message."""
        return not self._shared or (self.were_taken_in(generation) and time.monotonic() - self._confirmed < LEASE / 2)
