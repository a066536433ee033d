"""Lists what is in force in the watched areas and places, as the page and `status` show it.

The result is a table. A row is a municipality, or a place that is watched on JMA's grids, and a column is a hazard.
A cell shows the worst that any source says of that hazard there. Its level is None where that is unknown.
"""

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
from notifier.families.detail import Detail
from notifier.families.family import ForecastFamily
from notifier.families.registry import FORECAST_FAMILIES, GRID_FAMILY, HAZARDS, TOPICS_OF_ANY_AREA
from notifier.families.telegram import Reading
from notifier.families.vocabulary import RAIN_HAZARDS, Source
from notifier.messages.names import area_words
from notifier.model.covered_areas import all_covered_areas

_Cell = dict[str, Any]
_Row = dict[str, _Cell]  # by hazard
_Table = dict[str, _Row]  # by the code of a municipality or a place

MARKED_FOR = HOUR  # how long a cell stays marked as new, lowered or released
_UNKNOWN: _Cell = {"level": None, "name": "", "mark": "unknown", "since": None, "source": None, "doubted": True}


def areas_and_places(situation: Situation, setup: Setup, now: float) -> dict[str, Any]:
    """Return the rows that have something to show, how many others are watched, and every place; each worst first."""
    grid_places: set[str] = set()
    if setup.grids.surveyor:
        grid_places = {code for code in setup.grids.surveyor.names if is_place(code)}
    table = _table(situation, setup, grid_places, now)

    rows = [_row_document(situation, code, table[code], is_a_place=code in grid_places) for code in sorted(table)]
    rows.sort(key=_highest_level, reverse=True)

    for place in setup.places:
        code = place_code(place.name)
        is_heard_of = place.areas or (code in grid_places and setup.grids.hazards)
        if not is_heard_of:
            table[code] = dict.fromkeys(RAIN_HAZARDS, _UNKNOWN)
    places = [_place_document(situation, place, table) for place in setup.places]
    places.sort(key=_severities_worst_first, reverse=True)

    watched_count = len(setup.watched_leaves) + len(grid_places)
    return {"areas": rows, "other_areas": watched_count - len(rows), "places": places}


def _table(situation: Situation, setup: Setup, grid_places: set[str], now: float) -> _Table:
    """Return the cells that have something to show. A row that has none is left out."""
    table: _Table = defaultdict(dict)
    for key in sorted(situation.eventful([*setup.watched_areas, *grid_places])):
        cell = _cell(situation, key, situation.state(key, now), now)
        if cell is None:
            continue
        if key.area in grid_places:
            _keep_the_worse(table[key.area], key.hazard, cell)
        else:
            for code in municipalities(key.area) & setup.watched_leaves:
                _keep_the_worse(table[code], key.hazard, cell)

    # Where nothing has been heard there is no key to go by, and yet the cell must not look calm.
    def show_if_unknown(code: str, source: Source, hazard: str) -> None:
        if situation.doubt_about(source, hazard, code, now) not in (None, Doubt.STALE):
            _keep_the_worse(table[code], hazard, _UNKNOWN)

    topics: set[tuple[Source, str]] = set()
    for rule in setup.project.rules:
        topics.update(rule.topics)
    topics &= set(TOPICS_OF_ANY_AREA)
    for code in setup.watched_leaves:
        if not situation.is_covered(code):
            for source, hazard in topics:
                show_if_unknown(code, source, hazard)
    for code in grid_places:
        for hazard in setup.grids.hazards:
            show_if_unknown(code, GRID_FAMILY.source, hazard)
    return table


def _cell(situation: Situation, key: Key, state: State, now: float) -> _Cell | None:
    """Return the cell for one key, or None if it has nothing to show."""
    reading = state.reading
    if state.doubt is Doubt.REDRAWN or reading.ward_item or key.family.is_forecast:
        return None
    previous = _previous_reading(state)
    is_recent = now - state.since < MARKED_FOR
    # A stale feed is no doubt here: the page then has a banner, and shows what was last known.
    is_doubted = state.doubt not in (None, Doubt.STALE, Doubt.ABOLISHED)

    if reading.level and state.doubt is not Doubt.WITHDRAWN:
        name = reading.name
        mark = _mark_of_a_recent_change(reading, previous) if is_recent else "continuing"
    elif is_doubted:
        return _UNKNOWN if state.spells else None
    elif previous and previous.level and is_recent:
        name = previous.name
        mark = "released"
    else:
        return None

    if key.river:
        name = f"{situation.names.get(key.river, key.river)} {name}"
    return {
        "level": reading.level,
        "name": name,
        "mark": mark,
        "since": iso(state.since),
        "source": key.source.value,
        "doubted": is_doubted,
    }


def _previous_reading(state: State) -> Reading | None:
    for spell, _end in state.past():
        return spell.reading
    return None


def _mark_of_a_recent_change(reading: Reading, previous: Reading | None) -> str:
    if previous is None:
        return "new" if reading.announced else "continuing"
    return "new" if reading.rank > previous.rank else "lowered"


def _severity(cell: _Cell) -> float:
    """Return a number by which cells compare. Unknown is worse than released, and milder than any level."""
    if cell["level"] is None:
        return 0.5
    return float(cell["level"])


def _keep_the_worse(row: _Row, hazard: str, cell: _Cell) -> None:
    """Put a cell in a row, unless the row has one for that hazard that is at least as bad."""
    if hazard not in row or _severity(cell) > _severity(row[hazard]):
        row[hazard] = cell


def _highest_level(row_document: dict[str, Any]) -> int:
    levels: list[int] = [cell["level"] or 0 for cell in row_document["hazards"].values()]
    return max(levels)


def _severities_worst_first(place_document: dict[str, Any]) -> list[float]:
    return sorted((_severity(cell) for cell in place_document["hazards"].values()), reverse=True)


def _area_document(situation: Situation, code: str) -> dict[str, str]:
    """Return an area's code, and its name and prefecture in both languages."""
    english = area_words(code, code, "en")
    return area_name(situation, code)._asdict() | {"en": english.name, "prefecture_en": english.prefecture}


def _row_document(situation: Situation, code: str, row: _Row, *, is_a_place: bool) -> dict[str, Any]:
    """Return a row with its name, and with its hazards in their usual order."""
    hazards = {hazard: row[hazard] for hazard in HAZARDS if hazard in row}
    if is_a_place:
        return {"area": None, "place": place_name(code), "hazards": hazards}
    return {"area": _area_document(situation, code), "place": None, "hazards": hazards}


def _place_document(situation: Situation, place: Place, table: _Table) -> dict[str, Any]:
    """Return the worst of a place's own row and of every area that it may be in. Its level is None if unknown."""
    codes = [place_code(place.name)]
    for area in place.areas:
        codes.extend(municipalities(area))
    hazards: _Row = {}
    for code in codes:
        for hazard, cell in table.get(code, {}).items():
            _keep_the_worse(hazards, hazard, cell)
    level = max(hazards.values(), key=_severity)["level"] if hazards else 0
    areas = [_area_document(situation, code) for code in place.areas]
    return {"name": place.name, "areas": areas, "level": level, "hazards": hazards}


def outlook(situation: Situation, setup: Setup, now: float) -> list[dict[str, Any]]:
    """Return the outlook for the areas of the rules that ask for it. A row with no `likelihood` is unknown."""
    rows = []
    for family in FORECAST_FAMILIES:
        rules = [rule for rule in setup.project.rules if family.source in rule.sources]
        divisions: set[str] = set()
        for area in all_covered_areas(rules):
            divisions.update(family.areas_over(area))
        for division in sorted(divisions):
            rows += _outlook_rows(family, division, situation, now)
    return rows


def _outlook_rows(family: ForecastFamily, division: str, situation: Situation, now: float) -> list[dict[str, Any]]:
    """Return a row for each period of one division's outlook, in order of time, and one more if any is in doubt."""
    states = {hazard: situation.state(Key(family.source, hazard, division), now) for hazard in family.current_hazards}
    area = _area_document(situation, division)
    # This goes backwards, so that a period that several hazards share is listed under the first of them.
    hazard_by_period: dict[Detail, str] = {}
    for hazard, state in reversed(states.items()):
        for period in state.reading.details:
            hazard_by_period[period] = hazard

    rows: list[dict[str, Any]] = []
    for period in sorted(hazard_by_period, key=lambda period: period.start):
        rows.append(
            {
                "area": area,
                "hazard": hazard_by_period[period],
                "name": period.label,
                "likelihood": period.text,
                "from": iso(period.start),
                "until": iso(period.end),
            }
        )
    if any(state.doubt for state in states.values()):
        rows.append({"area": area, "hazard": None, "name": None, "likelihood": None, "from": None, "until": None})
    return rows
