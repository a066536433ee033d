"""Reads polygons from GeoJSON: a place's outline, or municipal boundaries."""

import json
from collections import defaultdict
from pathlib import Path
from typing import Any

from notifier.areas.place import Polygon, Ring
from notifier.base.errors import ConfigError
from notifier.base.files.text import read_text
from notifier.base.spelling import fold
from notifier.base.translation import tr

MAX_BYTES = 64 * 2**20
# The properties of a feature that may hold its area code, in order of preference.
_CODE_PROPERTIES = ("regioncode", "code", "N03_007")
# Whatever is both north and west of one of these (latitude, longitude) points is on the continent.
_CONTINENT_CORNERS = ((28, 124), (33, 128.2), (34.8, 131), (41, 139))


def check_position(lat: float, lon: float) -> None:
    """Raise ValueError unless the point is in Japan."""
    if _in_japan(lat, lon):
        return
    if _in_japan(lon, lat):
        raise ValueError(
            tr("latitude and longitude are swapped; the latitude is {lon} and the longitude {lat}", lon=lon, lat=lat)
        )
    raise ValueError(
        tr(
            "latitude {lat}, longitude {lon} is outside Japan; give decimal degrees, as in 35.68, 139.77",
            lat=lat,
            lon=lon,
        )
    )


def _in_japan(lat: float, lon: float) -> bool:
    """Say whether the point is on JMA's grid, leaving out the corners of it that lie over the continent."""
    is_on_the_grid = 20 <= lat <= 46 and 122.5 <= lon <= 150
    is_on_the_continent = any(lat > north_of and lon < west_of for north_of, west_of in _CONTINENT_CORNERS)
    return is_on_the_grid and not is_on_the_continent


def _ring(points: Any) -> Ring:
    """Return a list of GeoJSON positions as a ring. Raise ValueError if it is too short or is far from Japan."""
    try:
        ring = tuple((float(point[0]), float(point[1])) for point in points)
    except ValueError:
        raise ValueError(tr("a coordinate is not a number; write each point as in [139.77, 35.68]")) from None
    if len(ring) < 3:
        raise ValueError(tr("an outline needs at least three points"))
    for lon, lat in ring:
        is_near_japan = 15 < lat < 50 and 115 < lon < 160
        if not is_near_japan:
            check_position(lat, lon)
    return ring


def _polygon(rings: Any) -> Polygon:
    return tuple(map(_ring, rings))


def _polygons_in_each(nodes: Any) -> list[Polygon]:
    polygons = []
    for node in nodes:
        polygons.extend(polygons_in(node))
    return polygons


def polygons_in(node: Any) -> list[Polygon]:
    """Return every polygon in a GeoJSON object. Raise ValueError, saying what to correct, if it is malformed."""
    try:
        match fold(node["type"]):
            case "featurecollection":
                return _polygons_in_each(node["features"])
            case "feature" if node["geometry"]:
                return polygons_in(node["geometry"])
            case "geometrycollection":
                return _polygons_in_each(node["geometries"])
            case "polygon" if node["coordinates"]:
                return [_polygon(node["coordinates"])]
            case "multipolygon":
                return [_polygon(rings) for rings in node["coordinates"] if rings]
            case _:
                return []
    except (KeyError, TypeError, IndexError, OverflowError, RecursionError):
        raise ValueError(tr("not GeoJSON; expected a Polygon, MultiPolygon, Feature or FeatureCollection")) from None


def read_geojson(path: Path) -> Any:
    """Return the JSON that a file holds. Raise ConfigError if it cannot be read."""
    try:
        return json.loads(read_text(path, limit=MAX_BYTES))
    except json.JSONDecodeError as error:
        raise ConfigError(
            tr("{path}:{lineno}: not valid JSON; export it again as GeoJSON", path=path, lineno=error.lineno)
        ) from None
    except (RecursionError, ValueError):
        raise ConfigError(tr("{path}: nested too deeply to be GeoJSON; export it again", path=path)) from None


def _features_of(document: Any) -> list[Any]:
    if isinstance(document, dict) and isinstance(document.get("features"), list):
        features: list[Any] = document["features"]
        return features
    return []


def _area_code_of(feature: dict[str, Any]) -> str | None:
    """Return a feature's code as JMA's seven digits, or None if it has no numeric code."""
    properties = feature.get("properties")
    if not isinstance(properties, dict):
        return None
    keys = [key for key in _CODE_PROPERTIES if key in properties]
    if not keys:
        return None
    code = str(properties[keys[0]]).strip()
    if not code.isdecimal():
        return None
    if len(code) <= 5:  # a local government code, to which JMA adds two digits
        return code.zfill(5) + "00"
    return code.zfill(7)


def load_boundaries(path: Path) -> dict[str, list[Polygon]]:
    """Return a file's shapes by JMA area code. Features without a shape or a code are left out."""
    shapes: dict[str, list[Polygon]] = defaultdict(list)
    for number, feature in enumerate(_features_of(read_geojson(path)), start=1):
        try:
            polygons = polygons_in(feature)
        except ValueError as error:
            raise ConfigError(f"{path}: feature {number}: {error}") from None
        code = _area_code_of(feature)
        if code and polygons:
            shapes[code] += polygons
    if not shapes:
        raise ConfigError(
            tr("{path}: no feature has both a polygon and a `regioncode`; use JMA's 市町村等 GIS data", path=path)
        )
    return dict(shapes)
