"""Finds what keeps a report from saying "not met".

Unknown is not calm. A clause is not met only if everything that could have met it is known not to hold. Each doubt is
given under the name that a report shows for it: an area's code, or the name of a place or a river.
"""

from collections.abc import Iterator, Sequence

from notifier.areas.codes import NATIONWIDE, place_code, place_name
from notifier.areas.table import municipalities
from notifier.engine.decide import scope
from notifier.engine.decide.occurrences import Occurrence, asks_by_name
from notifier.engine.decide.require_all import Requirement, complete_spots, requirements_of
from notifier.engine.situation.claims import Doubt, Key
from notifier.engine.situation.state import Situation
from notifier.families.kind_filter import KindFilter
from notifier.families.registry import GRID_TOPICS, family_of, predecessors_of
from notifier.families.vocabulary import Source
from notifier.model.covered_areas import covered_areas
from notifier.model.rule import Rule


def is_out_of_touch(situation: Situation, moment: float) -> bool:
    """Say whether the feed is stale, or has not been seen to move as far as a moment."""
    coverage = situation.coverage
    return coverage.stale or min(coverage.read_until, coverage.silent_after) < moment


def unknown_at(
    clause: Rule, situation: Situation, now: float, moment: float, confirmed: Sequence[Occurrence]
) -> dict[str, Doubt]:
    """Return the doubts about a clause that its `confirmed` matches are not enough to meet."""
    unknown: dict[str, Doubt] = {}
    abolished: dict[str, Doubt] = {}
    for name, doubt in _doubts(clause, situation, now, moment):
        if doubt is Doubt.ABOLISHED:
            abolished[name] = doubt
        elif doubt:
            unknown[name] = doubt
    # A warning that JMA no longer issues leaves a report open only where the result would turn on it.
    if _turns_on_what_is_abolished(clause, confirmed):
        unknown |= abolished
    return unknown


def unseen_between(clause: Rule, situation: Situation, start: float, moment: float) -> Iterator[tuple[str, Doubt]]:
    """Yield each name and doubt for which something may have held, from `start` to `moment`, that the bot missed."""
    for name, key in _keys_to_know(clause):
        if situation.coverage.hides(key, start, moment):
            yield name, Doubt.UNREAD
    for key in watched_keys(clause, situation):
        if doubt := situation.timelines[key.topic][key.area].doubt_between(start, moment):
            yield _name_of(situation, key), doubt


def was_unseen(clauses: Sequence[Rule], situation: Situation, moment: float) -> bool:
    """Say whether the bot may have missed something that held at a moment in the past."""
    for clause in clauses:
        first_doubt = next(unseen_between(clause, situation, moment, moment), None)
        if first_doubt is not None:
            return True
    return False


def watched_keys(clause: Rule, situation: Situation) -> list[Key]:
    """List, in order, the keys that a clause could match and that are not calm or lately were not."""
    keys = []
    for key in sorted(scope.eventful_for(clause, situation)):
        if clause.criteria.reaches(key.source, key.hazard) and scope.watches_where(clause, key):
            keys.append(key)
    return keys


def _doubts(clause: Rule, situation: Situation, now: float, moment: float) -> Iterator[tuple[str, Doubt | None]]:
    """Yield a name for all that the clause depends on, with the doubt about it if there is one."""
    for name, key in _keys_to_know(clause):
        yield name, _doubt_about(clause, key, situation, now, moment)

    # Coordinates alone give only the grids.
    if clause.criteria.topics.isdisjoint(GRID_TOPICS):
        for place in clause.places:
            if not place.areas:
                yield place.name, Doubt.NOT_FETCHED

    # JMA has spoken of these, but its last word may no longer stand.
    for key in watched_keys(clause, situation):
        state = situation.state(key, now, as_of=moment)
        if not state.spells or state.has_reading or state.doubt is Doubt.REDRAWN:
            continue
        is_calm_in_an_ended_source = bool(key.family.successors) and not state.reading.level
        if not is_calm_in_an_ended_source:
            yield _name_of(situation, key), state.doubt


def _doubt_about(clause: Rule, key: Key, situation: Situation, now: float, moment: float) -> Doubt | None:
    """Return the doubt about a key. If its source has never spoken, one that it replaces may answer for it."""
    doubt = situation.doubt_about(key.source, key.hazard, key.area, now, moment)
    if doubt is not Doubt.NOT_HEARD:
        return doubt
    for predecessor in predecessors_of(key.source):
        if (predecessor, key.hazard) in clause.criteria.topics:
            doubt = situation.doubt_about(predecessor, key.hazard, key.area, now, moment)
    return doubt


def _keys_to_know(clause: Rule) -> Iterator[tuple[str, Key]]:
    """Yield each key that must be known to be calm, after the name of the area or place that it stands for."""
    topics = sorted(topic for topic in clause.criteria.topics if _must_be_known(clause, *topic))
    watched_municipalities: set[str] = set()
    for area in covered_areas(clause):
        watched_municipalities.update(municipalities(area))

    for municipality in sorted(watched_municipalities):
        for source, hazard in topics:
            family = family_of(source)
            if family.is_gridded and not scope.watches_where(clause, Key(source, hazard, municipality)):
                continue
            # Whoever asks for rivers by name may know of one that the table lacks.
            needs_every_river = family.follows_rivers and asks_by_name(clause, source, hazard)
            for area in family.areas_over(NATIONWIDE if needs_every_river else municipality):
                yield municipality, Key(source, hazard, area)

    grid_topics = [topic for topic in clause.criteria.topics if topic in GRID_TOPICS]
    for place in clause.places:
        if place.has_position:
            for source, hazard in grid_topics:
                yield place.name, Key(source, hazard, place_code(place.name))


def _must_be_known(clause: Rule, source: Source, hazard: str) -> bool:
    """Say whether a clause's areas can be called calm only if this topic of the clause is known there."""
    family = family_of(source)
    criteria = clause.criteria
    if family.is_gridded:
        return bool(clause.grid_areas)
    if family.successors:
        # The source has ended, so it counts only where nothing has taken its place.
        if any((successor, hazard) in criteria.topics for successor in family.successors):
            return False
        return asks_by_name(clause, source, hazard) or family.successors[0] not in criteria.sources
    if hazard in family.abolished_hazards:
        return any(kind.is_abolished for kind in criteria.kinds) or len(criteria.topics) == 1
    if family.is_event:
        return asks_by_name(clause, source, hazard)
    return True


def _turns_on_what_is_abolished(clause: Rule, confirmed: Sequence[Occurrence]) -> bool:
    """Say whether an abolished warning is all that a clause lacks, or all that it watches."""
    if clause.require_all:
        required = requirements_of(clause)
        still_issued = {requirement for requirement in required if not _is_abolished(requirement)}
        if still_issued != required and complete_spots(clause, confirmed, still_issued):
            return True
    topics = clause.criteria.topics
    return bool(topics) and all(hazard in family_of(source).abolished_hazards for source, hazard in topics)


def _is_abolished(requirement: Requirement) -> bool:
    return isinstance(requirement, KindFilter) and requirement.is_abolished


def _name_of(situation: Situation, key: Key) -> str:
    """Return the name of a key's river or place, or else the code of its area."""
    return situation.names.get(key.river, key.river) or place_name(key.area)
