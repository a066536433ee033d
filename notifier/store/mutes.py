"""Loads and stores the mutes.

Only the engine changes the stored mutes; other processes give it commands. Every reader applies the pending commands
to what is stored, so a command shows and is obeyed from when it is given, before the engine has carried it out.
"""

from collections.abc import Iterable, Mapping

from sqlalchemy import Connection

from notifier.base.stored import from_document, to_document
from notifier.model.mute import Mute
from notifier.model.note import UNMUTE, Note
from notifier.store import commands, journal, records
from notifier.store.commands import Command, StartMute


def _load_stored(connection: Connection) -> list[Mute]:
    document = records.load_document(connection, "mutes")
    return [from_document(Mute, record) for record in document.get("mutes", ())]


def _apply(mutes: list[Mute], given: Iterable[Command]) -> list[Mute]:
    """Return the mutes as they are after some commands.

    A mute that is ended early is kept with no time left, until the engine drops it.
    """
    for command in given:
        updated = []
        if isinstance(command, StartMute):
            for mute in mutes:
                is_replaced = mute.rule == command.mute.rule and mute.channel == command.mute.channel
                if not is_replaced:
                    updated.append(mute)
            updated.append(command.mute)
        else:
            for mute in mutes:
                if command.ends(mute):
                    updated.append(mute._replace(until=0))
                else:
                    updated.append(mute)
        mutes = updated
    return mutes


def _load_with_commands(connection: Connection) -> tuple[list[Mute], list[int]]:
    """Return the mutes with the pending commands applied, and the numbers of those commands."""
    # The commands are read first: one that is carried out meanwhile is then applied twice, which changes nothing.
    pending = commands.pending(connection)
    mutes = _apply(_load_stored(connection), pending.values())
    return mutes, list(pending)


def load(connection: Connection) -> list[Mute]:
    """Return all the mutes, including any that have ended and that the engine has yet to drop."""
    mutes, _ = _load_with_commands(connection)
    return mutes


def in_force(connection: Connection, now: float) -> list[Mute]:
    """Return the mutes that are in force."""
    return [mute for mute in load(connection) if mute.is_on(now)]


def save(connection: Connection, mutes: Iterable[Mute]) -> None:
    """Store these mutes in place of all others."""
    stored = to_document(list(mutes))
    document = {"mutes": stored} if stored else None
    records.save_documents(connection, {"mutes": document})


def ask(connection: Connection, command: Command) -> None:
    """Ask the engine to start or end mutes."""
    if records.is_up_to_date(connection):
        commands.give(connection, command)
    else:
        # An older release may still be running on this state. It knows no commands, and reads mutes by position.
        mutes = _apply(_load_stored(connection), [command])
        records.save_documents(connection, {"mutes": {"mutes": mutes}})


def look(connection: Connection, now: float) -> tuple[list[Mute], bool]:
    """Return the mutes in force, and whether `carry_out` has nothing to do."""
    mutes, command_numbers = _load_with_commands(connection)
    active = [mute for mute in mutes if mute.is_on(now)]
    has_nothing_to_do = not command_numbers and active == mutes
    return active, has_nothing_to_do


def carry_out(connection: Connection, now: float) -> None:
    """Store what the commands ask, and drop the mutes that have ended. Only the engine calls this."""
    mutes, command_numbers = _load_with_commands(connection)
    save(connection, [mute for mute in mutes if mute.is_on(now)])
    commands.mark_done(connection, command_numbers)
    notes = []
    for mute in mutes:
        was_ended_early = not mute.until  # by `unmute`, which writes its own note
        if not was_ended_early and not mute.is_on(now):
            notes.append(Note(min(mute.until, now), UNMUTE, mute.channel or "", mute.rule))
    journal.write(connection, notes)


def rename_channels(connection: Connection, new_names: Mapping[str, str]) -> None:
    """Keep the mutes of channels that have been renamed. `new_names` is by the old name."""
    mutes, command_numbers = _load_with_commands(connection)
    renamed = []
    for mute in mutes:
        channel = new_names.get(mute.channel or "", mute.channel)
        renamed.append(mute._replace(channel=channel))
    save(connection, renamed)
    commands.mark_done(connection, command_numbers)
