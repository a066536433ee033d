"""Says whether a reading is one that a rule asks for."""

from dataclasses import dataclass
from functools import cache, cached_property

from notifier.families.detail import LIKELY
from notifier.families.family import Possibility
from notifier.families.kind_filter import KindFilter
from notifier.families.registry import DEFAULT_SOURCES, POSSIBILITIES, family_of, is_still_issued
from notifier.families.telegram import Reading
from notifier.families.vocabulary import Source

_OUT_OF_REACH = 6
# An old 大雨警報（土砂災害） has the name of one hazard and warns of another.
_OLD_HALVES = tuple(
    one._replace(hazard="landslide") for one in POSSIBILITIES if one[:2] == (Source.WARNING, "heavy_rain")
)


@dataclass(frozen=True)
class Criteria:
    """The "what" of a rule. An empty set leaves that key unrestricted."""

    sources: frozenset[Source] = DEFAULT_SOURCES
    hazards: frozenset[str] = frozenset()
    level: int = 1
    codes: frozenset[str] = frozenset()
    kinds: tuple[KindFilter, ...] = ()
    within: "Criteria | None" = None  # the rule's own, where an `any_of` entry repeats one of its keys
    likelihood: str = LIKELY  # at least this, of the outlook

    def objection(self, source: Source, hazard: str, reading: Reading) -> str | None:
        """The first rule key that the reading fails."""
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
        return self.within.objection(source, hazard, reading) if self.within else None

    def matches(self, source: Source, hazard: str, reading: Reading) -> bool:
        return self.objection(source, hazard, reading) is None

    @property
    def possibilities(self) -> tuple[Possibility, ...]:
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
        return _topics(self)

    @cached_property
    def _floors(self) -> dict[tuple[Source, str], int]:
        return _floors(self)

    def reaches(self, source: Source, hazard: str) -> bool:
        return (source, hazard) in self._floors

    def floor(self, source: Source, hazard: str) -> int:
        """The lowest level that can match in a current format."""
        return self._floors.get((source, hazard), _OUT_OF_REACH)


@cache
def _possibilities(criteria: Criteria) -> tuple[Possibility, ...]:
    return tuple(possible for possible in POSSIBILITIES if criteria.matches(*possible))


@cache
def _topics(criteria: Criteria) -> frozenset[tuple[Source, str]]:
    return frozenset((source, hazard) for source, hazard, _ in criteria.possibilities)


@cache
def _floors(criteria: Criteria) -> dict[tuple[Source, str], int]:
    floors = {half[:2]: _OUT_OF_REACH for half in _OLD_HALVES if criteria.matches(*half)}
    highest_first = sorted(criteria.possibilities, key=lambda one: -one.reading.level)
    return floors | {one[:2]: one.reading.level for one in highest_first}
