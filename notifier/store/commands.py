"""What any process may ask of the engine, which alone changes what is decided."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection, delete, select

from notifier.base.stored import from_document, to_document
from notifier.model.mute import Mute
from notifier.store.tables import commands

_PENDING = select(commands).order_by(commands.c.seq)


class StartMute(NamedTuple):
    mute: Mute


class EndMutes(NamedTuple):
    at: float
    rule: str | None = None
    channel: str | None = None

    def ends(self, mute: Mute) -> bool:
        return mute.is_on(self.at) and self.rule in (None, mute.rule) and self.channel in (None, mute.channel)


Command = StartMute | EndMutes
_KINDS: dict[str, type[Command]] = {"mute": StartMute, "unmute": EndMutes}


def give(connection: Connection, command: Command) -> None:
    kind = next(kind for kind, command_type in _KINDS.items() if isinstance(command, command_type))
    connection.execute(commands.insert().values(kind=kind, body=json.dumps(to_document(command))))


def pending(connection: Connection) -> dict[int, Command]:
    """Return the commands that have yet to be carried out, oldest first, by their numbers."""
    found: dict[int, Command] = {}
    for seq, kind, body in connection.execute(_PENDING):
        found[seq] = from_document(_KINDS[kind], json.loads(body))
    return found


def mark_done(connection: Connection, numbers: Sequence[int]) -> None:
    connection.execute(delete(commands).where(commands.c.seq.in_(numbers)))
