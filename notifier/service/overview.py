"""What is in force and how the bot is, read from the stored state, so that any process can show it."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from sqlalchemy import Connection

from notifier.areas.table import overlap
from notifier.base.files.mailing_list import is_alias
from notifier.base.timing import iso
from notifier.engine.decide.items import event_items
from notifier.engine.loop.freshness import recall
from notifier.engine.setup import Setup
from notifier.families.vocabulary import Change, Status
from notifier.messages.document import item_document
from notifier.service.health import health
from notifier.service.in_force import areas_and_places, outlook
from notifier.store import history, mutes, outbox, records
from notifier.store.outbox import DestinationHealth


def _iso(when: float | None) -> str | None:
    return iso(when) if when else None


def channels(connection: Connection, setup: Setup) -> list[dict[str, Any]]:
    standings, backlog = outbox.standings(connection), history.backlog(connection)
    rows = []
    for name, channel in setup.channel_of.items():
        standing, (waiting, since) = standings.get(name, DestinationHealth(name)), backlog.get(name, (0, None))
        if (shared := standings.get(channel)) and shared.error:
            standing = standing._replace(failing=standing.failing or shared.failing, error=shared.error)
        row = {
            "destination": name,
            "channel": channel,
            "type": setup.project.channels[channel].type,
            "waiting": waiting,
        }
        rows.append(
            row
            | {
                "failing": standing.failing,
                "error": standing.error,
                "last_sent": _iso(standing.last_sent),
                "waiting_since": _iso(since),
            }
        )
    return rows


def _list_of(destination: str) -> str | None:
    """The channel, for a member of a list."""
    channel, _, recipient = destination.partition(" → ")
    return channel if is_alias(recipient) else None


def _lists_counted(rows: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """One row of `channels` for all the members of a list."""
    by_list = defaultdict(list)
    for row in rows:
        by_list[_list_of(row["destination"])].append(row)
    yield from by_list.pop(None, ())
    for name, members in by_list.items():
        failing, waits = sum(row["failing"] for row in members), filter(None, (row["waiting_since"] for row in members))
        yield members[0] | {
            "destination": name,
            "recipients": len(members),
            "recipients_failing": failing,
            "waiting": sum(row["waiting"] for row in members),
            "failing": failing == len(members),
            "error": next(filter(None, (row["error"] for row in members)), None),
            "last_sent": max(filter(None, (row["last_sent"] for row in members)), default=None),
            "waiting_since": min(waits, default=None),
        }


def _deliveries_counted(deliveries: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A list is one row for each fate, finished when its last recipient was."""
    alike: dict[object, dict[str, Any]] = {}
    for one in deliveries:
        if name := _list_of(one["destination"]):
            row = alike.setdefault((name, one["state"], one["error"]), one | {"destination": name, "recipients": 0})
            row["recipients"] += 1
            row["finished"] = one["finished"] and max(one["finished"], row["finished"] or 0)
        else:
            alike[one["destination"]] = one
    return [row | {"finished": _iso(row["finished"])} for row in alike.values()]


def mutes_on(connection: Connection, now: float) -> list[dict[str, Any]]:
    current = mutes.in_force(connection, now)
    return [mute._asdict() | {"since": iso(mute.since), "until": iso(mute.until)} for mute in current]


def recent(connection: Connection, limit: int, rule: str | None = None, since: float = 0) -> list[dict[str, Any]]:
    return [
        row | {"created": iso(row["created"]), "deliveries": _deliveries_counted(row["deliveries"])}
        for row in history.recent(connection, limit, rule, since)
    ]


def overview(connection: Connection, setup: Setup, now: float, own_problem: str | None = None) -> dict[str, Any]:
    state, muted = health(connection, setup, now, own_problem), mutes_on(connection, now)
    memory, now = recall(connection, setup, now, with_told=False)
    situation = memory.situations[Status.NORMAL]
    bulletins = [
        item_document(item) | {"since": iso(event.heading.reported)}
        for event in situation.events.values()
        if not event.is_over(now)
        for item in event_items(situation, None, event, event.keys, Change.ONGOING)
        if item.area and any(overlap(area, item.area.code) for area in setup.watched_areas)
    ]
    return {
        "time": iso(now),
        "health": state | {key: _iso(state[key]) for key in ("checked", "polled", "pulse")},
        "mutes": muted,
        "troubles": [
            row | {"since": iso(row["since"]), "subject": setup.project.shown_as(row["subject"])}
            for row in records.load_troubles(connection)
        ],
        **areas_and_places(situation, setup, now),
        "bulletins": bulletins,
        "outlook": outlook(situation, setup, now),
        "channels": list(_lists_counted(channels(connection, setup))),
        "recent": recent(connection, 20),
    }
