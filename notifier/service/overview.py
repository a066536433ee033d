"""What is in force and how the bot is, read from the stored state, so that any process can show it."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from sqlalchemy import Connection

from notifier.areas.table import municipalities, overlap
from notifier.config.mailing_list import is_alias
from notifier.decide.items import area_name, event_items
from notifier.model.telegram import PLACE_PREFIX
from notifier.model.timing import HOUR, iso
from notifier.model.vocabulary import CURRENT_WARNING_HAZARDS, HAZARDS, Change, Source, Status
from notifier.pipeline.setup import Setup
from notifier.render.document import item_document
from notifier.render.names import area_words
from notifier.service.freshness import recall
from notifier.service.health import health
from notifier.situation.claims import Doubt, Key
from notifier.situation.state import Situation, State
from notifier.store import history, outbox, records
from notifier.store.outbox import Standing

MARKED_FOR = HOUR
_UNKNOWN = {"level": None, "name": "", "mark": "unknown", "since": None, "source": None, "doubted": True}


def _iso(when: float | None) -> str | None:
    return iso(when) if when else None


def channels(connection: Connection, setup: Setup) -> list[dict[str, Any]]:
    standings, backlog = outbox.standings(connection), history.backlog(connection)
    rows = []
    for name, channel in setup.channel_of.items():
        standing, (waiting, since) = standings.get(name, Standing(name)), backlog.get(name, (0, None))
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
    alike: dict[object, dict[str, Any]] = {}
    for one in deliveries:
        if name := _list_of(one["destination"]):
            alike.setdefault((name, one["state"], one["error"]), one | {"destination": name, "recipients": 0})[
                "recipients"
            ] += 1
        else:
            alike[one["destination"]] = one
    return list(alike.values())


def recent(connection: Connection, limit: int, rule: str | None = None) -> list[dict[str, Any]]:
    return [
        row | {"created": iso(row["created"]), "deliveries": _deliveries_counted(row["deliveries"])}
        for row in history.recent(connection, limit, rule)
    ]


def _cell(situation: Situation, key: Key, state: State, now: float) -> dict[str, Any] | None:
    """Under a stale feed the page has a banner, and shows what was last known."""
    reading, is_recent = state.reading, now - state.since < MARKED_FOR
    before = next((spell.reading for spell, _ in state.past()), None)
    is_doubted = state.doubt not in (None, Doubt.STALE, Doubt.ABOLISHED)
    if state.doubt is Doubt.REDRAWN or reading.ward_item:
        return None
    if reading.level and state.doubt is not Doubt.WITHDRAWN:
        rose = reading.rank > before.rank if before else reading.announced
        mark = "continuing" if not is_recent else "new" if rose else "lowered" if before else "continuing"
    elif is_doubted:
        return _UNKNOWN if state.spells else None
    elif before and before.level and is_recent:
        mark = "released"
    else:
        return None
    name = (reading if reading.level or before is None else before).name
    name = f"{situation.names.get(key.river, key.river)} {name}" if key.river else name
    cell = {"level": reading.level, "name": name, "mark": mark, "since": iso(state.since)}
    return cell | {"source": key.source.value, "doubted": is_doubted}


def _weight(cell: dict[str, Any]) -> float:
    return 0.5 if cell["level"] is None else float(cell["level"])  # unknown is worse than released


def _cells(situation: Situation, setup: Setup, places: list[str], now: float) -> dict[str, dict[str, dict[str, Any]]]:
    rows: dict[str, dict[str, dict[str, Any]]] = defaultdict(dict)

    def show(row: str, hazard: str, cell: dict[str, Any]) -> None:
        if hazard not in rows[row] or _weight(cell) > _weight(rows[row][hazard]):
            rows[row][hazard] = cell

    for key in sorted(situation.eventful([*setup.watched_areas, *places])):
        if cell := _cell(situation, key, situation.state(key, now), now):
            for row in [key.area] if key.area in places else municipalities(key.area) & setup.watched_leaves:
                show(row, key.hazard, cell)
    topics = {topic for rule in setup.project.rules for topic in rule.topics}
    topics &= {(Source.RIVER, "flood"), *((Source.WARNING, hazard) for hazard in CURRENT_WARNING_HAZARDS)}
    unsure = [(leaf, topic) for leaf in setup.watched_leaves if not situation.is_covered(leaf) for topic in topics]
    unsure += [(place, (Source.KIKIKURU, hazard)) for place in places for hazard in setup.grid_hazards]
    for row, (source, hazard) in unsure:
        if situation.doubt_about(source, hazard, row, now) not in (None, Doubt.STALE):
            show(row, hazard, _UNKNOWN)
    return rows


def _area(situation: Situation, code: str) -> dict[str, str]:
    prefecture, name = area_words(code, code, "en")
    return area_name(situation, code)._asdict() | {"en": name, "prefecture_en": prefecture}


def _areas(situation: Situation, setup: Setup, now: float) -> tuple[list[dict[str, Any]], int]:
    """Those with something to show, worst first, and how many others are watched."""
    places = [name for name in setup.surveyor.names if name.startswith(PLACE_PREFIX)] if setup.surveyor else []
    rows: list[dict[str, Any]] = []
    for code, cells in sorted(_cells(situation, setup, places, now).items()):
        area = None if code in places else _area(situation, code)
        hazards = {hazard: cells[hazard] for hazard in HAZARDS if hazard in cells}
        rows.append({"area": area, "place": None if area else code.removeprefix(PLACE_PREFIX), "hazards": hazards})
    rows.sort(key=lambda row: -max(cell["level"] or 0 for cell in row["hazards"].values()))
    return rows, len(setup.watched_leaves) + len(places) - len(rows)


def overview(connection: Connection, setup: Setup, now: float, own_problem: str | None = None) -> dict[str, Any]:
    state = health(connection, setup, now, own_problem)
    memory, now = recall(connection, setup, now, with_told=False)
    situation = memory.situations[Status.NORMAL]
    areas, others = _areas(situation, setup, now)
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
        "troubles": [
            row | {"since": iso(row["since"]), "subject": setup.project.shown_as(row["subject"])}
            for row in records.load_troubles(connection)
        ],
        "areas": areas,
        "other_areas": others,
        "bulletins": bulletins,
        "channels": list(_lists_counted(channels(connection, setup))),
        "recent": recent(connection, 20),
    }
