"""Reads the stored memory, and brings one of an earlier format up to date."""

from sqlalchemy import Connection

from notifier.engine.decide.memory import AUDIENCES, SITUATION, Memory
from notifier.engine.migrations.format_1 import memory_of_format_1
from notifier.engine.migrations.format_2 import TOLD, audiences_of, ledgers_of_format_2
from notifier.engine.migrations.old_outbox import OldOutbox
from notifier.engine.setup import Setup
from notifier.store import records
from notifier.store.locks import PollerLock

_FORMAT_1 = "engine/"


def load_memory(connection: Connection, setup: Setup, *, with_told: bool = True) -> Memory:
    """Read the memory, whatever its format. Nothing is changed."""
    if old := records.load_documents(connection, _FORMAT_1):
        memory, ledgers = memory_of_format_1(old)
    elif not with_told:
        return Memory(records.load_documents(connection, SITUATION))
    else:
        memory = Memory(records.load_documents(connection, SITUATION) | records.load_documents(connection, AUDIENCES))
        dips = records.load_document(connection, "dips").get("dips", [])
        ledgers = ledgers_of_format_2(records.load_documents(connection, TOLD), dips)
    rules, roster = {rule.key: rule for rule in setup.deciding_rules}, records.load_document(connection, "roster")
    for stream, ledger in ledgers.items():
        memory.keep(stream, audiences_of(ledger, stream, rules.get(stream.rule), setup, roster))
    return memory


def upgrade(lock: PollerLock, setup: Setup, now: float) -> None:
    """Only the engine may: until it holds the lock, an instance of the last release may still be writing."""
    with lock.session.reading() as connection:
        if records.is_up_to_date(connection):
            return
    with lock.writing(lock.term) as connection:
        memory = load_memory(connection, setup)
        OldOutbox(connection, setup, memory, now).migrate()
        format_1 = records.load_documents(connection, _FORMAT_1)
        outdated = [*format_1, *records.load_documents(connection, TOLD), "dips"]
        records.save_documents(connection, dict.fromkeys(outdated) | memory.take_changes())
        if format_1 and (checked := records.load_document(connection, "health").get("checked")):
            records.save_documents(connection, {"waits": {"stored": checked}})
        records.mark_up_to_date(connection)
