"""Spots that are watched on the 1 km grids."""

from dataclasses import dataclass

Ring = tuple[tuple[float, float], ...]  # (longitude, latitude)
Polygon = tuple[Ring, ...]  # the outline, then its holes


@dataclass(frozen=True, slots=True)
class Place:
    """A point, a circle around it, or polygons whose middle it is."""

    name: str
    lat: float
    lon: float
    radius_km: float = 0
    polygons: tuple[Polygon, ...] = ()
    area: str | None = None
