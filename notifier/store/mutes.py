"""The mutes. A command counts from when it is given, so that it shows and is obeyed before the engine has stored it."""

from collections.abc import Iterable, Mapping

from sqlalchemy import Connection

from notifier.base.stored import from_document, to_document
from notifier.model.mute import Mute
from notifier.model.note import UNMUTE, Note
from notifier.store import commands, journal, records
from notifier.store.commands import Command, StartMute


def _stored(connection: Connection) -> list[Mute]:
    return [from_document(Mute, record) for record in records.load_document(connection, "mutes").get("mutes", ())]


def _after(mutes: list[Mute], given: Iterable[Command]) -> list[Mute]:
    """Apply commands. A mute that is ended early is kept with no time left, until the engine drops it."""
    for command in given:
        if isinstance(command, StartMute):
            new = command.mute
            others = [old for old in mutes if (old.rule, old.channel) != (new.rule, new.channel)]
            mutes = [*others, new]
        else:
            mutes = [old._replace(until=0) if command.ends(old) else old for old in mutes]
    return mutes


def load(connection: Connection) -> list[Mute]:
    # The commands are read first: one that is carried out meanwhile is then applied twice, which changes nothing.
    given = commands.pending(connection)
    return _after(_stored(connection), given.values())


def in_force(connection: Connection, now: float) -> list[Mute]:
    return [mute for mute in load(connection) if mute.is_on(now)]


def save(connection: Connection, mutes: Iterable[Mute]) -> None:
    kept = to_document(list(mutes))
    records.save_documents(connection, {"mutes": {"mutes": kept} if kept else None})


def ask(connection: Connection, command: Command) -> None:
    if records.is_up_to_date(connection):
        commands.give(connection, command)
    else:
        # An older release may still be running on this state. It knows no commands, and reads mutes by position.
        records.save_documents(connection, {"mutes": {"mutes": _after(_stored(connection), [command])}})


def look(connection: Connection, now: float) -> tuple[list[Mute], bool]:
    """Return the mutes in force, and whether `carry_out` has nothing to do."""
    given = commands.pending(connection)
    mutes = _after(_stored(connection), given.values())
    lasting = [mute for mute in mutes if mute.is_on(now)]
    return lasting, not given and lasting == mutes


def carry_out(connection: Connection, now: float) -> None:
    """Store what the commands ask, and drop the mutes that have ended. Only the engine calls this."""
    given = commands.pending(connection)
    mutes = _after(_stored(connection), given.values())
    save(connection, [mute for mute in mutes if mute.is_on(now)])
    commands.mark_done(connection, list(given))
    run_out = [mute for mute in mutes if mute.until and not mute.is_on(now)]  # `unmute` writes its own note
    journal.write(connection, [Note(min(mute.until, now), UNMUTE, mute.channel or "", mute.rule) for mute in run_out])


def carry_over(connection: Connection, new_names: Mapping[str, str]) -> None:
    """Keep the mutes of channels that have been renamed."""
    given = commands.pending(connection)
    mutes = _after(_stored(connection), given.values())
    save(connection, [mute._replace(channel=new_names.get(mute.channel or "", mute.channel)) for mute in mutes])
    commands.mark_done(connection, list(given))
