"""Passes commands to the engine through a table. Any process may ask; only the engine changes what is decided."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection, delete, select

from notifier.base.stored import from_document, to_document
from notifier.model.mute import Mute
from notifier.store.tables import commands

_SELECT_PENDING = select(commands).order_by(commands.c.seq)


class StartMute(NamedTuple):
    """A command to start a mute, in place of any other of the same rule and channel."""

    mute: Mute


class EndMutes(NamedTuple):
    """A command to end the mutes that are in force: all, or only those of a rule or a channel."""

    at: float
    rule: str | None = None
    channel: str | None = None

    def ends(self, mute: Mute) -> bool:
        """Say whether this command ends a mute."""
        matches_rule = self.rule is None or self.rule == mute.rule
        matches_channel = self.channel is None or self.channel == mute.channel
        return mute.is_on(self.at) and matches_rule and matches_channel


Command = StartMute | EndMutes
_TYPE_BY_KIND: dict[str, type[Command]] = {"mute": StartMute, "unmute": EndMutes}
_KIND_BY_TYPE = {command_type: kind for kind, command_type in _TYPE_BY_KIND.items()}


def give(connection: Connection, command: Command) -> None:
    """Store a command for the engine to carry out."""
    kind = _KIND_BY_TYPE[type(command)]
    connection.execute(commands.insert().values(kind=kind, body=json.dumps(to_document(command))))


def pending(connection: Connection) -> dict[int, Command]:
    """Return the commands that have yet to be carried out, oldest first, by their numbers."""
    by_number: dict[int, Command] = {}
    for seq, kind, body in connection.execute(_SELECT_PENDING):
        by_number[seq] = from_document(_TYPE_BY_KIND[kind], json.loads(body))
    return by_number


def mark_done(connection: Connection, numbers: Sequence[int]) -> None:
    """Delete the commands with these numbers, which have been carried out."""
    connection.execute(delete(commands).where(commands.c.seq.in_(numbers)))
