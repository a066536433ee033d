"""Reads the stored memory, and brings one of an earlier format up to date."""

from sqlalchemy import Connection

from notifier.engine.decide.memory import AUDIENCES, SITUATION, Memory
from notifier.engine.migrations.format_1 import memory_of_format_1
from notifier.engine.migrations.format_2 import TOLD, audiences_of, ledgers_of_format_2
from notifier.engine.migrations.old_outbox import OldOutbox
from notifier.engine.setup import Setup
from notifier.store import records
from notifier.store.locks import EngineLock

_FORMAT_1 = "engine/"


def load_memory(connection: Connection, setup: Setup, *, with_told: bool = True) -> Memory:
    """Read the memory, whatever its format, and change nothing.

    Without `with_told`, only the situation is needed, and what the rules have told may be left out.
    """
    format_1_documents = records.load_documents(connection, _FORMAT_1)
    if format_1_documents:
        memory, ledgers = memory_of_format_1(format_1_documents)
    elif not with_told:
        return Memory(records.load_documents(connection, SITUATION))
    else:
        # Only format 2 has dips and ledgers, so for the present format these are empty.
        memory = Memory(records.load_documents(connection, SITUATION) | records.load_documents(connection, AUDIENCES))
        dips = records.load_document(connection, "dips").get("dips", [])
        ledgers = ledgers_of_format_2(records.load_documents(connection, TOLD), dips)

    rules = {rule.key: rule for rule in setup.deciding_rules}
    roster = records.load_document(connection, "roster")
    for stream, ledger in ledgers.items():
        memory.keep(stream, audiences_of(ledger, stream, rules.get(stream.rule), setup, roster))
    return memory


def upgrade(lock: EngineLock, setup: Setup, now: float) -> None:
    """Rewrite a state of an earlier format in the present one, in one transaction.

    Only the engine may call this: until it holds the lock, an instance of the last release may still be writing.
    """
    with lock.session.reading() as connection:
        if records.is_up_to_date(connection):
            return
    with lock.writing(lock.term) as connection:
        memory = load_memory(connection, setup)
        OldOutbox(connection, setup, memory, now).migrate()

        format_1_documents = records.load_documents(connection, _FORMAT_1)
        outdated_names = [*format_1_documents, *records.load_documents(connection, TOLD), "dips"]
        deletions = dict.fromkeys(outdated_names)  # a document that is saved as None is deleted
        records.save_documents(connection, deletions | memory.take_changes())
        if format_1_documents:
            last_checked = records.load_document(connection, "health").get("checked")
            if last_checked:
                records.save_documents(connection, {"waits": {"stored": last_checked}})
        records.mark_up_to_date(connection)
