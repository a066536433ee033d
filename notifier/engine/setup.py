"""A project made ready to run: everything that one reload replaces."""

from pathlib import Path

from notifier.areas.place import Place
from notifier.areas.table import municipalities
from notifier.config.loading import load_project
from notifier.config.project import Project
from notifier.config.readers import Readers
from notifier.delivery.setup import DeliverySetup
from notifier.model.covered_areas import all_covered_areas
from notifier.sources.grids import WatchedGrids
from notifier.sources.interest import Interest


class Setup(DeliverySetup):
    """Adds what the engine needs to what delivery needs: who reads each rule, what is watched and what to fetch."""

    def __init__(self, project: Project, *, label: str = "") -> None:
        super().__init__(project, label=label)
        self.running_rules = project.running_rules
        self.readers = Readers(project)
        # A rule that only routes has readers of its own if its channel has a fallback.
        rules_with_readers = [rule for rule in project.rules if self.readers.of(rule)]
        self.deciding_rules = [*rules_with_readers, *project.routing.shares]

        self.watched_areas = all_covered_areas(project.rules)
        self.watched_leaves: set[str] = set()  # the municipalities in those areas
        for area in self.watched_areas:
            self.watched_leaves.update(municipalities(area))

        places: list[Place] = []
        for rule in project.rules:
            places += rule.places
        self.places = list(dict.fromkeys(places))  # each once, in the order of the rules
        self.interest = Interest(project.rules)
        self.grids = WatchedGrids(project)

    @classmethod
    def load(cls, path: Path, *, label: str = "") -> "Setup":
        """Read and check the project at `path`, and make it ready to run."""
        return cls(load_project(path), label=label)
