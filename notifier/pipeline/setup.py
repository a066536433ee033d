"""A project made ready to run: everything that one reload replaces."""

from pathlib import Path
from typing import TYPE_CHECKING

from notifier.areas.rivers import all_ground_of
from notifier.areas.table import municipalities, overlap
from notifier.config.geojson import load_boundaries
from notifier.model.catalogue import tr
from notifier.model.errors import ConfigError
from notifier.model.rule import Rule
from notifier.model.vocabulary import Source
from notifier.project.loading import Project, load_project
from notifier.project.readers import Readers
from notifier.render.renderer import Renderer
from notifier.sources.interest import Interest

if TYPE_CHECKING:
    from notifier.grids.survey import Surveyor
    from notifier.sources.tiles import TileSource


class Setup:
    def __init__(self, project: Project, *, label: str = "") -> None:
        self.project, self.settings = project, project.settings
        self.renderer = Renderer(project, label=label)
        self.running_rules = project.running_rules
        self.readers = Readers(project)
        # A rule that only routes has readers of its own if its channel has a fallback.
        self.deciding_rules = [*(rule for rule in project.rules if self.readers.of(rule)), *project.routing.shares]
        self.channel_of = {
            name: channel for channel in project.channels for name in project.every_destination_of(channel)
        }
        self.watched_areas = all_ground_of(project.rules)
        self.watched_leaves = {leaf for area in self.watched_areas for leaf in municipalities(area)}
        self.places = list(dict.fromkeys(place for rule in project.rules for place in rule.places))
        self.interest = Interest(project.rules)
        clauses = (clause for rule in project.rules for clause in rule.every_clause)
        on_grids = [rule for rule in clauses if Source.KIKIKURU in rule.criteria.sources]
        self.grid_hazards = {hazard for rule in on_grids for s, hazard in rule.criteria.topics if s is Source.KIKIKURU}
        self.surveyor: Surveyor | None = None
        self.has_dropped_whole_areas = False
        self._prepare_the_grids(on_grids)

    @classmethod
    def load(cls, path: Path, *, label: str = "") -> "Setup":
        return cls(load_project(path), label=label)

    def _prepare_the_grids(self, rules: list[Rule]) -> None:
        places = list(dict.fromkeys(place for rule in rules for place in rule.places if place.has_position))
        areas, file = {area for rule in rules for area in rule.grid_areas}, self.settings.kikikuru.boundaries
        drawn = load_boundaries(file) if file and self.project.rules else {}
        shapes = {code: shape for code, shape in drawn.items() if any(overlap(area, code) for area in areas)}
        covered = {leaf for code in shapes for leaf in municipalities(code)}
        leaves = sorted({leaf for area in areas for leaf in municipalities(area)} - covered)
        if not (places or shapes or leaves):
            return
        from notifier.grids import survey  # brings in numpy

        self.surveyor = survey.Surveyor(places, shapes, leaves)
        try:
            self.tile_source()  # so that too many tiles is an error of the config, not of the first storm
        except ConfigError:
            if not (leaves and (places or shapes)):
                raise
            # The first release ran such a config, without those areas, and it must go on running.
            self.surveyor, self.has_dropped_whole_areas = survey.Surveyor(places, shapes), True
            self.tile_source()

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
