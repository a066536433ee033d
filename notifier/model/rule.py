"""A validated rule."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from notifier.areas.codes import NATIONWIDE, place_code
from notifier.areas.place import Place
from notifier.base.timing import Window
from notifier.families.criteria import Criteria
from notifier.families.detail import LIKELY
from notifier.families.vocabulary import Change, Source, Status
from notifier.model.schedule import Instruction, Schedule


class Override(NamedTuple):
    clauses: tuple["Rule", ...]
    instruction: Instruction


@dataclass(frozen=True, eq=False)
class Rule:
    """What it watches is in its `clauses`: each `any_of` entry as a rule of its own, or else itself alone."""

    name: str
    criteria: Criteria = field(default_factory=Criteria)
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
        return frozenset(place_code(place.name) for place in self.places if place.has_position)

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

    def message_for(self, message_key: str | None) -> str | None:
        return self.messages.get(message_key or "") or self.messages.get("")

    def next_open(self, now: float) -> float | None:
        """`now` itself while the rule may speak."""
        if not self.windows:
            return now
        return min((at for window in self.windows if (at := window.next_open(now)) is not None), default=None)
