"""Says whether a reading is one that a rule asks for."""

from dataclasses import dataclass
from functools import cache, cached_property

from notifier.families.detail import LIKELY
from notifier.families.family import Possibility
from notifier.families.kind_filter import KindFilter
from notifier.families.registry import DEFAULT_SOURCES, POSSIBILITIES, family_of, is_still_issued
from notifier.families.telegram import Reading
from notifier.families.vocabulary import Source

_OUT_OF_REACH = 6  # above every level


def _old_landslide_warnings() -> list[Possibility]:
    """List each level of the old 大雨警報（土砂災害）, which has the name of one hazard and warns of another."""
    steps = []
    for step in POSSIBILITIES:
        if step.source is Source.WARNING and step.hazard == "heavy_rain":
            steps.append(step._replace(hazard="landslide"))
    return steps


_OLD_LANDSLIDE_WARNINGS = _old_landslide_warnings()


@dataclass(frozen=True)
class Criteria:
    """The keys of a rule that say which readings it wants. An empty set leaves that key unrestricted."""

    sources: frozenset[Source] = DEFAULT_SOURCES
    hazards: frozenset[str] = frozenset()
    level: int = 1
    codes: frozenset[str] = frozenset()
    kinds: tuple[KindFilter, ...] = ()
    within: "Criteria | None" = None  # the rule's own, where an `any_of` entry repeats one of its keys
    likelihood: str = LIKELY  # at least this, of the outlook

    def failed_key(self, source: Source, hazard: str, reading: Reading) -> str | None:
        """Return the first rule key that a reading fails, or None if the reading matches."""
        if source not in self.sources:
            return "sources"
        if self.hazards and hazard not in self.hazards:
            return "hazards"
        if reading.level < self.level:
            return "level"
        if self.codes and reading.code not in self.codes:
            return "codes"
        if self.kinds and not any(kind.accepts(source, hazard, reading) for kind in self.kinds):
            return "kinds"
        if family_of(source).is_forecast and reading.kind not in (LIKELY, self.likelihood):
            return "likelihood"
        if self.within:
            return self.within.failed_key(source, hazard, reading)
        return None

    def matches(self, source: Source, hazard: str, reading: Reading) -> bool:
        return self.failed_key(source, hazard, reading) is None

    @property
    def possibilities(self) -> tuple[Possibility, ...]:
        """List the steps of every family's scale that it matches."""
        return _possibilities(self)

    @property
    def current_possibilities(self) -> list[Possibility]:
        """List the readings that it matches and that JMA still issues."""
        return [step for step in self.possibilities if is_still_issued(step)]

    @property
    def has_every_default_source(self) -> bool:
        return self.sources >= DEFAULT_SOURCES

    @property
    def topics(self) -> frozenset[tuple[Source, str]]:
        """Return each source and hazard of which it matches some step."""
        return _topics(self)

    @cached_property
    def _floors(self) -> dict[tuple[Source, str], int]:
        return _floors(self)

    def reaches(self, source: Source, hazard: str) -> bool:
        """Say whether any reading of a source and hazard can match, in a current format or an old one."""
        return (source, hazard) in self._floors

    def floor(self, source: Source, hazard: str) -> int:
        """Return the lowest level that can match in a current format, or one above every level if none can."""
        return self._floors.get((source, hazard), _OUT_OF_REACH)


# These are cached outside the class so that equal criteria, which many rules have, share the work.


@cache
def _possibilities(criteria: Criteria) -> tuple[Possibility, ...]:
    return tuple(step for step in POSSIBILITIES if criteria.matches(*step))


@cache
def _topics(criteria: Criteria) -> frozenset[tuple[Source, str]]:
    return frozenset((step.source, step.hazard) for step in criteria.possibilities)


@cache
def _floors(criteria: Criteria) -> dict[tuple[Source, str], int]:
    """Return the lowest matching level for each source and hazard that the criteria reach."""
    floors = {}
    for step in _OLD_LANDSLIDE_WARNINGS:
        if criteria.matches(*step):
            floors[step.source, step.hazard] = _OUT_OF_REACH
    for step in criteria.possibilities:
        topic = (step.source, step.hazard)
        floors[topic] = min(step.reading.level, floors.get(topic, _OUT_OF_REACH))
    return floors
