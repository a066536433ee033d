"""What is in force in the watched areas and places, as the page and `status` show it."""

from collections import defaultdict
from typing import Any

from notifier.areas.codes import is_place, place_code, place_name
from notifier.areas.place import Place
from notifier.areas.table import municipalities
from notifier.base.timing import HOUR, iso
from notifier.engine.decide.items import area_name
from notifier.engine.setup import Setup
from notifier.engine.situation.claims import Doubt, Key
from notifier.engine.situation.state import Situation, State
from notifier.families.family import ForecastFamily
from notifier.families.registry import FORECAST_FAMILIES, GRID_FAMILY, HAZARDS, TOPICS_OF_ANY_AREA
from notifier.families.telegram import Reading
from notifier.families.vocabulary import RAIN_HAZARDS
from notifier.messages.names import area_words
from notifier.model.ground import all_ground_of

MARKED_FOR = HOUR
_UNKNOWN = {"level": None, "name": "", "mark": "unknown", "since": None, "source": None, "doubted": True}


def _how_it_came(reading: Reading, before: Reading | None) -> str:
    if before is None:
        return "new" if reading.announced else "continuing"
    return "new" if reading.rank > before.rank else "lowered"


def _cell(situation: Situation, key: Key, state: State, now: float) -> dict[str, Any] | None:
    """Under a stale feed the page has a banner, and shows what was last known."""
    reading, is_recent = state.reading, now - state.since < MARKED_FOR
    before = next((spell.reading for spell, _ in state.past()), None)
    is_doubted = state.doubt not in (None, Doubt.STALE, Doubt.ABOLISHED)
    if state.doubt is Doubt.REDRAWN or reading.ward_item or key.family.is_forecast:
        return None
    if reading.level and state.doubt is not Doubt.WITHDRAWN:
        mark = _how_it_came(reading, before) if is_recent else "continuing"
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


def _cells(situation: Situation, setup: Setup, places: set[str], now: float) -> dict[str, dict[str, dict[str, Any]]]:
    rows: dict[str, dict[str, dict[str, Any]]] = defaultdict(dict)

    def show(row: str, hazard: str, cell: dict[str, Any]) -> None:
        if hazard not in rows[row] or _weight(cell) > _weight(rows[row][hazard]):
            rows[row][hazard] = cell

    for key in sorted(situation.eventful([*setup.watched_areas, *places])):
        if cell := _cell(situation, key, situation.state(key, now), now):
            for row in [key.area] if key.area in places else municipalities(key.area) & setup.watched_leaves:
                show(row, key.hazard, cell)
    topics = {topic for rule in setup.project.rules for topic in rule.topics}
    topics &= set(TOPICS_OF_ANY_AREA)
    unsure = [(leaf, topic) for leaf in setup.watched_leaves if not situation.is_covered(leaf) for topic in topics]
    unsure += [(place, (GRID_FAMILY.source, hazard)) for place in places for hazard in setup.grids.hazards]
    for row, (source, hazard) in unsure:
        if situation.doubt_about(source, hazard, row, now) not in (None, Doubt.STALE):
            show(row, hazard, _UNKNOWN)
    return rows


def _area(situation: Situation, code: str) -> dict[str, str]:
    prefecture, name = area_words(code, code, "en")
    return area_name(situation, code)._asdict() | {"en": name, "prefecture_en": prefecture}


def _place(situation: Situation, place: Place, cells: dict[str, dict[str, dict[str, Any]]]) -> dict[str, Any]:
    """The worst of its own ground and of every area that it may be in. Its level is None where that is unknown."""
    hazards: dict[str, dict[str, Any]] = {}
    for spot in (place_code(place.name), *(leaf for area in place.areas for leaf in municipalities(area))):
        for hazard, cell in cells.get(spot, {}).items():
            hazards[hazard] = max(hazards.get(hazard, cell), cell, key=_weight)
    worst = max(hazards.values(), key=_weight, default={"level": 0})
    areas = [_area(situation, code) for code in place.areas]
    return {"name": place.name, "areas": areas, "level": worst["level"], "hazards": hazards}


def areas_and_places(situation: Situation, setup: Setup, now: float) -> dict[str, Any]:
    """Those with something to show, how many others are watched, and every place; each worst first."""
    on_grids = {name for name in setup.grids.surveyor.names if is_place(name)} if setup.grids.surveyor else set()
    found, rows = _cells(situation, setup, on_grids, now), list[dict[str, Any]]()
    for code, cells in sorted(found.items()):
        area = None if code in on_grids else _area(situation, code)
        hazards = {hazard: cells[hazard] for hazard in HAZARDS if hazard in cells}
        rows.append({"area": area, "place": None if area else place_name(code), "hazards": hazards})
    rows.sort(key=lambda row: -max(cell["level"] or 0 for cell in row["hazards"].values()))
    for name in (place_code(place.name) for place in setup.places if not place.areas):
        if not (name in on_grids and setup.grids.hazards):  # so nothing at all is heard of it
            found[name] = dict.fromkeys(RAIN_HAZARDS, _UNKNOWN)
    places = [_place(situation, place, found) for place in setup.places]
    places.sort(key=lambda place: sorted(map(_weight, place["hazards"].values()), reverse=True), reverse=True)
    return {"areas": rows, "other_areas": len(setup.watched_leaves) + len(on_grids) - len(rows), "places": places}


def outlook(situation: Situation, setup: Setup, now: float) -> list[dict[str, Any]]:
    """For the areas of the rules that ask for it. One with no `likelihood` is unknown."""
    return [row for family in FORECAST_FAMILIES for row in _forecast_rows(family, situation, setup, now)]


def _forecast_rows(family: ForecastFamily, situation: Situation, setup: Setup, now: float) -> list[dict[str, Any]]:
    rules = (rule for rule in setup.project.rules if family.source in rule.sources)
    rows: list[dict[str, Any]] = []
    for division in sorted({one for area in all_ground_of(rules) for one in family.areas_over(area)}):
        keys = (Key(family.source, hazard, division) for hazard in family.current_hazards)
        states, area = {key.hazard: situation.state(key, now) for key in keys}, _area(situation, division)
        periods = {one: hazard for hazard, state in reversed(states.items()) for one in state.reading.details}
        for period in sorted(periods, key=lambda one: one.start):
            words = {"hazard": periods[period], "name": period.label, "likelihood": period.text}
            rows.append({"area": area, **words, "from": iso(period.start), "until": iso(period.end)})
        if any(state.doubt for state in states.values()):
            rows.append({"area": area} | dict.fromkeys(("hazard", "name", "likelihood", "from", "until")))
    return rows
