"""This module describes a telegram or a grid for the `decode` command.

`contents_of` builds the document that `--json` prints, and `print_contents` prints the same document as text.
"""

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from notifier.areas.table import all_areas, full_name
from notifier.base.errors import DecodeError
from notifier.base.timing import iso
from notifier.families.decoding import decode
from notifier.families.telegram import Telegram
from notifier.messages.document import detail_document

if TYPE_CHECKING:
    from notifier.families.grids.cells import Grid


def contents_of(data: bytes, png: Path | None) -> dict[str, Any]:
    """Decode a file and return its contents, ready for JSON. With `png`, also draw its risk grid into that file."""
    if data.startswith(b"GRIB"):
        return _grid_document(data, png)
    if png:
        raise DecodeError("no GRIB2 grid, so there is nothing to draw")
    telegram = decode(data)
    if telegram is None:
        return {"type": None}
    return _telegram_document(telegram)


def _telegram_document(telegram: Telegram) -> dict[str, Any]:
    covered: set[str] = set()
    for block in telegram.blocks:
        covered.update(block.areas)
    return {
        **telegram.heading._asdict(),
        "reported": iso(telegram.reported),
        "issued": iso(telegram.issued),
        "status": telegram.status.value,
        "info_type": telegram.info_type.value,
        "river": telegram.river._asdict() if telegram.river else None,
        "areas_covered": len(covered),
        "readings": _reading_documents(telegram),
        "unknown": _unknown_documents(telegram),
        "bulletins": _bulletin_documents(telegram),
        "problems": telegram.problems,
    }


def _area_document(telegram: Telegram, code: str) -> dict[str, str]:
    """Return an area's code and name. An area that our table lacks goes by the telegram's name for it."""
    if code in all_areas():
        return {"code": code, "name": full_name(code)}
    return {"code": code, "name": telegram.area_names.get(code, code)}


def _reading_documents(telegram: Telegram) -> list[dict[str, Any]]:
    """Return an entry for each area and hazard that has something in force."""
    documents = []
    for block in telegram.blocks:
        for code, reading in block.readings.items():
            if not reading.level:
                continue
            document: dict[str, Any] = {
                "area": _area_document(telegram, code),
                "source": block.source.value,
                "hazard": block.hazard,
                "name": reading.name,
                "code": reading.code,
                "kind": reading.kind,
                "level": reading.level,
            }
            if reading.details:
                document["details"] = [detail_document(detail) for detail in reading.details]
            documents.append(document)
    return documents


def _unknown_documents(telegram: Telegram) -> list[dict[str, Any]]:
    """Return an entry for each area and hazard whose level the telegram leaves unknown."""
    documents = []
    for block in telegram.blocks:
        for code in sorted(block.unknown):
            documents.append({"area": _area_document(telegram, code), "hazard": block.hazard})
    return documents


def _bulletin_documents(telegram: Telegram) -> list[dict[str, Any]]:
    documents = []
    for bulletin in telegram.bulletins:
        documents.append(
            {
                "hazard": bulletin.hazard,
                "name": bulletin.name,
                "areas": [_area_document(telegram, code) for code in bulletin.areas],
                "rainfall": [rain._asdict() for rain in bulletin.rainfall],
            }
        )
    return documents


def _grid_document(data: bytes, png: Path | None) -> dict[str, Any]:
    """Describe a GRIB2 file. The imports wait until here, so that decoding a telegram does not load them."""
    from notifier.channels.pictures.drawing import draw
    from notifier.families.grids import grib, sketch

    fields = []
    for field in grib.read_fields(data):
        fields.append(
            {
                "time": iso(field.time),
                "parameter": f"{field.category}.{field.number}",
                "forecast_time": field.forecast_time,
                "columns": field.geometry.columns,
                "rows": field.geometry.rows,
            }
        )
    grid = grib.decode_grid(data)
    if grid is None:
        if png:
            raise DecodeError("no risk grid, so there is nothing to draw")
        return {"type": "GRIB2", "fields": fields, "hazard": None}

    document = {
        "type": "GRIB2",
        "fields": fields,
        "hazard": grid.hazard,
        "status": grid.status.value,
        "reported": iso(grid.time),
        "cells": _count_cells(grid),
    }
    if png:
        png.write_bytes(draw(sketch.sketch(grid), full_size=True))
    return document


def _count_cells(grid: "Grid") -> dict[str, int]:
    """Return how many of a grid's cells are in each state, by the state's name."""
    import numpy as np

    from notifier.families.grids import cells

    states = {f"level {level}": bit for level, bit in cells.LEVEL_BITS.items()}
    states["calm"] = cells.CALM
    states["not assessed"] = cells.OUTSIDE
    states["missing"] = cells.MISSING
    states["unknown"] = cells.UNKNOWN
    counts = np.bincount(grid.cells, minlength=256)
    return {name: int(counts[state]) for name, state in states.items()}


def print_contents(contents: dict[str, Any]) -> None:
    """Print, as text, a document that `contents_of` returned."""
    if contents["type"] is None:
        print("A type of telegram that jma-notifier passes over.")
    elif contents["type"] == "GRIB2":
        _print_grid(contents)
    else:
        _print_telegram(contents)


def _print_grid(contents: dict[str, Any]) -> None:
    if contents["hazard"]:
        print(f"GRIB2: {contents['hazard']} risk, {contents['status']}")
    else:
        print("GRIB2: no risk grid, so passed over")
    for field in contents["fields"]:
        print(", ".join(f"{key} {value}" for key, value in field.items()))
    for state, count in contents.get("cells", {}).items():
        print(f"  {state:<13}{count:>10,} cells")


def _names_by_heading(contents: dict[str, Any]) -> dict[str, list[str]]:
    """Group a telegram's areas under what it says of them: readings from the highest, bulletins, then unknowns."""
    groups = defaultdict(list)
    for reading in sorted(contents["readings"], key=lambda reading: -reading["level"]):
        heading = "{name} ({source}, {hazard}, level {level}, code {code})".format(**reading)
        groups[heading].append(reading["area"]["name"])
    for bulletin in contents["bulletins"]:
        names = groups["{name} (bulletin, {hazard})".format(**bulletin)]
        for area in bulletin["areas"]:
            names.append(area["name"])
        for rain in bulletin["rainfall"]:
            names.append(f"{rain['place']} {rain['mm']:g} mm")
    for unknown in contents["unknown"]:
        groups[f"UNKNOWN ({unknown['hazard']})"].append(unknown["area"]["name"])
    return groups


def _print_telegram(contents: dict[str, Any]) -> None:
    print("{type} {title}\n{office}, {reported}, {status}, {info_type}\n{headline}".format(**contents).rstrip())
    groups = _names_by_heading(contents)
    for heading, names in groups.items():
        print(f"\n{heading}\n  {'、'.join(names)}")
    if not groups and contents["areas_covered"]:
        print(f"\nNothing is in force in its {contents['areas_covered']} areas.")
    for problem in contents["problems"]:
        print(f"\nwarning: {problem}")
