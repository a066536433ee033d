"""What `decode` shows."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from notifier.areas.table import all_areas, full_name
from notifier.base.errors import DecodeError
from notifier.base.timing import iso
from notifier.families.decoding import decode
from notifier.families.telegram import Telegram
from notifier.messages.document import detail_document


def _telegram(telegram: Telegram) -> dict[str, Any]:
    def area(code: str) -> dict[str, str]:
        return {"code": code, "name": full_name(code) if code in all_areas() else telegram.area_names.get(code, code)}

    return {
        **telegram.heading._asdict(),
        "reported": iso(telegram.reported),
        "issued": iso(telegram.issued),
        "status": telegram.status.value,
        "info_type": telegram.info_type.value,
        "river": telegram.river and telegram.river._asdict(),
        "areas_covered": len({code for block in telegram.blocks for code in block.areas}),
        "readings": [
            {"area": area(code), "source": block.source.value, "hazard": block.hazard}
            | {key: getattr(reading, key) for key in ("name", "code", "kind", "level")}
            | ({"details": list(map(detail_document, reading.details))} if reading.details else {})
            for block in telegram.blocks
            for code, reading in block.readings.items()
            if reading.level
        ],
        "unknown": [
            {"area": area(code), "hazard": block.hazard} for block in telegram.blocks for code in sorted(block.unknown)
        ],
        "bulletins": [
            {"hazard": one.hazard, "name": one.name, "areas": list(map(area, one.areas))}
            | {"rainfall": [rain._asdict() for rain in one.rainfall]}
            for one in telegram.bulletins
        ],
        "problems": telegram.problems,
    }


def _grid(data: bytes, png: Path | None) -> dict[str, Any]:
    import numpy as np

    from notifier.channels.pictures.drawing import draw
    from notifier.families.grids import cells, grib, sketch

    fields = [
        {"time": iso(one.time), "parameter": f"{one.category}.{one.number}", "forecast_time": one.forecast_time}
        | {"columns": one.geometry.columns, "rows": one.geometry.rows}
        for one in grib.read_fields(data)
    ]
    contents: dict[str, Any] = {"type": "GRIB2", "fields": fields, "hazard": None}
    if grid := grib.decode_grid(data):
        counts = np.bincount(grid.cells, minlength=256)
        states = {f"level {level}": bit for level, bit in cells.LEVEL_BITS.items()}
        states |= {
            "calm": cells.CALM,
            "not assessed": cells.OUTSIDE,
            "missing": cells.MISSING,
            "unknown": cells.UNKNOWN,
        }
        contents |= {"hazard": grid.hazard, "status": grid.status.value, "reported": iso(grid.time)}
        contents["cells"] = {name: int(counts[state]) for name, state in states.items()}
    if png and grid is None:
        raise DecodeError("no risk grid, so there is nothing to draw")
    if png and grid:
        png.write_bytes(draw(sketch.sketch(grid), full_size=True))
    return contents


def contents_of(data: bytes, png: Path | None) -> dict[str, Any]:
    if data.startswith(b"GRIB"):
        return _grid(data, png)
    if png:
        raise DecodeError("no GRIB2 grid, so there is nothing to draw")
    telegram = decode(data)
    return _telegram(telegram) if telegram else {"type": None}


def print_contents(contents: dict[str, Any]) -> None:
    if contents["type"] is None:
        print("A type of telegram that jma-notifier passes over.")
    elif contents["type"] == "GRIB2":
        what = (
            f"{contents['hazard']} risk, {contents['status']}" if contents["hazard"] else "no risk grid, so passed over"
        )
        print(
            f"GRIB2: {what}", *(", ".join(f"{k} {v}" for k, v in one.items()) for one in contents["fields"]), sep="\n"
        )
        for state, count in contents.get("cells", {}).items():
            print(f"  {state:<13}{count:>10,} cells")
    else:
        _print_telegram(contents)


def _print_telegram(contents: dict[str, Any]) -> None:
    print("{type} {title}\n{office}, {reported}, {status}, {info_type}\n{headline}".format(**contents).rstrip())
    alike = defaultdict(list)
    for one in sorted(contents["readings"], key=lambda one: -one["level"]):
        alike["{name} ({source}, {hazard}, level {level}, code {code})".format(**one)].append(one["area"]["name"])
    for one in contents["bulletins"]:
        rain = [f"{rain['place']} {rain['mm']:g} mm" for rain in one["rainfall"]]
        alike["{name} (bulletin, {hazard})".format(**one)] += [*(area["name"] for area in one["areas"]), *rain]
    for one in contents["unknown"]:
        alike[f"UNKNOWN ({one['hazard']})"].append(one["area"]["name"])
    for what, names in alike.items():
        print(f"\n{what}\n  {'、'.join(names)}")
    if not alike and contents["areas_covered"]:
        print(f"\nNothing is in force in its {contents['areas_covered']} areas.")
    for problem in contents["problems"]:
        print(f"\nwarning: {problem}")
