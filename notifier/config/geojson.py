"""Polygons from GeoJSON: a place's outline, or municipal boundaries."""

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
_CODE_PROPERTIES = ("regioncode", "code", "N03_007")


def check_position(lat: float, lon: float) -> None:
    if not _in_japan(lat, lon):
        if _in_japan(lon, lat):
            raise ValueError(
                tr(
                    "latitude and longitude are swapped; the latitude is {lon} and the longitude {lat}",
                    lon=lon,
                    lat=lat,
                )
            )
        raise ValueError(
            tr(
                "latitude {lat}, longitude {lon} is outside Japan; give decimal degrees, as in 35.68, 139.77",
                lat=lat,
                lon=lon,
            )
        )


def _in_japan(lat: float, lon: float) -> bool:
    """JMA's grid, less the corners of it that lie over the continent."""
    continent = any(
        lat > north_of and lon < west_of for north_of, west_of in ((28, 124), (33, 128.2), (34.8, 131), (41, 139))
    )
    return 20 <= lat <= 46 and 122.5 <= lon <= 150 and not continent


def _ring(points: Any) -> Ring:
    try:
        ring = tuple((float(point[0]), float(point[1])) for point in points)
    except ValueError:
        raise ValueError(tr("a coordinate is not a number; write each point as in [139.77, 35.68]")) from None
    if len(ring) < 3:
        raise ValueError(tr("an outline needs at least three points"))
    for lon, lat in ring:
        if not (15 < lat < 50 and 115 < lon < 160):
            check_position(lat, lon)
    return ring


def polygons_in(node: Any) -> list[Polygon]:
    """Raises ValueError with the mend."""
    try:
        match fold(node["type"]):
            case "featurecollection":
                return [polygon for feature in node["features"] for polygon in polygons_in(feature)]
            case "feature":
                return polygons_in(node["geometry"]) if node["geometry"] else []
            case "geometrycollection":
                return [polygon for part in node["geometries"] for polygon in polygons_in(part)]
            case "polygon":
                return [tuple(map(_ring, node["coordinates"]))] if node["coordinates"] else []
            case "multipolygon":
                return [tuple(map(_ring, rings)) for rings in node["coordinates"] if rings]
            case _:
                return []
    except (KeyError, TypeError, IndexError, OverflowError, RecursionError):
        raise ValueError(tr("not GeoJSON; expected a Polygon, MultiPolygon, Feature or FeatureCollection")) from None


def read_geojson(path: Path) -> Any:
    try:
        return json.loads(read_text(path, limit=MAX_BYTES))
    except json.JSONDecodeError as error:
        raise ConfigError(
            tr("{path}:{lineno}: not valid JSON; export it again as GeoJSON", path=path, lineno=error.lineno)
        ) from None
    except (RecursionError, ValueError):
        raise ConfigError(tr("{path}: nested too deeply to be GeoJSON; export it again", path=path)) from None


def load_boundaries(path: Path) -> dict[str, list[Polygon]]:
    """Shapes by JMA area code. Features without a shape or a code are left out."""
    document = read_geojson(path)
    shapes: dict[str, list[Polygon]] = defaultdict(list)
    features = document.get("features") if isinstance(document, dict) else None
    for number, feature in enumerate(features if isinstance(features, list) else (), start=1):
        try:
            polygons = polygons_in(feature)
        except ValueError as error:
            raise ConfigError(f"{path}: feature {number}: {error}") from None
        properties = feature["properties"] if isinstance(feature.get("properties"), dict) else {}
        code = next((str(properties[key]).strip() for key in _CODE_PROPERTIES if key in properties), "")
        if code.isdecimal() and polygons:
            shapes[code.zfill(5) + "00" if len(code) <= 5 else code.zfill(7)] += polygons
    if not shapes:
        raise ConfigError(
            tr("{path}: no feature has both a polygon and a `regioncode`; use JMA's 市町村等 GIS data", path=path)
        )
    return dict(shapes)
