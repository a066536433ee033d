"""Finds whether a report's condition is met, not met or unknown, at a moment or at any time in a stretch.

Three times are passed about. `now` is the present. `moment` is the time of which the report speaks: only what JMA had
issued by then counts. `start` is where a stretch that ends at `moment` begins, and equals `moment` if there is none.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from notifier.base.timing import day_start
from notifier.engine.decide.doubts import is_out_of_touch, unknown_at, unseen_between
from notifier.engine.decide.occurrences import in_force, matching
from notifier.engine.decide.require_all import is_met_by
from notifier.engine.decide.stretches import what_met_between
from notifier.engine.situation.claims import Doubt
from notifier.engine.situation.state import Situation
from notifier.model.notification import Item, worst_first
from notifier.model.rule import Rule
from notifier.model.schedule import Result

# One clause that is met is enough. Failing that, one that is unknown leaves the whole unknown.
_MOST_DECISIVE_FIRST = (Result.MET, Result.UNKNOWN, Result.NOT_MET)


class Finding(NamedTuple):
    """The result of a condition, with the evidence for it."""

    result: Result
    items: list[Item]  # match it at the moment
    earlier: list[Item]  # met it within the stretch, and have ended
    others: list[Item]  # in force in the rule's areas, though not what it asks about
    unknown: dict[str, Doubt]  # by area code, or the name of a place or river


def examine(clauses: Sequence[Rule], situation: Situation, now: float, moment: float, start: float) -> Finding:
    """Find whether any of the clauses held at some time from `start`, or from its own `since`, up to `moment`."""
    findings = [_examine_clause(clause, situation, now, moment, start) for clause in clauses]
    result = min((finding.result for finding in findings), key=_MOST_DECISIVE_FIRST.index)

    items: list[Item] = []
    earlier: list[Item] = []
    everything: list[Item] = []
    unknown: dict[str, Doubt] = {}
    for finding in findings:
        everything += finding.items + finding.others
        if finding.result is result:
            items += finding.items
            earlier += finding.earlier
            unknown |= finding.unknown

    deciding_items = set(items)
    others = [item for item in everything if item not in deciding_items]
    return Finding(result, _distinct(items), _distinct(earlier), _distinct(others), unknown)


def _distinct(items: Iterable[Item]) -> list[Item]:
    """List each item once, the worst first."""
    return worst_first(list(dict.fromkeys(items)))


def _examine_clause(clause: Rule, situation: Situation, now: float, moment: float, start: float) -> Finding:
    if clause.since is not None:
        start = min(start, day_start(start) + clause.since)
    at_the_moment = _examine_moment(clause, situation, now, moment)
    if at_the_moment.result is Result.MET or start >= moment:
        return at_the_moment
    return _look_back(clause, situation, now, moment, start, at_the_moment)


def _examine_moment(clause: Rule, situation: Situation, now: float, moment: float) -> Finding:
    """Find whether one clause is met at one moment. Only confirmed levels can meet it, though all are shown."""
    occurrences = in_force(clause, situation, now, moment)
    matched = [occurrence for occurrence in matching(clause, occurrences) if occurrence.begins <= moment]
    confirmed = [occurrence for occurrence in matched if not occurrence.item.unconfirmed]

    unknown: dict[str, Doubt] = {}
    if is_met_by(clause, confirmed):
        result = Result.UNKNOWN if situation.coverage.stale else Result.MET
    else:
        unknown = unknown_at(clause, situation, now, moment, confirmed)
        result = Result.UNKNOWN if unknown or is_out_of_touch(situation, moment) else Result.NOT_MET

    items = [occurrence.item for occurrence in matched]
    others = [occurrence.item for occurrence in occurrences if occurrence.key.source in clause.criteria.sources]
    return Finding(result, items, earlier=[], others=others, unknown=unknown)


def _look_back(
    clause: Rule, situation: Situation, now: float, moment: float, start: float, at_the_moment: Finding
) -> Finding:
    """Amend the finding for a moment at which a clause is not known to be met, by what held since `start`."""
    unseen = dict(unseen_between(clause, situation, start, moment))
    met_by = what_met_between(clause, situation, now, start, moment, has_gaps=bool(unseen))
    if met_by:
        still_listed = {(item.subject, item.name) for item in at_the_moment.items}
        ended = []
        for occurrence in met_by:
            if (occurrence.item.subject, occurrence.item.name) not in still_listed:
                ended.append(occurrence.item)
        return at_the_moment._replace(result=Result.MET, earlier=ended, unknown={})
    if unseen:
        return at_the_moment._replace(result=Result.UNKNOWN, unknown=unseen | at_the_moment.unknown)
    return at_the_moment
