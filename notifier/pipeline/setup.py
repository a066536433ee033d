"""A project made ready to run: everything that one reload replaces."""

from pathlib import Path
from typing import TYPE_CHECKING

from notifier.areas.rivers import all_ground_of
from notifier.areas.table import city_of, full_name, municipalities, overlap
from notifier.config.geojson import load_boundaries
from notifier.model.catalogue import tr
from notifier.model.errors import ConfigError
from notifier.model.place import Polygon
from notifier.model.vocabulary import Source
from notifier.project.loading import Project, load_project
from notifier.render.renderer import Renderer
from notifier.sources.interest import Interest

if TYPE_CHECKING:
    from notifier.grids.survey import Surveyor
    from notifier.sources.tiles import TileSource


class Setup:
    def __init__(self, project: Project, *, label: str = "") -> None:
        self.project, self.settings = project, project.settings
        self.renderer = Renderer(project, label=label)
        self.rules = {rule.name: rule for rule in project.rules}
        self.channel_of = {name: channel for channel in project.channels for name in project.destinations_of(channel)}
        self.watched_areas = all_ground_of(project.rules)
        self.watched_leaves = {leaf for area in self.watched_areas for leaf in municipalities(area)}
        self.interest = Interest(project.rules)
        clauses = (clause for rule in project.rules for clause in rule.every_clause)
        on_grids = [rule for rule in clauses if Source.KIKIKURU in rule.criteria.sources]
        self.grid_hazards = {hazard for rule in on_grids for s, hazard in rule.criteria.topics if s is Source.KIKIKURU}
        self._grid_areas = {area for rule in on_grids if rule.grids_for_areas for area in rule.watched_areas}
        self.shapes = self._load_shapes()
        self.surveyor: Surveyor | None = None
        places = list(dict.fromkeys(place for rule in on_grids for place in rule.places))
        if places or self.shapes:
            from notifier.grids import survey  # brings in numpy

            self.surveyor = survey.Surveyor(places, self.shapes)
        self.tile_source()  # so that too many tiles is an error of the config, not of the first storm

    @classmethod
    def load(cls, path: Path, *, label: str = "") -> "Setup":
        return cls(load_project(path), label=label)

    def _load_shapes(self) -> dict[str, list[Polygon]]:
        file = self.settings.kikikuru.boundaries
        shapes = load_boundaries(file) if file and self.project.rules else {}
        return {code: shape for code, shape in shapes.items() if any(overlap(area, code) for area in self._grid_areas)}

    def areas_without_a_shape(self) -> list[str]:
        if not self.settings.kikikuru.boundaries:
            return []
        drawn = {leaf for code in self.shapes for leaf in municipalities(code)}
        leaves = {leaf for area in self._grid_areas for leaf in municipalities(area)}
        return [full_name(leaf) for leaf in sorted(leaves - drawn) if city_of(leaf) not in self.shapes]

    def tile_source(self) -> "TileSource | None":
        settings = self.settings.kikikuru
        if not (settings.tiles and self.surveyor and self.grid_hazards):
            return None
        from notifier.grids.cells import NATIONAL
        from notifier.sources.tiles import TileSource

        source = TileSource(settings.tiles, self.grid_hazards, self.surveyor.footprints(NATIONAL))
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
