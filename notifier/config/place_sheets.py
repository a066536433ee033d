"""Reads a list of sites from a CSV file or a workbook, and turns each row into the keys of a place.

The list is usually one that its owner already keeps. So a column is recognised by any of its common headings, titles
and notes are skipped, and the other columns are kept by heading for a rule's `route` to use.
"""

import re
from itertools import dropwhile
from pathlib import Path
from typing import Any, NamedTuple

from notifier.areas.addresses import areas_of_address
from notifier.base.errors import ConfigError
from notifier.base.files.sheets import Row, read_sheets
from notifier.base.spelling import fold
from notifier.base.translation import tr
from notifier.config.locating import PREFECTURE

_HEADINGS = {
    "name": ("name", "place", "名前", "名称", "地点", "地点名", "店舗", "店舗名", "店名", "拠点", "拠点名", "施設名"),
    "lat": ("lat", "latitude", "緯度"),
    "lon": ("lon", "lng", "long", "longitude", "経度"),
    "radius_km": ("radius_km", "radius", "radius(km)", "半径", "半径km", "半径(km)"),
    "area": ("area", "市区町村", "市町村", "地域", "市区町村コード"),
    "address": ("address", "住所", "所在地", "住所1"),
    "postal_code": ("postal_code", "postcode", "zip", "zip code", "郵便番号", "〒", "〒番号", "郵便"),
    "prefecture": ("prefecture", "都道府県", "都道府県名"),
}
# Tried for a key only where no column bears one of its headings above.
_LOOSE_HEADINGS = {
    "name": re.compile(
        "^(?:店舗|支店|営業所|事業所|工場|倉庫|学校|園|施設|拠点|会場|物件|store|shop|site|branch)(?:名称?|name)?$"
    ),
    "address": re.compile("(?<!めーる)(?:住所|所在地)"),
    "postal_code": re.compile("郵便番号"),
    "area": re.compile("^市区?町村名$"),
}
_A_CITY = re.compile(r"〒|\w{1,7}?[市郡区]")
_A_NOTE = re.compile(r"[※*＊]|(?:注|備考|合計|計|以上)(?!\w)")


class PlaceEntry(NamedTuple):
    """A place as the user wrote it, before it is validated."""

    file: str  # with the sheet's name, where a workbook has several lists
    line: int
    name: str
    keys: Any


def _keys_by_heading() -> dict[str, str]:
    keys = {}
    for key, headings in _HEADINGS.items():
        for heading in headings:
            keys[fold(heading)] = key
    return keys


_KEYS_BY_HEADING = _keys_by_heading()


def _column_keys(header: Row) -> list[str | None]:
    """Return the key of a place that each column gives, or None for a column that gives none."""
    keys = [_KEYS_BY_HEADING.get(fold(heading)) for heading in header.cells]
    for column, heading in enumerate(header.cells):
        if keys[column]:
            continue
        for key, pattern in _LOOSE_HEADINGS.items():
            if key not in keys and pattern.search(fold(heading)):
                keys[column] = key
                break
    return keys


def _is_header(row: Row) -> bool:
    keys = set(_column_keys(row))
    says_where = {"lat", "lon"} <= keys or not keys.isdisjoint({"area", "address", "postal_code"})
    return "name" in keys and says_where


def _check_header(file: str, header: Row, keys: list[str | None]) -> None:
    """Raise ConfigError for a radius in an unknown unit, or for two columns that give the same thing."""
    for heading, key in zip(header.cells, keys, strict=True):
        if key is None and fold(heading).startswith(("半径", "radius")):
            raise ConfigError(
                tr(
                    "{path}:{number}: give {cell} in kilometres, under 半径km",
                    path=file,
                    number=header.number,
                    cell=heading,
                )
            )
    for key in ("name", "lat", "lon", "radius_km", "area"):
        if keys.count(key) > 1:
            raise ConfigError(
                tr(
                    "{path}:{number}: two columns give the {repeated}; rename one",
                    path=file,
                    number=header.number,
                    repeated=key,
                )
            )


def _is_a_whole_address(address: str) -> bool:
    """Say whether an address starts high enough to name its municipality without the other columns."""
    if not (PREFECTURE.match(address) or _A_CITY.match(address)):
        return False
    return bool(areas_of_address(address))


def _complete_address(values: dict[str, str]) -> None:
    """Put the prefecture and the municipality in front of the values that lack them.

    An address may be spread over 都道府県, 市区町村 and 住所. There, 栄町 is a neighbourhood, not a town.
    """
    prefecture = values.get("prefecture", "")
    area = values.get("area", "")
    address = values.get("address", "")
    if address and area.endswith(("市", "区", "町", "村")):
        starts_with_the_area = fold(address).startswith(fold(area.removeprefix(prefecture)))
        if not (_is_a_whole_address(address) or starts_with_the_area):
            values["address"] = area + address
    for key in ("area", "address"):
        value = values.get(key, "")
        is_in_japanese = not value.isascii()  # as against empty, a code or `auto`
        if prefecture and is_in_japanese and not PREFECTURE.match(value):
            values[key] = prefecture + value


def _is_a_note(name: str, values: dict[str, str]) -> bool:
    """Say whether a row is a remark, a total or a subheading, and not a place."""
    if values:
        return False
    return not name or bool(_A_NOTE.match(name)) or name.startswith("【")


def _entry_in_row(file: str, header: Row, keys: list[str | None], row: Row) -> PlaceEntry | None:
    """Return the place in a row, or None if the row is a note or repeats the header."""
    values: dict[str, str] = {}
    other_columns = {}
    for heading, key, cell in zip(header.cells, keys, row.cells, strict=False):
        if not cell:
            continue
        if key:
            values.setdefault(key, cell)  # of two columns with one key, the first that is filled counts
        else:
            other_columns[heading] = cell
    name = values.pop("name", "")
    if _is_a_note(name, values) or row.cells == header.cells:
        return None
    _complete_address(values)
    return PlaceEntry(file, row.number, name, {**values, "columns": other_columns})


def _entries_in_table(file: str, header: Row, rows: list[Row], *, is_csv: bool) -> list[PlaceEntry]:
    keys = _column_keys(header)
    _check_header(file, header, keys)
    entries = []
    for row in rows:
        if is_csv and len(row.cells) > len(keys):
            raise ConfigError(
                tr(
                    "{path}:{number}: more cells than the header; quote any that hold a comma",
                    path=file,
                    number=row.number,
                )
            )
        entry = _entry_in_row(file, header, keys, row)
        if entry is not None:
            entries.append(entry)
    return entries


def _tables_in(path: Path) -> dict[str, list[Row]]:
    """Return the rows from the header on, by the name of each visible sheet that has one."""
    tables = {}
    for sheet in read_sheets(path):
        if sheet.is_hidden:
            continue
        rows = list(dropwhile(lambda row: not _is_header(row), sheet.rows))
        if rows:
            tables[sheet.name] = rows
    return tables


def places_in(path: Path) -> list[PlaceEntry]:
    """Return the places in a CSV file or a workbook. Titles and notes may stand above the header."""
    tables = _tables_in(path)
    if not tables:
        raise ConfigError(
            tr(
                "{path}:1: no header row; it needs 店舗名 (or name), and 住所, 郵便番号, 市区町村, or 緯度 and 経度",
                path=path,
            )
        )
    entries = []
    for sheet_name, (header, *rows) in tables.items():
        file = f"{path}[{sheet_name}]" if len(tables) > 1 else str(path)
        entries += _entries_in_table(file, header, rows, is_csv=not sheet_name)
    if not entries:
        raise ConfigError(tr("{files}:2: no place below the header; add one, or export the file again", files=path))
    return entries
