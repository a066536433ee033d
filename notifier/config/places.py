"""Loads and validates the places, which are written in the config itself, a CSV file or a workbook."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, ValidationInfo, WithJsonSchema, model_validator

from notifier.areas.place import Place, Polygon
from notifier.areas.shapes import Locator
from notifier.base.errors import ConfigError
from notifier.base.files.fields import Number, Text
from notifier.base.files.validation import MAX_FAULTS_SHOWN, KeyFault, Section, validate
from notifier.base.files.yamlfile import Map, Seq
from notifier.base.spelling import fold
from notifier.base.translation import tr
from notifier.config.geojson import check_position, polygons_in, read_geojson
from notifier.config.locating import Clues, locate
from notifier.config.place_sheets import PlaceEntry, places_in

MAX_RADIUS_KM = 50


def _outline_points(polygons: Iterable[Polygon]) -> list[tuple[float, float]]:
    """Return the (longitude, latitude) of every point on the polygons' outlines, leaving out their holes."""
    points: list[tuple[float, float]] = []
    for outline, *_holes in polygons:
        points.extend(outline)
    return points


def _parse_polygon(value: Any, info: ValidationInfo) -> tuple[Polygon, ...]:
    """Read `polygon`, which is GeoJSON or a file's name. A file is added to the context's `files`."""
    context = info.context or {}
    if isinstance(value, str):
        file = context["base"] / value
        context["files"].append(file)
        try:
            value = read_geojson(file)
        except ConfigError as error:
            raise ValueError(str(error)) from None
    polygons = polygons_in(value)
    if not polygons:
        raise ValueError(tr("holds no polygon; for a point, give `lat` and `lon`"))
    for lon, lat in _outline_points(polygons):
        check_position(lat, lon)
    return tuple(polygons)


# The keys of one place. A docstring here would be published in the JSON Schema.
class PlaceSpec(Section):
    address: Text = Field("", description="As written in Japanese, from the prefecture or the city on.")
    postal_code: Text = ""
    prefecture: Text = Field("", description="Checked against the rest.")
    area: Text = Field("", description="The municipality; or `auto`, to find it from the position.")
    lat: Number | None = None
    lon: Number | None = None
    radius_km: Number = Field(0, description="Without one, the point's own 1 km cell.")
    polygon: Annotated[
        tuple[Polygon, ...], PlainValidator(_parse_polygon), WithJsonSchema({"type": ["string", "object"]})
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
        """Return the latitude and longitude of the point or of the polygons' middle, or zeros if it has neither."""
        if not self.polygon:
            return self.lat or 0, self.lon or 0
        lons, lats = zip(*_outline_points(self.polygon), strict=True)
        return (min(lats) + max(lats)) / 2, (min(lons) + max(lons)) / 2

    def build(self, name: str, origin: str, locator: Locator) -> Place:
        """Return the place with its areas worked out. Raise ValueError where nothing that it gives can be found."""
        lat, lon = self._middle()
        clues = Clues(self.address, self.postal_code, self.area, lat, lon, self.prefecture)
        location = locate(clues, locator)
        return Place(
            name=name,
            lat=lat,
            lon=lon,
            radius_km=self.radius_km,
            polygons=self.polygon,
            areas=location.areas,
            origin=origin,
            basis=location.basis,
            doubts=location.doubts,
            columns=self.columns,
        )


def _entries(node: Any, config: Path, line: int, files: list[Path]) -> Iterator[PlaceEntry]:
    """Yield each place under `places`, reading any file that it names and adding that to `files`."""
    parts = node if isinstance(node, Seq) else [node]
    for part in parts:
        if isinstance(part, Map):
            for name, value in part.items():
                keys = {"address": value} if isinstance(value, str) else value
                yield PlaceEntry(str(config), part.lines[name], name, keys)
        elif isinstance(part, str):
            file = config.parent / part.replace("\\", "/")
            files.append(file)
            yield from places_in(file)
        elif part is not None:
            raise ConfigError(
                tr(
                    "{config}:{line}: places: expected names with positions, or a CSV file's name",
                    config=config,
                    line=line,
                )
            )


def load_places(node: Any, config: Path, line: int, files: list[Path]) -> list[Place]:
    """Return the places that `node`, the value of `places`, gives. Raise a ConfigError that lists the faults.

    It is a mapping, a file's name, or a list of either. Each file that is read is added to `files`.
    """
    places: dict[str, Place] = {}
    faults: list[str] = []
    context = {"base": config.parent, "files": files}
    locator = Locator()
    for entry in _entries(node, config, line, files):
        name = " ".join(entry.name.split())
        origin = f"{entry.file}:{entry.line}"
        try:
            spec = validate(PlaceSpec, entry.keys, entry.file, entry.line, context, name)
            place = spec.build(name, origin, locator)
        except ConfigError as error:
            faults += error.faults
        except ValueError as error:
            faults.append(f"{origin}: {name}: {error}")
        else:
            folded_name = fold(name)
            if name and folded_name not in places:
                places[folded_name] = place
            else:
                faults.append(
                    tr(
                        "{file}:{at}: the name {name!r} is empty or used twice; give each place its own",
                        file=entry.file,
                        at=entry.line,
                        name=name,
                    )
                )
        if len(faults) >= MAX_FAULTS_SHOWN:
            raise ConfigError(*faults, tr("… stopped here; mend these and check again"))
    if faults:
        raise ConfigError(*faults)
    return list(places.values())
