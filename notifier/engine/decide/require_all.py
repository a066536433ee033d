"""Implements `require: all`, under which a clause is met only where all its hazards and kinds are in force together.

"Together" means at one *spot*: a municipal area, or one of the rule's places.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from notifier.areas.codes import place_code
from notifier.areas.table import municipalities
from notifier.engine.decide import scope
from notifier.engine.decide.occurrences import Occurrence, in_force, matching
from notifier.engine.situation.claims import Key
from notifier.engine.situation.state import Situation
from notifier.families.kind_filter import KindFilter
from notifier.model.rule import Rule

Requirement = str | KindFilter  # a hazard, or a kind of warning


def is_met_by(clause: Rule, matched: Sequence[Occurrence]) -> bool:
    """Say whether some matching occurrences meet a clause. Without `require: all`, any one of them does."""
    if clause.require_all:
        return bool(complete_spots(clause, matched, requirements_of(clause)))
    return bool(matched)


def where_all_hold(clause: Rule, situation: Situation, now: float) -> set[str]:
    """Return the spots at which a clause is met now. It is for an alert, so unconfirmed levels count too."""
    matched = matching(clause, in_force(clause, situation, now, now))
    return complete_spots(clause, matched, requirements_of(clause))


def requirements_of(clause: Rule) -> set[Requirement]:
    return {*clause.criteria.hazards, *clause.criteria.kinds}


def spots_of(clause: Rule, key: Key) -> set[str]:
    """Return the municipal areas that a key speaks of, and the clause's places in them."""
    areas = set(municipalities(key.area) or {key.area})
    places = {place_code(place.name) for place in scope.places_at(clause, key.area)}
    return areas | places


def complete_spots(clause: Rule, matched: Iterable[Occurrence], required: set[Requirement]) -> set[str]:
    """Return the clause's spots at which these occurrences fulfil every one of the requirements."""
    fulfilled_at: dict[str, set[Requirement]] = defaultdict(set)
    for occurrence in matched:
        key = occurrence.key
        fulfilled: set[Requirement] = {key.hazard}
        for kind in clause.criteria.kinds:
            if kind.accepts(key.source, key.hazard, occurrence.reading):
                fulfilled.add(kind)
        for spot in spots_of(clause, key):
            fulfilled_at[spot] |= fulfilled
    return {spot for spot, fulfilled in fulfilled_at.items() if fulfilled >= required and scope.covers(clause, spot)}
