"""Places, from the config itself, a CSV or a workbook."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, ValidationInfo, WithJsonSchema, model_validator

from notifier.areas.place import Place, Polygon
from notifier.areas.shapes import Locator
from notifier.base.errors import ConfigError
from notifier.base.files.fields import MAX_FAULTS_SHOWN, KeyFault, Number, Section, Text, validate
from notifier.base.files.yamlfile import Map, Seq
from notifier.base.spelling import fold
from notifier.base.translation import tr
from notifier.config.geojson import check_position, polygons_in, read_geojson
from notifier.config.locating import Clues, locate
from notifier.config.place_sheets import places_in

MAX_RADIUS_KM = 50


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
    address: Text = Field("", description="As written in Japanese, from the prefecture or the city on.")
    postal_code: Text = ""
    prefecture: Text = Field("", description="Checked against the rest.")
    area: Text = Field("", description="The municipality; or `auto`, to find it from the position.")
    lat: Number | None = None
    lon: Number | None = None
    radius_km: Number = Field(0, description="Without one, the point's own 1 km cell.")
    polygon: Annotated[
        tuple[Polygon, ...], PlainValidator(_outline), WithJsonSchema({"type": ["string", "object"]})
    ] = Field((), description="A GeoJSON file, or GeoJSON written in place.")
    columns: dict[str, Text] = Field(default_factory=dict, description="For `route`, as a sheet's columns are.")

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        has_a_point = bool(self.model_fields_set & {"lat", "lon", "radius_km"})
        if self.polygon and has_a_point:
            raise KeyFault("polygon", tr("give either `polygon` or `lat` and `lon`"))
        if self.lat is not None and self.lon is not None:
            check_position(self.lat, self.lon)
        elif has_a_point:
            raise ValueError(tr("needs both `lat` and `lon`, or a `polygon`"))
        elif not (self.polygon or self.address or self.postal_code or self.area):
            raise ValueError(
                tr("does not say where it is; give an address, a postal code, or a latitude and longitude")
            )
        if not 0 <= self.radius_km <= MAX_RADIUS_KM:
            raise KeyFault("radius_km", tr("must be from 0 to {limit}, in kilometres", limit=MAX_RADIUS_KM))
        return self

    def _middle(self) -> tuple[float, float]:
        if not self.polygon:
            return self.lat or 0, self.lon or 0
        lons, lats = zip(*(point for polygon in self.polygon for point in polygon[0]), strict=True)
        return (min(lats) + max(lats)) / 2, (min(lons) + max(lons)) / 2

    def build(self, name: str, origin: str, locator: Locator) -> Place:
        """Raises ValueError where nothing that it gives can be found."""
        lat, lon = self._middle()
        clues = Clues(self.address, self.postal_code, self.area, lat, lon, self.prefecture)
        areas, basis, doubts = locate(clues, locator)
        return Place(name, lat, lon, self.radius_km, self.polygon, areas, origin, basis, doubts, self.columns)


def _entries(node: Any, config: Path, line: int, files: list[Path]) -> Iterator[tuple[str, int, str, Any]]:
    for part in node if isinstance(node, Seq) else [node]:
        if isinstance(part, Map):
            for name, value in part.items():
                yield str(config), part.lines[name], name, {"address": value} if isinstance(value, str) else value
        elif isinstance(part, str):
            files.append(config.parent / part.replace("\\", "/"))
            yield from places_in(files[-1])
        elif part is not None:
            raise ConfigError(
                tr(
                    "{config}:{line}: places: expected names with positions, or a CSV file's name",
                    config=config,
                    line=line,
                )
            )


def load_places(node: Any, config: Path, line: int, files: list[Path]) -> list[Place]:
    """`places` is a mapping, a file's name, or a list of either. Adds each file that it reads to `files`."""
    places: dict[str, Place] = {}
    faults: list[str] = []
    context, locator = {"base": config.parent, "files": files}, Locator()
    for file, at, typed, value in _entries(node, config, line, files):
        name = " ".join(typed.split())
        try:
            place = validate(PlaceSpec, value, file, at, context, name).build(name, f"{file}:{at}", locator)
        except ConfigError as error:
            faults += error.faults
        except ValueError as error:
            faults.append(f"{file}:{at}: {name}: {error}")
        else:
            if not name or places.setdefault(fold(name), place) is not place:
                faults.append(
                    tr(
                        "{file}:{at}: the name {name!r} is empty or used twice; give each place its own",
                        file=file,
                        at=at,
                        name=name,
                    )
                )
        if len(faults) >= MAX_FAULTS_SHOWN:
            raise ConfigError(*faults, tr("… stopped here; mend these and check again"))
    if faults:
        raise ConfigError(*faults)
    return list(places.values())
