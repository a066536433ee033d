"""The rows of a list of sites, as the keys of places."""

import re
from collections.abc import Iterator
from itertools import dropwhile
from pathlib import Path
from typing import Any

from notifier.areas.addresses import areas_of_address
from notifier.base.errors import ConfigError
from notifier.base.files.sheets import Row, read_sheets
from notifier.base.spelling import fold
from notifier.base.translation import tr
from notifier.config.locating import PREFECTURE

_COLUMNS = {
    "name": ("name", "place", "名前", "名称", "地点", "地点名", "店舗", "店舗名", "店名", "拠点", "拠点名", "施設名"),
    "lat": ("lat", "latitude", "緯度"),
    "lon": ("lon", "lng", "long", "longitude", "経度"),
    "radius_km": ("radius_km", "radius", "radius(km)", "半径", "半径km", "半径(km)"),
    "area": ("area", "市区町村", "市町村", "地域", "市区町村コード"),
    "address": ("address", "住所", "所在地", "住所1"),
    "postal_code": ("postal_code", "postcode", "zip", "zip code", "郵便番号", "〒", "〒番号", "郵便"),
    "prefecture": ("prefecture", "都道府県", "都道府県名"),
}
_KEY_OF_COLUMN = {fold(heading): key for key, headings in _COLUMNS.items() for heading in headings}
# Only where no column bears one of the names above.
_LOOSELY = {
    "name": re.compile(
        "^(?:店舗|支店|営業所|事業所|工場|倉庫|学校|園|施設|拠点|会場|物件|store|shop|site|branch)(?:名称?|name)?$"
    ),
    "address": re.compile("(?<!めーる)(?:住所|所在地)"),
    "postal_code": re.compile("郵便番号"),
    "area": re.compile("^市区?町村名$"),
}
_A_CITY = re.compile(r"〒|\w{1,7}?[市郡区]")
_A_NOTE = re.compile(r"[※*＊]|(?:注|備考|合計|計|以上)(?!\w)")


def _keys_of(header: Row) -> list[str | None]:
    keys = [_KEY_OF_COLUMN.get(fold(cell)) for cell in header.cells]
    for at, cell in enumerate(header.cells):
        keys[at] = keys[at] or next(
            (key for key, words in _LOOSELY.items() if key not in keys and words.search(fold(cell))), None
        )
    return keys


def _is_header(row: Row) -> bool:
    keys = set(_keys_of(row))
    return "name" in keys and ({"lat", "lon"} <= keys or not keys.isdisjoint({"area", "address", "postal_code"}))


def _check(where: str, header: Row, keys: list[str | None]) -> None:
    for cell, key in zip(header.cells, keys, strict=True):
        if key is None and fold(cell).startswith(("半径", "radius")):
            raise ConfigError(
                tr(
                    "{path}:{number}: give {cell} in kilometres, under 半径km",
                    path=where,
                    number=header.number,
                    cell=cell,
                )
            )
    if repeated := [key for key in ("name", "lat", "lon", "radius_km", "area") if keys.count(key) > 1]:
        raise ConfigError(
            tr(
                "{path}:{number}: two columns give the {repeated}; rename one",
                path=where,
                number=header.number,
                repeated=repeated[0],
            )
        )


def _joined(values: dict[str, Any]) -> dict[str, Any]:
    """An address may be spread over 都道府県, 市区町村 and 住所. There, 栄町 is a neighbourhood, not a town."""
    prefecture, area, address = (values.get(key, "") for key in ("prefecture", "area", "address"))
    stands_alone = (PREFECTURE.match(address) or _A_CITY.match(address)) and areas_of_address(address)
    names_the_area = fold(address).startswith(fold(area.removeprefix(prefecture)))
    if address and area.endswith(tuple("市区町村")) and not (stands_alone or names_the_area):
        values["address"] = area + address
    for key in ("area", "address"):
        value = values.get(key, "")
        is_in_japanese = not value.isascii()  # as against empty, a code or `auto`
        if prefecture and is_in_japanese and not PREFECTURE.match(value):
            values[key] = prefecture + value
    return values


def _rows(where: str, header: Row, rows: list[Row], *, is_csv: bool) -> Iterator[tuple[str, int, str, dict[str, Any]]]:
    keys = _keys_of(header)
    _check(where, header, keys)
    for number, cells in rows:
        if is_csv and len(cells) > len(keys):
            raise ConfigError(
                tr(
                    "{path}:{number}: more cells than the header; quote any that hold a comma",
                    path=where,
                    number=number,
                )
            )
        values = {key: cell for key, cell in reversed(list(zip(keys, cells, strict=False))) if key and cell}
        name = values.pop("name", "")
        is_a_note = not values and (not name or _A_NOTE.match(name) or name.startswith("【"))
        if not (is_a_note or cells == header.cells):
            others = {
                heading: cell for heading, key, cell in zip(header.cells, keys, cells, strict=False) if cell and not key
            }
            yield where, number, name, _joined(values) | {"columns": others}


def places_in(path: Path) -> list[tuple[str, int, str, dict[str, Any]]]:
    """Each with its file and sheet, its row and its name. Titles and notes may stand above the header."""
    visible = (sheet for sheet in read_sheets(path) if not sheet.is_hidden)
    tables = {
        sheet.name: rows for sheet in visible if (rows := list(dropwhile(lambda row: not _is_header(row), sheet.rows)))
    }
    if not tables:
        raise ConfigError(
            tr(
                "{path}:1: no header row; it needs 店舗名 (or name), and 住所, 郵便番号, 市区町村, or 緯度 and 経度",
                path=path,
            )
        )
    found = [
        place
        for name, (header, *rows) in tables.items()
        for place in _rows(f"{path}[{name}]" if len(tables) > 1 else str(path), header, rows, is_csv=not name)
    ]
    if not found:
        raise ConfigError(tr("{files}:2: no place below the header; add one, or export the file again", files=path))
    return found
