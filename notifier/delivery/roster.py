"""Notices what a start or a reload has changed among the destinations."""

import hashlib

from sqlalchemy import Connection

from notifier.delivery.notices import Notices
from notifier.delivery.recaps import Recaps
from notifier.model.notification import Trouble
from notifier.pipeline.setup import Setup
from notifier.store import outbox, records

_MAY_LEAVE = 5  # members of a list, in one edit, without a word to the operator


def _digest(address: object) -> str:
    """Too short to give away an address that is a secret."""
    return hashlib.sha256(repr(address).encode()).hexdigest()[:6]


def adopt(connection: Connection, setup: Setup, recaps: Recaps, now: float) -> None:
    project, known = setup.project, records.load_document(connection, "roster")
    roster = {
        name: {"address": _digest(settings.address), "destinations": project.destinations_of(name)}
        | {"routed": sorted(project.routed_destinations_of(name))}
        for name, settings in project.channels.items()
    }
    outbox.retry_now(connection, [*project.channels, *setup.channel_of])
    for name in roster.keys() & known.keys():
        before, after = set(known[name]["destinations"]), set(roster[name]["destinations"])
        newcomers = after - before
        if known[name]["address"] != roster[name]["address"]:
            outbox.forget_waits(connection, [name, *after, *roster[name]["routed"]])
            newcomers |= after & {name}  # a list's readers are the same people, whichever server carries it
        if project.channels[name].lists and len(before) - len(after) > max(len(before) // 3, _MAY_LEAVE):
            Notices(connection, setup, now).raise_(Trouble("list_shrank", f"{name} ({len(before)} → {len(after)})"))
        gone = {*before, *known[name].get("routed", ())} - {*after, *roster[name]["routed"]}
        removed = outbox.waiting_for(connection, gone)
        outbox.close(connection, removed, "expired", now)
        if newcomers:
            removed = [row for row in removed if row.destination in before]
            outbox.readdress(connection, [row for row in removed if row.purpose == "report"], sorted(newcomers))
            recaps.welcome(name, sorted(newcomers), removed)
    if roster != known:
        records.save_documents(connection, {"roster": roster})
