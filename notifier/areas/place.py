"""A site that is watched: through its municipal areas' warnings, on the 1 km grids, or both."""

from collections.abc import Mapping
from dataclasses import dataclass, field

Ring = tuple[tuple[float, float], ...]  # (longitude, latitude)
Polygon = tuple[Ring, ...]  # the outline, then its holes


# This class's docstring is published in the config's JSON schema.
@dataclass(frozen=True, slots=True, eq=False)
class Place:
    """Its position, if it has one, is a point, a circle around it, or polygons whose middle it is."""

    name: str
    lat: float = 0
    lon: float = 0
    radius_km: float = 0
    polygons: tuple[Polygon, ...] = ()
    areas: tuple[str, ...] = ()  # several where it could be in any of them
    origin: str = ""  # file:row
    basis: tuple[str, ...] = ()  # the keys that gave its areas
    doubts: tuple[str, ...] = ()
    columns: Mapping[str, str] = field(default_factory=dict)  # by heading, for `route`

    @property
    def identity(self) -> str:
        """Return its name and areas as one string, which changes when the place moves to another area."""
        return " ".join((self.name, *self.areas))

    @property
    def has_position(self) -> bool:
        return bool(self.lat)
