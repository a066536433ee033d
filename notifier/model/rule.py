"""A validated rule, and whether a reading satisfies it."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import NamedTuple

from notifier.model.detail import LIKELY, POSSIBLE
from notifier.model.outlook import OUTLOOK_HAZARDS
from notifier.model.place import Place
from notifier.model.schedule import Instruction, Schedule
from notifier.model.telegram import PLACE_PREFIX, Reading, kind_of
from notifier.model.timing import Window
from notifier.model.vocabulary import BULLETIN_LEVELS, KINDS, RAIN_HAZARDS, Change, Source, Status, significancy

NATIONWIDE = "010000"
_OUT_OF_REACH = 6
DEFAULT_SOURCES = frozenset(Source) - {Source.KIKIKURU, Source.OUTLOOK}


class KindFilter(NamedTuple):
    """One entry under `kinds`: this warning and the more severe ones of its hazard."""

    label: str
    sources: frozenset[Source]
    hazard: str | None
    level: int

    @property
    def is_abolished(self) -> bool:
        """洪水警報 and 洪水注意報 ended with the 2026 reform."""
        return self.hazard == "flood" and self.sources == {Source.WARNING}

    def accepts(self, source: Source, hazard: str, reading: Reading) -> bool:
        if source not in self.sources:
            return False
        # By its name an old 高潮警報 is no 危険警報, but JMA ranked it level 4, so either view counts.
        views = ((hazard, reading.level), kind_of(reading, source) or (hazard, 0))
        return any(self.hazard in (None, name) and level >= self.level for name, level in views)


class Possibility(NamedTuple):
    source: Source
    hazard: str
    reading: Reading


def _everything_jma_says() -> Iterator[Possibility]:
    def graded(source: Source, hazard: str, level: int, kind: str | None = None) -> Possibility:
        return Possibility(source, hazard, Reading(level, significancy(source, hazard, level), kind, ""))

    for kind in KINDS.values():
        yield graded(Source.WARNING, kind.hazard, kind.level, kind.code)
    for level in range(2, 6):
        yield graded(Source.RIVER, "flood", level)
        yield from (graded(Source.KIKIKURU, hazard, level) for hazard in RAIN_HAZARDS)
    for level in range(1, 6):
        yield from (graded(Source.RISK, hazard, level) for hazard in RAIN_HAZARDS)
    for hazard, level in BULLETIN_LEVELS.items():
        yield Possibility(Source.BULLETIN, hazard, Reading(level, None, None, ""))
    for hazard in OUTLOOK_HAZARDS:
        yield from (Possibility(Source.OUTLOOK, hazard, Reading(1, None, one, "")) for one in (LIKELY, POSSIBLE))


POSSIBILITIES = tuple(_everything_jma_says())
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
        if source is Source.OUTLOOK and reading.kind not in (LIKELY, self.likelihood):
            return "likelihood"
        return self.within.objection(source, hazard, reading) if self.within else None

    def matches(self, source: Source, hazard: str, reading: Reading) -> bool:
        return self.objection(source, hazard, reading) is None

    @property
    def possibilities(self) -> tuple[Possibility, ...]:
        return _possibilities(self)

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


class Override(NamedTuple):
    clauses: tuple["Rule", ...]
    instruction: Instruction


@dataclass(frozen=True, eq=False)
class Rule:
    """What it watches is in its `clauses`: each `any_of` entry as a rule of its own, or else itself alone."""

    name: str
    criteria: Criteria = Criteria()
    areas: tuple[str, ...] = (NATIONWIDE,)
    places: tuple[Place, ...] = ()
    rivers: frozenset[str] = frozenset()
    # False where only `places` asked for the grids, so that the rule's areas do not get them too.
    grids_for_areas: bool = True
    names_the_grids: bool = False  # and then a place with no position has its whole area's
    changes: frozenset[Change] = frozenset(Change)
    statuses: frozenset[Status] = frozenset({Status.NORMAL})
    notify: tuple[str, ...] = ("console",)
    template: str | None = None
    messages: Mapping[str, str] = field(default_factory=dict)  # by result or change; "" stands for all
    sender: str | None = None
    mentions: tuple[tuple[int, str], ...] = ()  # (from this level, whom)
    repeat: float | None = None
    cooldown: float = 0
    windows: tuple[Window, ...] = ()
    emergency_passes: bool = True
    schedule: Schedule | None = None
    require_all: bool = False
    since: int | None = None  # seconds after midnight; below zero for the day before
    any_of: tuple["Rule", ...] = ()
    overrides: tuple[Override, ...] = ()
    digest: float = 0
    routes: tuple[tuple[str, str], ...] = ()  # (channel, column)
    recipient: str = ""  # in the share of a routed rule that is one recipient's
    origin: str = ""  # file:line
    is_enabled: bool = True

    @cached_property
    def key(self) -> str:
        """What its memory is kept under. No name holds a line break."""
        return "\n".join((self.name, *self.notify, self.recipient)) if self.recipient else self.name

    @cached_property
    def clauses(self) -> tuple["Rule", ...]:
        return self.any_of or (self,)

    @cached_property
    def every_clause(self) -> tuple["Rule", ...]:
        """Those of its overrides too."""
        return *self.clauses, *(clause for override in self.overrides for clause in override.clauses)

    @cached_property
    def sources(self) -> frozenset[Source]:
        return frozenset().union(*(clause.criteria.sources for clause in self.every_clause))

    @cached_property
    def topics(self) -> frozenset[tuple[Source, str]]:
        return frozenset().union(*(clause.criteria.topics for clause in self.every_clause))

    @cached_property
    def watched_areas(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.areas, *(area for place in self.places for area in place.areas))))

    @cached_property
    def place_codes(self) -> frozenset[str]:
        return frozenset(PLACE_PREFIX + place.name for place in self.places if place.has_position)

    @cached_property
    def grid_areas(self) -> tuple[str, ...]:
        """Those that it watches as a whole on the grids."""
        if self.grids_for_areas:
            return self.watched_areas
        unplaced = (place for place in self.places if self.names_the_grids and not place.has_position)
        return tuple(dict.fromkeys(area for place in unplaced for area in place.areas))

    @cached_property
    def fingerprint(self) -> str:
        """Return a digest that changes when the rule watches something else."""
        return self._digest(with_channels=False)

    @cached_property
    def fingerprint_with_channels(self) -> str:
        """Return a digest that also changes when it tells someone else. Formats 1 and 2 stored this one."""
        return self._digest(with_channels=True)

    def _digest(self, *, with_channels: bool) -> str:
        channels = self.notify if with_channels else ()
        what = self.criteria
        parts = (
            *map(sorted, (what.sources, what.hazards, what.codes, self.areas, self.rivers, channels)),
            sorted(kind.label for kind in what.kinds),
            [(one.name, one.lat, one.lon, one.radius_km, " ".join(one.areas) or None) for one in self.places],
            what.level,
            self.schedule is None,
        )
        # Left out where unused, so that a rule of an earlier release keeps its fingerprint.
        needs_all = self.require_all and self.schedule is None
        inner = [
            (clause._digest(with_channels=with_channels), clause.require_all)
            for clause in self.every_clause
            if clause is not self
        ]
        newer = (self.since, needs_all, inner) if self.since is not None or needs_all or inner else ()
        wider = [what.likelihood] * (what.likelihood != LIKELY)
        return hashlib.sha256(repr((*parts, *newer, *wider)).encode()).hexdigest()[:16]

    def message_for(self, occasion: str | None) -> str | None:
        return self.messages.get(occasion or "") or self.messages.get("")

    def next_open(self, now: float) -> float | None:
        """`now` itself while the rule may speak."""
        if not self.windows:
            return now
        return min((at for window in self.windows if (at := window.next_open(now)) is not None), default=None)
