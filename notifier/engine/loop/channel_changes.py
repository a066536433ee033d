"""Notices what an edit has done to the destinations: which are renamed, which have another address, and which left."""

import hashlib
from collections.abc import Mapping
from typing import Any, NamedTuple

from sqlalchemy import Connection

from notifier.delivery.notices import Notices
from notifier.engine.decide.memory import Memory, Stream
from notifier.engine.setup import Setup
from notifier.model.notification import Trouble
from notifier.store import mutes, outbox, records, renaming

_MAY_LEAVE = 5  # members of a list, in one edit, without a word to the operator


class _Channel(NamedTuple):
    address: str  # a digest, too short to give away an address that is a secret
    destinations: list[str]
    routed: list[str]

    @property
    def recipients(self) -> set[str]:
        return {name.partition(" → ")[2] for name in (*self.destinations, *self.routed)}


def _as_configured(setup: Setup) -> dict[str, _Channel]:
    project, channels = setup.project, {}
    for name, settings in project.channels.items():
        address = hashlib.sha256(repr(settings.address).encode()).hexdigest()[:6]
        channels[name] = _Channel(address, project.destinations_of(name), sorted(project.routed_destinations_of(name)))
    return channels


def _as_stored(roster: Mapping[str, Any]) -> dict[str, _Channel]:
    return {name: _Channel(own["address"], own["destinations"], own.get("routed", [])) for name, own in roster.items()}


def _new_names(before: Mapping[str, _Channel], after: Mapping[str, _Channel]) -> dict[str, str]:
    """Pair each channel that has lost its name with one that has its address and some of its recipients."""

    def is_the_same(old: _Channel, new: _Channel | None) -> bool:
        return new is not None and old.address == new.address and not old.recipients.isdisjoint(new.recipients)

    unmatched = [name for name, channel in after.items() if not is_the_same(channel, before.get(name))]
    new_names = {}
    for old_name, old in before.items():
        if is_the_same(old, after.get(old_name)):
            continue
        if candidates := [name for name in unmatched if is_the_same(old, after[name])]:
            new_names[old_name] = max(candidates, key=lambda name: len(old.recipients & after[name].recipients))
            unmatched.remove(new_names[old_name])
    return new_names


def _renamed(destination: str, new_names: Mapping[str, str]) -> str:
    channel, arrow, recipient = destination.partition(" → ")
    return new_names.get(channel, channel) + arrow + recipient


def _rename(
    connection: Connection, memory: Memory, before: Mapping[str, _Channel], new_names: Mapping[str, str]
) -> None:
    old_names = {
        name for channel in new_names for name in (channel, *before[channel].destinations, *before[channel].routed)
    }
    destinations = {name: _renamed(name, new_names) for name in old_names}
    taken = set(destinations.values()) - destinations.keys()
    moved, streams = {}, {}
    for stream in memory.streams():
        audiences = []
        for audience in memory.audiences(stream):
            if names := tuple(destinations.get(name, name) for name in audience.destinations if name not in taken):
                audiences.append(audience._replace(destinations=names))
        new_stream = stream
        if stream.is_a_share:
            rule, channel, recipient = stream.rule.split("\n")
            new_stream = Stream(stream.status, "\n".join((rule, new_names.get(channel, channel), recipient)))
        if new_stream != stream:
            streams[str(stream)], moved[new_stream], audiences = str(new_stream), audiences, []
        memory.keep(stream, audiences)
    for stream, audiences in moved.items():
        memory.keep(stream, audiences)
    renaming.rename(connection, destinations, streams)
    mutes.carry_over(connection, new_names)


def follow_the_config(connection: Connection, setup: Setup, memory: Memory, now: float) -> set[str]:
    """Give renamed channels all that their old names had. Return the destinations that have another address."""
    before, after = _as_stored(records.load_document(connection, "roster")), _as_configured(setup)
    if before == after:
        return set()
    records.save_documents(connection, {"roster": {name: channel._asdict() for name, channel in after.items()}})
    if new_names := _new_names(before, after):
        _rename(connection, memory, before, new_names)
    old_names = {name: name for name in before.keys() - new_names.keys()} | {new: old for old, new in new_names.items()}
    readdressed = set()
    for name in after.keys() & old_names.keys():
        old, new = before[old_names[name]], after[name]
        if old.address != new.address:
            outbox.forget_waits(connection, [name, *new.destinations, *new.routed])
            readdressed |= {name}.intersection(new.destinations)  # a list has the same readers on any server
        had, has = len(old.destinations), len(new.destinations)
        if setup.project.channels[name].lists and had - has > max(had // 3, _MAY_LEAVE):
            Notices(connection, setup, now).raise_(Trouble("list_shrank", f"{name} ({had} → {has})"))
    gone = [row for row in outbox.waiting(connection) if not row.stream and row.destination not in setup.channel_of]
    outbox.close(connection, [row for row in gone if row.destination.partition(" → ")[0] in after], "expired", now)
    return readdressed
