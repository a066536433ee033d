"""Works out where the rules watch the risk grids, and turns each grid into a telegram for those places."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from notifier.areas.codes import place_code
from notifier.areas.place import Place
from notifier.areas.table import municipalities, overlap
from notifier.base.errors import ConfigError
from notifier.base.translation import tr
from notifier.config.geojson import load_boundaries
from notifier.config.project import Project
from notifier.families.registry import GRID_FAMILY, GRID_TOPICS
from notifier.families.telegram import Heading, Telegram
from notifier.families.vocabulary import Status
from notifier.model.notification import Notification
from notifier.model.rule import Rule

if TYPE_CHECKING:
    from notifier.families.grids.cells import Grid
    from notifier.families.grids.survey import Surveyor
    from notifier.sources.tiles import TileSource


class WatchedGrids:
    """The hazards, places and areas that one config watches on the grids."""

    def __init__(self, project: Project) -> None:
        self.project = project
        self.settings = project.settings
        self.hazards: set[str] = set()
        self.surveyor: Surveyor | None = None
        self.has_dropped_whole_areas = False
        clauses = []
        for rule in project.rules:
            for clause in rule.every_clause:
                if GRID_FAMILY.source in clause.criteria.sources:
                    clauses.append(clause)
        for clause in clauses:
            for _, hazard in clause.criteria.topics.intersection(GRID_TOPICS):
                self.hazards.add(hazard)
        self._make_surveyor(clauses)

    def _make_surveyor(self, clauses: list[Rule]) -> None:
        """Set `surveyor` to one for the places and areas of these clauses, if they have any."""
        places = _places_with_a_position(clauses)
        areas: set[str] = set()
        for clause in clauses:
            areas.update(clause.grid_areas)

        # An area goes by its shape in the user's file of boundaries, or else municipality by municipality.
        shapes = {}
        boundaries_file = self.settings.kikikuru.boundaries
        if boundaries_file and self.project.rules:
            for code, shape in load_boundaries(boundaries_file).items():
                if any(overlap(area, code) for area in areas):
                    shapes[code] = shape
        whole_areas = sorted(_municipalities_in(areas) - _municipalities_in(shapes))
        if not (places or shapes or whole_areas):
            return
        from notifier.families.grids import survey  # brings in numpy

        self.surveyor = survey.Surveyor(places, shapes, whole_areas)
        try:
            self.tile_source()  # so that too many tiles is an error of the config, not of the first storm
        except ConfigError:
            can_do_without_whole_areas = whole_areas and (places or shapes)
            if not can_do_without_whole_areas:
                raise
            # The first release ran such a config, without those areas, and it must go on running.
            self.surveyor = survey.Surveyor(places, shapes)
            self.has_dropped_whole_areas = True
            self.tile_source()

    def tile_source(self) -> "TileSource | None":
        """Return a new reader of the tiles, or None if none is needed. Raise `ConfigError` if it takes too many."""
        settings = self.settings.kikikuru
        if not (settings.tiles and self.surveyor and self.hazards):
            return None
        from notifier.families.grids.cells import NATIONAL
        from notifier.sources.tiles import TileSource

        source = TileSource(settings.tiles, self.hazards, self.surveyor.footprints(NATIONAL))
        if source.tiles_per_frame > settings.max_tiles:
            raise ConfigError(
                tr(
                    "{path}: kikikuru.max_tiles: the rules need {tiles_per_frame} tiles a frame, over the cap of "
                    "{max_tiles}; watch fewer hazards or places, or raise the cap",
                    path=self.project.path,
                    tiles_per_frame=source.tiles_per_frame,
                    max_tiles=settings.max_tiles,
                )
            )
        return source


def _places_with_a_position(clauses: list[Rule]) -> list[Place]:
    """Return each of the clauses' places that has coordinates, once, in the order in which they are first named."""
    places = []
    for clause in clauses:
        places += [place for place in clause.places if place.has_position]
    return list(dict.fromkeys(places))


def _municipalities_in(areas: Iterable[str]) -> set[str]:
    codes: set[str] = set()
    for area in areas:
        codes.update(municipalities(area))
    return codes


class GridReader:
    """Turns grids into telegrams, and keeps the newest of each hazard for pictures."""

    def __init__(self, watched: WatchedGrids) -> None:
        self._surveyor = watched.surveyor
        self._newest: dict[tuple[Status, str], Grid] = {}

    def read(self, data: bytes) -> Telegram | None:
        """Decode a GRIB2 file, or return None if it is of another product."""
        from notifier.families.grids.grib import decode_grid  # brings in numpy

        grid = decode_grid(data)
        return self.survey(grid) if grid else None

    def survey(self, grid: "Grid") -> Telegram:
        """Return a telegram with a grid's levels at the watched places. It is empty if nothing is watched."""
        if self._surveyor is None:
            return Telegram(Heading(grid.type, "", "", "", grid.time), grid.time, grid.status)
        newest = self._newest.get((grid.status, grid.hazard))
        if newest is None or newest.time <= grid.time:
            self._newest[grid.status, grid.hazard] = grid
        return self._surveyor.survey(grid)

    def sketch(self, notification: Notification) -> dict[str, Any] | None:
        """Return the cells around a notification's first item on the grids, if they are as new as it is."""
        item = next((item for item in notification.items if item.family.is_gridded), None)
        if item is None or self._surveyor is None:
            return None
        grid = self._newest.get((notification.status, item.hazard))
        if grid is None:
            return None
        if notification.heading and notification.heading.reported > grid.time:
            return None
        from notifier.families.grids.sketch import sketch  # brings in numpy

        code = item.area.code if item.area else place_code(item.place or "")
        footprint = self._surveyor.footprints(grid.geometry).of(code)
        if footprint is None:
            return None
        area_code = item.area.code if item.area else None
        return sketch(grid, footprint) | {"place": item.place, "area": area_code}
