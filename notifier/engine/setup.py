"""A project made ready to run: everything that one reload replaces."""

from pathlib import Path

from notifier.areas.table import municipalities
from notifier.config.project import Project, load_project
from notifier.config.readers import Readers
from notifier.delivery.setup import DeliverySetup
from notifier.model.ground import all_ground_of
from notifier.sources.grids import WatchedGrids
from notifier.sources.interest import Interest


class Setup(DeliverySetup):
    def __init__(self, project: Project, *, label: str = "") -> None:
        super().__init__(project, label=label)
        self.running_rules = project.running_rules
        self.readers = Readers(project)
        # A rule that only routes has readers of its own if its channel has a fallback.
        self.deciding_rules = [*(rule for rule in project.rules if self.readers.of(rule)), *project.routing.shares]
        self.watched_areas = all_ground_of(project.rules)
        self.watched_leaves = {leaf for area in self.watched_areas for leaf in municipalities(area)}
        self.places = list(dict.fromkeys(place for rule in project.rules for place in rule.places))
        self.interest = Interest(project.rules)
        self.grids = WatchedGrids(project)

    @classmethod
    def load(cls, path: Path, *, label: str = "") -> "Setup":
        return cls(load_project(path), label=label)
