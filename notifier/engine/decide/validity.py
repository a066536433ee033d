"""Says whether a message that waits is still true.

When a message is made, `basis_of` takes a digest of all that it shows. While the same digest comes of the situation
as it now is, the message may go. Time alone can change that, so each look also says until when it holds.
"""

import hashlib
from collections.abc import Iterator, Mapping
from math import inf
from typing import Any, NamedTuple

from notifier.base.stored import from_document, to_document
from notifier.base.timing import DAY, day_start
from notifier.engine.decide import scope
from notifier.engine.decide.rulings import goes_until, is_overtaken
from notifier.engine.decide.surroundings import Surroundings
from notifier.engine.decide.told import Reported, Shown
from notifier.engine.situation.claims import Doubt, Key
from notifier.engine.situation.state import Situation, State
from notifier.engine.situation.stored import dump_by_key, load_by_key
from notifier.model.rule import Rule

# A report speaks of its due time even if something began while it waited for the feed, but only if it goes at once.
_AT_ONCE = 30


class Basis(NamedTuple):
    shown: Shown
    digest: str
    excused_until: float = 0  # for a report that was overtaken before it was made

    def to_document(self) -> dict[str, Any]:
        shown = to_document(self.shown._replace(floors={})) | {"floors": dump_by_key(self.shown.floors)}
        return {"shown": shown, "digest": self.digest, "excused_until": self.excused_until}

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> "Basis":
        plain = dict(document["shown"])
        floors = load_by_key(int, plain.pop("floors"))
        return cls(from_document(Shown, plain)._replace(floors=floors), document["digest"], document["excused_until"])


class _Evidence:
    """The facts behind a message at one moment, and the times at which any of them will change by itself."""

    def __init__(self, rule: Rule, situation: Situation, now: float) -> None:
        self.rule, self.situation, self.now = rule, situation, now
        self.changes_at = [day_start(now) + DAY]  # "today" and "tomorrow" are other days after midnight
        self._around = Surroundings(rule, situation, now)

    def digest(self, shown: Shown) -> str:
        facts = sorted({repr(fact) for fact in self._facts(shown)})
        return hashlib.sha256(repr((self.rule.fingerprint, day_start(self.now), facts)).encode()).hexdigest()[:16]

    def _facts(self, shown: Shown) -> Iterator[object]:
        floor_in: dict[str, int] = {}
        for key, floor in shown.floors.items():
            floor_in[key.area] = min(floor, floor_in.get(key.area, floor))
            if not key.family.is_event:
                yield self._gist(key, self.situation.state(key, self.now))
        for area, floor in floor_in.items():
            for key, state in self._around.states_beside(area):
                if state.reading.level > floor:
                    yield self._gist(key, state)
        eased = [area for area, floor in floor_in.items() if floor < 0]
        yield from self._calm_of(eased)
        if shown.speaks_for_the_rule:
            yield from (self._gist(key, state) for key, state in self._around.states_in_the_rule())
        yield from self._bulletins(shown, is_eased=bool(eased))

    def _gist(self, key: Key, state: State) -> object:
        reading = state.reading
        times = [detail for detail in reading.details if key.family.is_forecast or detail.kind == "level_4"]
        self.changes_at += [state.lapses, *(detail.end for detail in times)]
        hours = [(detail.start, detail.end, detail.text) for detail in times]
        doubt = state.doubt if state.doubt is Doubt.WITHDRAWN else bool(state.doubt)
        return key.source.value, *key[1:], reading.rank, reading.news, hours, doubt

    def _calm_of(self, areas: list[str]) -> Iterator[object]:
        if areas:
            self.changes_at.append(self.situation.coverage.silent_after + 1)
        for area in areas:
            yield from ((area, doubt.value) for doubt in self._around.doubts(area) if doubt)
        yield from ((item.name, item.since, item.area) for item in self._around.bulletins_beside(areas))

    def _bulletins(self, shown: Shown, *, is_eased: bool) -> Iterator[object]:
        for name, event in self.situation.events.items():
            is_over = event.is_over(self.now)
            if not is_over and (is_eased or shown.speaks_for_the_rule or name in shown.bulletins):
                self.changes_at.append(event.ends + 1)
            may_be_counted = self.rule.digest and not is_over
            is_counted = may_be_counted and any(
                scope.matches(self.rule, self.situation, key, event.reading) for key in event.keys
            )
            if is_counted or name in shown.bulletins:
                yield name, event.revision, event.withdrawn, is_over

    def next_change(self) -> float:
        return min((time for time in self.changes_at if time > self.now), default=inf)


def basis_of(shown: Shown, rule: Rule, situation: Situation, now: float) -> tuple[Basis, float]:
    """Return what a new message rests on, and until when time alone leaves that as it is."""
    evidence = _Evidence(rule, situation, now)
    basis = Basis(shown, evidence.digest(shown))
    if shown.report is None:
        return basis, evidence.next_change()
    if is_overtaken(rule, shown.report, situation, now):
        basis = basis._replace(excused_until=now + _AT_ONCE)
    return basis, min(evidence.next_change(), _report_lasts(basis, shown.report, rule))


def _report_lasts(basis: Basis, report: Reported, rule: Rule) -> float:
    return min(basis.excused_until or inf, goes_until(rule, report))


def true_until(basis: Basis, rule: Rule, situation: Situation, now: float) -> float | None:
    """Return until when a message stays true unless JMA says something, or None if it no longer is."""
    evidence, report = _Evidence(rule, situation, now), basis.shown.report
    if evidence.digest(basis.shown) != basis.digest:
        return None
    if report is None:
        return evidence.next_change()
    lasts = _report_lasts(basis, report, rule)
    if now >= lasts or (not basis.excused_until and is_overtaken(rule, report, situation, now)):
        return None
    return min(evidence.next_change(), lasts)
