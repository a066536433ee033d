"""The page's list of places or areas, worst first, and the same as CSV."""

import csv
import io
import re
from typing import Any, NamedTuple

from notifier.areas.table import municipalities
from notifier.base.words import phrases
from notifier.families.registry import HAZARDS
from notifier.families.vocabulary import LEVELLED_HAZARDS
from notifier.messages.names import area_words
from notifier.web.chart import shade

_READ_AS_MORE_THAN_TEXT = re.compile(r"\s*[=+\-@＝＋－＠]|[\d\s/:.,eE%-]+$|(?i:true|false)$|\d+[月年]")


class Chip(NamedTuple):
    shade: str
    words: str
    mark: str


class Row(NamedTuple):
    name: str
    where: str
    shade: str
    level: int
    chips: list[Chip]


def _chip(hazard: str, cell: dict[str, Any], language: str) -> Chip:
    words, subject, level = phrases(language)["page"], getattr(HAZARDS[hazard], language), cell["level"]
    if level is None:
        return Chip("unknown", subject, words["unknown"])
    mark = words[cell["mark"]] + words["doubted"] * cell["doubted"]
    if level and cell["source"] == "kikikuru":
        subject = f"{subject} {words['grid']} {level}"
    elif level and language == "ja":
        subject = cell["name"]
    elif level:
        subject = f"{words['level']}{level} " * (hazard in LEVELLED_HAZARDS) + f"{subject} {words[str(level)]}"
    return Chip(f"level-{level}", subject, mark)


def _row(name: str, where: str, hazards: dict[str, dict[str, Any]], language: str, is_fresh: bool) -> Row:
    cells = sorted(hazards.items(), key=lambda pair: -(pair[1]["level"] or 0))
    chips = [_chip(hazard, cell, language) for hazard, cell in cells if cell["level"] is not None]
    unknown = [_chip(hazard, cell, language) for hazard, cell in cells if cell["level"] is None]
    chips += unknown if len(unknown) <= 2 else [unknown[0]._replace(words="")]
    return Row(name, where, shade(hazards, is_fresh), (cells[0][1]["level"] or 0) if cells else 0, chips)


def _where(codes: list[str], language: str) -> str:
    return " / ".join(" ".join(filter(None, area_words(code, code, language))) for code in codes)


def rows_of(state: dict[str, Any], own_areas: set[str], language: str) -> list[Row]:
    """Every place, and every area that a rule names itself."""
    is_fresh = state["health"]["fresh"]
    rows = [
        _row(
            place["name"],
            _where([area["code"] for area in place["areas"]], language),
            place["hazards"],
            language,
            is_fresh,
        )
        for place in state["places"]
    ]
    hazards = {row["area"]["code"]: row["hazards"] for row in state["areas"] if row["area"]}
    for code in sorted({leaf for area in own_areas for leaf in municipalities(area)}):
        prefecture, name = area_words(code, code, language)
        rows.append(_row(name, prefecture, hazards.get(code, {}), language, is_fresh))
    return sorted(rows, key=lambda row: (-max(row.level, 2.5 * (row.shade == "unknown")), not row.chips))


def _as_text(cell: str) -> str:
    """Excel would run =…, and turn 001 or 1-2 into a number or a date."""
    return "'" + cell if _READ_AS_MORE_THAN_TEXT.match(cell) else cell


def as_csv(rows: list[Row], state: dict[str, Any], language: str) -> bytes:
    """With a BOM, by which Excel knows it for UTF-8."""
    words, text = phrases(language)["page"], io.StringIO()
    writer = csv.writer(text)
    writer.writerow(words[f"csv_{key}"] for key in ("name", "where", "level", "in_force", "data", "time"))
    currency = words["fresh"] if state["health"]["fresh"] else words["stale"]
    for row in rows:
        level = words["unknown"].strip("？? ") if row.shade == "unknown" else row.level
        in_force = "; ".join(f"{chip.words} {chip.mark}".strip() for chip in row.chips)
        writer.writerow([_as_text(row.name), row.where, level, in_force, currency, state["time"]])
    return text.getvalue().encode("utf-8-sig")
