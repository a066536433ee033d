"""What is in force and how the bot is, read from the stored state, so that any process can show it."""

from collections import defaultdict
from typing import Any

from sqlalchemy import Connection

from notifier.areas.table import city_of, municipalities, overlap
from notifier.engine.events import is_over
from notifier.engine.items import area_name, event_items, event_keys
from notifier.engine.memory import PREFIX, Memory
from notifier.engine.world import SNAPSHOT_TRACK, Fact, Key, World
from notifier.model.telegram import PLACE_PREFIX
from notifier.model.timing import HOUR, MINUTE, iso
from notifier.model.vocabulary import CURRENT_WARNING_HAZARDS, HAZARDS, Change, Source, Status
from notifier.render.document import item_document
from notifier.render.names import area_words
from notifier.service.setup import Setup
from notifier.store import history, records
from notifier.store.outbox import Standing

STOPPED_AFTER = 2 * MINUTE
MARKED_FOR = HOUR
_UNKNOWN = {"level": None, "name": "", "mark": "unknown", "since": None, "source": None, "doubted": True}


def _iso(when: float | None) -> str | None:
    return iso(when) if when else None


def health(connection: Connection, now: float) -> dict[str, Any]:
    """Times are Unix seconds."""
    unknown = {"checked": None, "problem": "starting", "polled": None, "pulse": None}
    found = (
        unknown
        | {"downloads_waiting": 0, "catching_up": False, "poll_error": ""}
        | records.load_document(connection, "health")
    )
    if isinstance(checked := found["checked"], float | int) and now - checked > STOPPED_AFTER:
        return found | {"problem": "stopped", "fresh": False}
    return found | {"fresh": found["problem"] is None}


def channels(connection: Connection, setup: Setup) -> list[dict[str, Any]]:
    standings, backlog = history.standings(connection), history.backlog(connection)
    rows = []
    for name, channel in setup.channel_of.items():
        standing, (waiting, since) = standings.get(name, Standing(name)), backlog.get(name, (0, None))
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


def recent(connection: Connection, limit: int, rule: str | None = None) -> list[dict[str, Any]]:
    return [row | {"created": iso(row["created"])} for row in history.recent(connection, limit, rule)]


def _cell(world: World, key: Key, fact: Fact, now: float) -> dict[str, Any] | None:
    reading, before, is_recent = fact.reading, fact.before, now - fact.since < MARKED_FOR
    if reading.level:
        rose = reading.rank > before.rank if before else reading.announced
        mark = "continuing" if not is_recent else "new" if rose else "lowered" if before else "continuing"
    elif before and before.level and is_recent and not world.in_doubt(key):
        mark = "released"
    else:
        return None
    name = (reading if reading.level or before is None else before).name
    river = world.river(key)
    cell = {"level": reading.level, "name": f"{river.name} {name}" if river else name, "mark": mark}
    return cell | {"since": iso(fact.since), "source": key.source.value, "doubted": _is_doubted(world, key, now)}


def _is_doubted(world: World, key: Key, now: float) -> bool:
    return world.in_doubt(key) or not any(
        world.is_confirmed(key._replace(area=a), now) for a in (key.area, city_of(key.area))
    )


def _cells(world: World, setup: Setup, places: list[str], now: float) -> dict[str, dict[str, dict[str, Any]]]:
    rows: dict[str, dict[str, dict[str, Any]]] = defaultdict(dict)
    for key, fact in world.facts():
        if not fact.reading.ward_item and (cell := _cell(world, key, fact, now)):
            for row in [key.area] if key.area in places else municipalities(key.area) & setup.watched_leaves:
                if key.hazard not in rows[row] or cell["level"] > rows[row][key.hazard]["level"]:
                    rows[row][key.hazard] = cell
    topics = {topic for rule in setup.project.rules for topic in rule.criteria.topics}
    warned = [hazard for hazard in CURRENT_WARNING_HAZARDS if (Source.WARNING, hazard) in topics]
    has_doubts = {area for track in world.tracks.values() for area in track.doubts}
    unsure = setup.watched_leaves - (world.peek(SNAPSHOT_TRACK).stamps.keys() - has_doubts)
    keys = [Key(Source.WARNING, hazard, leaf) for leaf in unsure for hazard in warned]
    keys += [Key(Source.KIKIKURU, hazard, place) for place in places for hazard in setup.grid_hazards]
    for key in keys:
        if _is_doubted(world, key, now):
            rows[key.area].setdefault(key.hazard, _UNKNOWN)
    for key in world.doubted_rivers():
        for leaf in municipalities(key.area) & setup.watched_leaves:
            rows[leaf].setdefault(key.hazard, _UNKNOWN)
    return rows


def _area(world: World, code: str) -> dict[str, str]:
    prefecture, name = area_words(code, code, "en")
    return area_name(world, code)._asdict() | {"en": name, "prefecture_en": prefecture}


def _areas(world: World, setup: Setup, now: float) -> tuple[list[dict[str, Any]], int]:
    """Those with something to show, worst first, and how many others are watched."""
    places = [name for name in setup.surveyor.names if name.startswith(PLACE_PREFIX)] if setup.surveyor else []
    rows: list[dict[str, Any]] = []
    for code, cells in sorted(_cells(world, setup, places, now).items()):
        area = None if code in places else _area(world, code)
        hazards = {hazard: cells[hazard] for hazard in HAZARDS if hazard in cells}
        rows.append({"area": area, "place": None if area else code.removeprefix(PLACE_PREFIX), "hazards": hazards})
    rows.sort(key=lambda row: -max(cell["level"] or 0 for cell in row["hazards"].values()))
    return rows, len(setup.watched_leaves) + len(places) - len(rows)


def overview(connection: Connection, setup: Setup, now: float) -> dict[str, Any]:
    documents = records.load_documents(connection, f"{PREFIX}{Status.NORMAL.name}/", leave_out="/ledger/")
    world, state = Memory(documents).worlds[Status.NORMAL], health(connection, now)
    areas, others = _areas(world, setup, now)
    bulletins = [
        item_document(item) | {"since": iso(event.heading.reported)}
        for event in world.events.values()
        if not is_over(event, now)
        for item in event_items(world, None, event, event_keys(event), Change.ONGOING)
        if item.area and any(overlap(area, item.area.code) for area in setup.watched_areas)
    ]
    return {
        "time": iso(now),
        "health": state | {key: _iso(state[key]) for key in ("checked", "polled", "pulse")},
        "troubles": [row | {"since": iso(row["since"])} for row in records.load_troubles(connection)],
        "areas": areas,
        "other_areas": others,
        "bulletins": bulletins,
        "channels": channels(connection, setup),
        "recent": recent(connection, 20),
    }
