"""What the engine loop holds in memory. It is read from the store at a start, at a reload and after any failure."""

from sqlalchemy import Connection

from notifier.engine.decide.memory import Memory
from notifier.engine.loop.channel_changes import apply_channel_changes
from notifier.engine.loop.waiting import OutboxChanges, WaitingMessages
from notifier.engine.migrations.upgrade import load_memory
from notifier.engine.pipeline import Pipeline
from notifier.engine.setup import Setup
from notifier.families.vocabulary import Status
from notifier.model.note import Note
from notifier.store import records

_MOST_SHARES = 50  # of a route, in one transaction


class WorkingState:
    """The situation, the audiences and the waiting messages under one config. They are only ever replaced together."""

    def __init__(self, setup: Setup, memory: Memory) -> None:
        self.setup = setup
        self.pipeline = Pipeline(setup, memory, most_shares=_MOST_SHARES)
        self.engine = self.pipeline.engine
        self.situation = memory.situations[Status.NORMAL]
        self.waiting = WaitingMessages(self.pipeline, _MOST_SHARES)
        self.notes: list[Note] = []  # for the journal, until the next commit
        self.engine.notes = self.notes

    @classmethod
    def load(cls, connection: Connection, setup: Setup) -> "WorkingState":
        """Load the state as it is stored, and write nothing."""
        return cls(setup, load_memory(connection, setup))

    @classmethod
    def load_for_a_new_config(cls, connection: Connection, setup: Setup, now: float) -> "WorkingState":
        """Load the state, and bring its audiences and waiting messages into line with today's channels and lists."""
        memory = load_memory(connection, setup)
        readdressed = apply_channel_changes(connection, setup, memory, now)
        state = cls(setup, memory)
        state.waiting.supersede_the_misaddressed(connection, readdressed)
        dropped, _ = state.waiting.rewind(connection, is_an_edit=True)
        state.waiting.store(connection, OutboxChanges(dropped=dropped), messages=(), now=now, offset=0)
        state.waiting.plan_recaps_for_new_addresses(connection, readdressed)
        state.engine.enrol()
        records.save_documents(connection, memory.take_changes())
        return state
