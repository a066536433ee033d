"""This module builds the page's table of places and areas, worst first, and writes the same table as CSV."""

import csv
import io
import re
from typing import Any, NamedTuple

from notifier.areas.table import municipalities
from notifier.base.words import phrases
from notifier.families.registry import HAZARDS
from notifier.families.vocabulary import LEVELLED_HAZARDS
from notifier.messages.names import area_words
from notifier.web.chart import hazards_by_area, shade

_MAX_UNKNOWN_CHIPS = 2  # more than this are folded into one
_RANK_OF_UNKNOWN = 2.5  # an unknown row sorts below a warning and above an advisory
_CSV_COLUMNS = ("name", "where", "level", "in_force", "data", "time")
_EXCEL_WOULD_INTERPRET = re.compile(
    r"\s*[=+\-@＝＋－＠]"  # a formula
    r"|[\d\s/:.,eE%-]+$"  # a number, a date or a time
    r"|(?i:true|false)$"  # a truth value
    r"|\d+[月年]"  # a Japanese date
)


class Chip(NamedTuple):
    """This is the coloured label of one hazard in a row."""

    shade: str  # a CSS class
    words: str
    mark: str  # the small print, such as whether it is new


class Row(NamedTuple):
    """This is one place or area in the table."""

    name: str
    where: str
    shade: str  # a CSS class
    level: int  # the highest that is known
    chips: list[Chip]


def _chip_label(hazard: str, cell: dict[str, Any], language: str) -> str:
    words = phrases(language)["page"]
    hazard_name: str = getattr(HAZARDS[hazard], language)
    level = cell["level"]
    if not level:
        return hazard_name
    if cell["source"] == "kikikuru":
        return f"{hazard_name} {words['grid']} {level}"
    if language == "ja":
        return str(cell["name"])  # JMA's own name for it
    label = f"{hazard_name} {words[str(level)]}"
    if hazard in LEVELLED_HAZARDS:
        return f"{words['level']}{level} {label}"
    return label


def _chip(hazard: str, cell: dict[str, Any], language: str) -> Chip:
    words = phrases(language)["page"]
    label = _chip_label(hazard, cell, language)
    if cell["level"] is None:
        return Chip("unknown", label, words["unknown"])
    mark = words[cell["mark"]]
    if cell["doubted"]:
        mark += words["doubted"]
    return Chip(f"level-{cell['level']}", label, mark)


def _row(name: str, where: str, hazards: dict[str, dict[str, Any]], language: str, is_fresh: bool) -> Row:
    """Return a row whose chips run from the highest level down, with the unknown ones last."""
    levels = {hazard: cell["level"] or 0 for hazard, cell in hazards.items()}
    known_chips = []
    unknown_chips = []
    for hazard in sorted(hazards, key=lambda hazard: -levels[hazard]):
        cell = hazards[hazard]
        if cell["level"] is None:
            unknown_chips.append(_chip(hazard, cell, language))
        else:
            known_chips.append(_chip(hazard, cell, language))
    if len(unknown_chips) > _MAX_UNKNOWN_CHIPS:
        unknown_chips = [unknown_chips[0]._replace(words="")]
    highest = max(levels.values(), default=0)
    return Row(name, where, shade(hazards, is_fresh), highest, known_chips + unknown_chips)


def _location_of(place: dict[str, Any], language: str) -> str:
    """Name the areas that a place lies in, each with its prefecture."""
    names = []
    for area in place["areas"]:
        parts = area_words(area["code"], area["code"], language)
        names.append(" ".join(part for part in parts if part))
    return " / ".join(names)


def _worst_first(row: Row) -> tuple[float, bool]:
    """Return a sort key that puts the highest level first, and rows with nothing to show last."""
    rank: float = row.level
    if row.shade == "unknown":
        rank = max(rank, _RANK_OF_UNKNOWN)
    return -rank, not row.chips


def ranked_rows(state: dict[str, Any], named_areas: set[str], language: str) -> list[Row]:
    """Return a row for every place, and for every municipality in the areas that rules name, worst first."""
    is_fresh = state["health"]["fresh"]
    rows = []
    for place in state["places"]:
        rows.append(_row(place["name"], _location_of(place, language), place["hazards"], language, is_fresh))

    codes: set[str] = set()
    for area in named_areas:
        codes.update(municipalities(area))
    hazards = hazards_by_area(state)
    for code in sorted(codes):
        prefecture, name = area_words(code, code, language)
        rows.append(_row(name, prefecture, hazards.get(code, {}), language, is_fresh))
    return sorted(rows, key=_worst_first)


def _escape_for_excel(text: str) -> str:
    """Mark a cell as text where Excel would run it, as with =…, or turn it into a number or a date, as with 1-2."""
    if _EXCEL_WOULD_INTERPRET.match(text):
        return "'" + text
    return text


def as_csv(rows: list[Row], state: dict[str, Any], language: str) -> bytes:
    """Return the rows as a CSV file. It starts with a BOM, by which Excel knows it for UTF-8."""
    words = phrases(language)["page"]
    freshness = words["fresh"] if state["health"]["fresh"] else words["stale"]
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(words[f"csv_{column}"] for column in _CSV_COLUMNS)
    for row in rows:
        level = words["unknown"].strip("？? ") if row.shade == "unknown" else row.level
        in_force = "; ".join(f"{chip.words} {chip.mark}".strip() for chip in row.chips)
        writer.writerow([_escape_for_excel(row.name), row.where, level, in_force, freshness, state["time"]])
    return text.getvalue().encode("utf-8-sig")
