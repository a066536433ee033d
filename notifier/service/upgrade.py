"""Reads the stored memory, and brings one of format 1 up to date."""

from sqlalchemy import Connection

from notifier.decide.memory import SITUATION, TOLD, Memory
from notifier.service.format_1 import (
    memory_of_format_1,
)
from notifier.store import records
from notifier.store.locks import PollerLock

_FORMAT_1 = "engine/"


def load_memory(connection: Connection, *, with_told: bool = True) -> Memory:
    if old := records.load_documents(connection, _FORMAT_1):
        return memory_of_format_1(old)
    documents = records.load_documents(connection, SITUATION)
    return Memory(documents | records.load_documents(connection, TOLD) if with_told else documents)


def upgrade(lock: PollerLock) -> None:
    """Only the poller may: until it holds the lock, an instance of the last release may still be writing."""
    with lock.session.reading() as connection:
        if records.is_up_to_date(connection):
            return
    with lock.writing(lock.term) as connection:
        old = records.load_documents(connection, _FORMAT_1)
        records.save_documents(connection, dict.fromkeys(old) | memory_of_format_1(old).take_changes())
        if checked := records.load_document(connection, "health").get("checked"):
            records.save_documents(connection, {"waits": {"stored": checked}})
        records.mark_up_to_date(connection)
