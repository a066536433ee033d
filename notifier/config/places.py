"""Places, from the config itself a CSV or a workbook."""

from collections.abc import Iterator
from itertools import dropwhile
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, ValidationInfo, WithJsonSchema, model_validator

from notifier.areas.search import resolve
from notifier.areas.table import all_areas
from notifier.config.fields import KeyFault, Number, Section, hinted, parsed, validate
from notifier.config.geojson import check_position, polygons_in, read_geojson
from notifier.config.sheets import Row, read_sheets
from notifier.config.yamlfile import Map, Seq
from notifier.model.catalogue import tr
from notifier.model.errors import ConfigError
from notifier.model.place import Place, Polygon
from notifier.model.spelling import fold, narrow

MAX_RADIUS_KM = 50
_COLUMNS = {
    "name": ("name", "place", "名前", "名称", "地点", "地点名", "店舗", "店舗名", "店名", "拠点", "拠点名", "施設名"),
    "lat": ("lat", "latitude", "緯度"),
    "lon": ("lon", "lng", "long", "longitude", "経度"),
    "radius_km": ("radius_km", "radius", "radius(km)", "半径", "半径km", "半径(km)"),
    "area": ("area", "市区町村", "市町村", "地域", "市区町村コード"),
}
_KEY_OF_COLUMN = {fold(heading): key for key, headings in _COLUMNS.items() for heading in headings}


def _place_area(typed: str) -> str:
    # Excel strips the zero from 0110000 (Sapporo), which leaves Saitama's code. A place is in a municipality.
    padded = all_areas().get("0" + narrow(typed))
    return (
        padded.code
        if padded and len(padded.code) == 7
        else resolve(typed.zfill(5) if typed.isdecimal() else typed).code
    )


def _outline(value: Any, info: ValidationInfo) -> tuple[Polygon, ...]:
    context = info.context or {}
    if isinstance(value, str):
        context["files"].append(context["base"] / value)
        try:
            value = read_geojson(context["base"] / value)
        except ConfigError as error:
            raise ValueError(str(error)) from None
    if not (polygons := polygons_in(value)):
        raise ValueError(tr("holds no polygon; for a point, give `lat` and `lon`"))
    for lon, lat in (point for polygon in polygons for point in polygon[0]):
        check_position(lat, lon)
    return tuple(polygons)


class PlaceSpec(Section):
    lat: Number | None = None
    lon: Number | None = None
    radius_km: Number = Field(0, description="Without one, the point's own 1 km cell.")
    polygon: Annotated[
        tuple[Polygon, ...], PlainValidator(_outline), WithJsonSchema({"type": ["string", "object"]})
    ] = Field((), description="A GeoJSON file, or GeoJSON written in place.")
    area: Annotated[str | None, parsed(_place_area), hinted()] = Field(
        None, description="The municipality, so that the place gets its warnings too."
    )

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if self.polygon:
            if self.model_fields_set & {"lat", "lon", "radius_km"}:
                raise KeyFault("polygon", tr("give either `polygon` or `lat` and `lon`"))
        elif self.lat is None or self.lon is None:
            raise ValueError(tr("needs both `lat` and `lon`, or a `polygon`"))
        else:
            check_position(self.lat, self.lon)
        if not 0 <= self.radius_km <= MAX_RADIUS_KM:
            raise KeyFault("radius_km", tr("must be from 0 to {limit}, in kilometres", limit=MAX_RADIUS_KM))
        return self

    def build(self, name: str) -> Place:
        if self.lat is not None and self.lon is not None:
            return Place(name, self.lat, self.lon, self.radius_km, area=self.area)
        lons, lats = zip(*(point for polygon in self.polygon for point in polygon[0]), strict=True)
        return Place(name, (min(lats) + max(lats)) / 2, (min(lons) + max(lons)) / 2, 0, self.polygon, self.area)


def _keys_of(path: Path, header: Row) -> list[str | None]:
    keys = [_KEY_OF_COLUMN.get(fold(cell)) for cell in header.cells]
    for cell, key in zip(header.cells, keys, strict=True):
        if key is None and fold(cell).startswith(("半径", "radius")):
            raise ConfigError(
                tr(
                    "{path}:{number}: give {cell} in kilometres, under 半径km",
                    path=path,
                    number=header.number,
                    cell=cell,
                )
            )
    if repeated := [key for key in filter(None, keys) if keys.count(key) > 1]:
        raise ConfigError(
            tr(
                "{path}:{number}: two columns give the {repeated}; rename one",
                path=path,
                number=header.number,
                repeated=repeated[0],
            )
        )
    return keys


def _is_header(row: Row) -> bool:
    return {"name", "lat", "lon"} <= {_KEY_OF_COLUMN.get(fold(cell)) for cell in row.cells}


def _rows(path: Path) -> Iterator[tuple[str, dict[str, str], int]]:
    """Titles and notes may stand above the header."""
    tables = [
        list(dropwhile(lambda row: not _is_header(row), one.rows)) for one in read_sheets(path) if not one.is_hidden
    ]
    if not any(tables):
        raise ConfigError(
            tr("{path}:1: no header row; it needs the columns name, lat and lon (or 名称, 緯度, 経度)", path=path)
        )
    for header, *rows in filter(None, tables):
        keys = _keys_of(path, header)
        for number, cells in rows:
            if len(cells) > len(keys):
                raise ConfigError(
                    tr(
                        "{path}:{number}: more cells than the header; quote any that hold a comma",
                        path=path,
                        number=number,
                    )
                )
            if values := {key: cell for key, cell in zip(keys, cells, strict=False) if key and cell}:
                yield values.pop("name", ""), values, number


def load_places(node: Any, config: Path, line: int, files: list[Path]) -> list[Place]:
    """`places` is a mapping, a CSV's name, or a list of either. Adds each file that it reads to `files`."""
    entries: list[tuple[Path, str, Any, int]] = []
    for part in node if isinstance(node, Seq) else [node]:
        if isinstance(part, Map):
            entries += [(config, name, value, part.lines[name]) for name, value in part.items()]
        elif isinstance(part, str):
            files.append(config.parent / part)
            if not (rows := list(_rows(files[-1]))):
                raise ConfigError(
                    tr("{files}:2: no place below the header; add one, or export the file again", files=files[-1])
                )
            entries += [(files[-1], *row) for row in rows]
        elif part is not None:
            raise ConfigError(
                tr(
                    "{config}:{line}: places: expected names with positions, or a CSV file's name",
                    config=config,
                    line=line,
                )
            )
    places: dict[str, Place] = {}
    faults: list[str] = []
    for file, name, value, at in entries:
        name = " ".join(name.split())
        try:
            place = validate(PlaceSpec, value, file, at, {"base": config.parent, "files": files}, name).build(name)
        except ConfigError as error:
            faults += error.faults
            continue
        if not name or places.setdefault(fold(name), place) is not place:
            faults.append(
                tr(
                    "{file}:{at}: the name {name!r} is empty or used twice; give each place its own",
                    file=file,
                    at=at,
                    name=name,
                )
            )
    if faults:
        raise ConfigError(*faults[:30])
    return list(places.values())
