"""Settles which instance may poll, and which may send on each channel.

A SQLite state has only one instance, which a lock file ensures. On PostgreSQL both questions are settled by its
advisory locks. Such a lock belongs to a connection, and is lost with it. So each holder notes the `generation` of its
session when it takes a lock, and counts the lock as held only while that generation lasts.
"""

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
    """Refuse a second instance on one SQLite file. The system frees the lock when a process dies."""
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


class EngineLock:
    """The right to run the engine.

    The engine writes only on the session that holds the lock, so an instance that has lost it cannot write.
    """

    def __init__(self, database: Database) -> None:
        self.session = Session(database, leased=True)
        self._taken_in_generation: int | None = None

    @property
    def term(self) -> int | None:
        """Return a number for this unbroken hold of the lock, or None while it is not held.

        The number differs after any break, in which another instance may have written.
        """
        if self._taken_in_generation == self.session.generation:
            return self._taken_in_generation
        return None

    def keep(self) -> None:
        """Keep the lock's lease from running out. Call this every few seconds, from any thread."""
        if self.term is not None:
            self.session.ping()

    def give_up(self) -> None:
        """Free the lock, by closing its connection."""
        self.session.close()

    def acquire(self) -> bool:
        """Take the lock, or check that it is still held. Return False if another instance has it."""
        with self.session.reading() as connection:
            if self.session.database.is_shared:
                # While the lock is held, any answer shows that the connection, and so the lock, is still there.
                is_held = self.term is not None
                query = "SELECT true" if is_held else f"SELECT pg_try_advisory_lock({_POLLER_LOCK})"
                if not connection.exec_driver_sql(query).scalar():
                    return False
            self._taken_in_generation = self.session.generation
        return True

    @contextmanager
    def writing(self, term: int | None) -> Iterator[Connection]:
        """Open a transaction. Raise StoreError unless the lock has been held without a break since `term` was read."""
        with self.session.writing() as connection:
            if term is None or term != self.term:
                raise StoreError(tr("{name}: the poller's lock was lost", name=self.session.database.name))
            yield connection


def _lock_key(channel: str) -> int:
    """Return the 64-bit number of a channel's advisory lock."""
    return int.from_bytes(hashlib.sha256(channel.encode()).digest()[:8], signed=True)


class ChannelLocks:
    """The locks on the channels that this instance is sending on. On SQLite every channel counts as held."""

    def __init__(self, database: Database) -> None:
        self.session = Session(database, leased=True)
        self._is_shared = database.is_shared
        self._confirmed_at = 0.0  # by the monotonic clock
        self._generation_by_channel: dict[str, int] = {}  # of the session that took each lock

    @property
    def held(self) -> list[str]:
        """Return the channels that have been taken and not released, even if their locks have since been lost."""
        return list(self._generation_by_channel)

    def confirm(self) -> None:
        """Note that the session has just answered, and so still holds its locks."""
        self._confirmed_at = time.monotonic()

    def holds(self, channel: str) -> bool:
        """Say whether this instance may send on a channel."""
        return not self._is_shared or self._generation_by_channel.get(channel) == self.session.generation

    def take(self, connection: Connection, channels: Collection[str]) -> list[str]:
        """Try to lock these channels. Return those that are now held and were not before."""
        if not self._is_shared or not channels:
            return []
        channel_by_key = {_lock_key(channel): channel for channel in channels if not self.holds(channel)}
        asked_at = time.monotonic()
        keys = connection.scalars(_TAKE, {"keys": list(channel_by_key), "most": _CLAIMS_AT_ONCE})
        taken = [channel_by_key[key] for key in keys]
        self._confirmed_at = asked_at
        self._generation_by_channel.update(dict.fromkeys(taken, self.session.generation))
        return taken

    def release(self, connection: Connection, channels: Collection[str]) -> None:
        """Unlock those of these channels that are held."""
        if not self._is_shared:
            return
        keys = []
        for channel in channels:
            generation = self._generation_by_channel.pop(channel, None)
            if generation == self.session.generation:
                keys.append(_lock_key(channel))
        if keys:
            connection.execute(_RELEASE, {"keys": keys})

    def were_taken_in(self, generation: int) -> bool:
        """Say whether the session is still of this generation, so that the locks that it took are not known lost."""
        return not self._is_shared or generation == self.session.generation

    def still_hold(self, generation: int) -> bool:
        """Say whether the locks that were taken in this generation are surely still held.

        They are not after a freeze or a lost connection, when another instance may have sent the message.
        """
        if not self._is_shared:
            return True
        return self.were_taken_in(generation) and time.monotonic() - self._confirmed_at < LEASE / 2
