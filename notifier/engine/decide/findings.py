"""Is a report's condition met, at a moment or at any time in a stretch, and can we tell?"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from math import inf
from typing import NamedTuple

from notifier.areas.codes import NATIONWIDE, place_code, place_name
from notifier.areas.table import municipalities
from notifier.base.timing import DAY, day_start
from notifier.engine.decide import scope
from notifier.engine.decide.items import event_items, make_item, standing_item
from notifier.engine.situation.claims import Doubt, Key
from notifier.engine.situation.state import Situation
from notifier.families.kind_filter import KindFilter
from notifier.families.registry import GRID_TOPICS, family_of, forecast_family_of, predecessors_of
from notifier.families.telegram import Reading
from notifier.families.vocabulary import Change, Source
from notifier.model.ground import ground_of
from notifier.model.notification import Item, worst_first
from notifier.model.rule import Rule
from notifier.model.schedule import Result

_Wanted = set[str | KindFilter]


class Finding(NamedTuple):
    result: Result
    items: list[Item]
    earlier: list[Item]  # met it within the stretch, and have ended
    others: list[Item]  # in force in the rule's areas, though not what it asks about
    unknown: dict[str, Doubt]  # by area code, or the name of a place or river


class _Held(NamedTuple):
    key: Key
    reading: Reading
    item: Item
    begins: float = -inf
    ends: float = inf


def examine(clauses: Sequence[Rule], situation: Situation, now: float, moment: float, start: float) -> Finding:
    """Whether any of them held at some time from `start`, or from its own `since`, up to `moment`."""
    findings = [_examine(clause, situation, now, moment, _start_of(clause, start)) for clause in clauses]
    results = {finding.result for finding in findings}
    result = next(one for one in (Result.MET, Result.UNKNOWN, Result.NOT_MET) if one in results)
    deciding = [finding for finding in findings if finding.result is result]
    items = _distinct(item for finding in deciding for item in finding.items)
    beside = _distinct(item for finding in findings for item in (*finding.items, *finding.others))
    asked = set(items)
    return Finding(
        result,
        items,
        _distinct(item for finding in deciding for item in finding.earlier),
        [item for item in beside if item not in asked],
        {name: doubt for finding in deciding for name, doubt in finding.unknown.items()},
    )


def _distinct(items: Iterable[Item]) -> list[Item]:
    return worst_first(list(dict.fromkeys(items)))


def _start_of(clause: Rule, start: float) -> float:
    return start if clause.since is None else min(start, day_start(start) + clause.since)


def _examine(rule: Rule, situation: Situation, now: float, moment: float, start: float) -> Finding:
    found = list(_in_force(rule, situation, now, moment))
    matched = [one for one in found if one.begins <= moment and rule.criteria.matches(*one.key[:2], one.reading)]
    certain = [one for one in matched if not one.item.unconfirmed]
    is_met = _is_met(rule, certain)
    doubts = [] if is_met else list(_doubts(rule, situation, now, moment))
    unknown: dict[str, Doubt] = {name: doubt for name, doubt in doubts if doubt and doubt is not Doubt.ABOLISHED}
    if _turns_on_what_is_abolished(rule, certain):
        unknown |= {name: doubt for name, doubt in doubts if doubt is Doubt.ABOLISHED}
    is_open = situation.coverage.stale or unknown or (not is_met and is_out_of_touch(situation, moment))
    result = Result.UNKNOWN if is_open else Result.MET if is_met else Result.NOT_MET
    items = [one.item for one in matched]
    beside = [one.item for one in found if one.key.source in rule.criteria.sources]
    finding = Finding(result, items, [], beside, unknown)
    return (
        finding if result is Result.MET or start >= moment else _look_back(rule, situation, now, moment, start, finding)
    )


def is_out_of_touch(situation: Situation, moment: float) -> bool:
    coverage = situation.coverage
    return coverage.stale or min(coverage.read_until, coverage.silent_after) < moment


def _names(rule: Rule, source: Source, hazard: str) -> bool:
    what = rule.criteria
    return hazard in what.hazards or what.sources == {source} or any(hazard == kind.hazard for kind in what.kinds)


def _in_force(rule: Rule, situation: Situation, now: float, moment: float) -> Iterator[_Held]:
    for key in scope.eventful_for(rule, situation):
        state = situation.state(key, now, as_of=moment)
        is_watched = scope.watches_where(rule, key) and scope.takes_this_tier(rule, situation, key, state.reading)
        if is_watched and state.reading.level and state.doubt is not Doubt.WITHDRAWN:
            for reading, begins in _now_and_later(key, state.reading, moment):
                yield _Held(key, reading, standing_item(situation, rule, key, state._replace(reading=reading)), begins)
    yield from _bulletins(rule, situation, moment, moment, Change.ONGOING)


def _now_and_later(key: Key, reading: Reading, moment: float) -> list[tuple[Reading, float]]:
    """Split a forecast at the end of tomorrow. Only the first part decides a report; the rest is merely shown."""
    if not key.family.is_forecast:
        return [(reading, -inf)]
    family, horizon = forecast_family_of(key.source), day_start(moment) + 2 * DAY
    sooner = family.reading_of(period for period in reading.details if period.start < horizon)
    later = family.reading_of(period for period in reading.details if period.start >= horizon)
    return [(part, begins) for part, begins in ((sooner, -inf), (later, horizon)) if part.level]


def _bulletins(rule: Rule, situation: Situation, start: float, moment: float, change: Change) -> Iterator[_Held]:
    for event in situation.events.values():
        # A bulletin is no state, so it decides a report only where the rule asks for it by name.
        stood = event.heading.reported <= moment and not event.is_over(start)
        if stood and _names(rule, event.family.source, event.bulletin.hazard):
            keys = [key for key in event.keys if scope.watches_where(rule, key)]
            for key, item in zip(keys, event_items(situation, rule, event, keys, change), strict=True):
                yield _Held(key, event.reading, item, event.heading.reported, event.ends)


# `require: all`


def spots_of(rule: Rule, key: Key) -> set[str]:
    """The municipal areas that a key speaks of, and the rule's places in them."""
    spots = set(municipalities(key.area) or {key.area})
    return spots | {place_code(one.name) for one in scope.places_at(rule, key.area)}


def _wanted(rule: Rule) -> _Wanted:
    return {*rule.criteria.hazards, *rule.criteria.kinds}


def _complete_spots(rule: Rule, matched: Iterable[_Held], wanted: _Wanted) -> set[str]:
    holding: dict[str, set[object]] = defaultdict(set)
    for key, reading, *_ in matched:
        for spot in spots_of(rule, key):
            holding[spot] |= {key.hazard, *(kind for kind in rule.criteria.kinds if kind.accepts(*key[:2], reading))}
    return {spot for spot, found in holding.items() if found >= wanted and scope.covers(rule, spot)}


def where_all_hold(rule: Rule, situation: Situation, now: float) -> set[str]:
    """For an alert, which goes by the last that was heard."""
    found = _in_force(rule, situation, now, now)
    return _complete_spots(
        rule, (one for one in found if rule.criteria.matches(*one.key[:2], one.reading)), _wanted(rule)
    )


def _is_met(rule: Rule, matched: Sequence[_Held]) -> bool:
    return bool(_complete_spots(rule, matched, _wanted(rule)) if rule.require_all else matched)


# Doubts


def _turns_on_what_is_abolished(rule: Rule, certain: Sequence[_Held]) -> bool:
    """A warning that JMA no longer issues leaves a report open only where the result would turn on it."""
    others = {one for one in _wanted(rule) if not (isinstance(one, KindFilter) and one.is_abolished)}
    if rule.require_all and others != _wanted(rule) and _complete_spots(rule, certain, others):
        return True
    topics = rule.criteria.topics
    return bool(topics) and all(hazard in family_of(source).abolished_hazards for source, hazard in topics)


def _must_be_known(rule: Rule, source: Source, hazard: str) -> bool:
    family, topics = family_of(source), rule.criteria.topics
    if family.is_gridded:
        return bool(rule.grid_areas)
    if family.successors:  # it has ended, so it counts only where nothing has taken its place
        if any((successor, hazard) in topics for successor in family.successors):
            return False
        return _names(rule, source, hazard) or family.successors[0] not in rule.criteria.sources
    if hazard in family.abolished_hazards:
        return any(kind.is_abolished for kind in rule.criteria.kinds) or len(topics) == 1
    return not family.is_event or _names(rule, source, hazard)


def _needed(rule: Rule) -> Iterator[tuple[str, Key]]:
    """All that must be known to be calm, each with the area or place that it stands for."""
    topics = sorted(topic for topic in rule.criteria.topics if _must_be_known(rule, *topic))
    for leaf in sorted({leaf for area in ground_of(rule) for leaf in municipalities(area)}):
        for source, hazard in topics:
            family = family_of(source)
            if family.is_gridded and not scope.watches_where(rule, Key(source, hazard, leaf)):
                continue
            # Whoever asks for rivers by name may know of one that the table lacks.
            where = NATIONWIDE if family.follows_rivers and _names(rule, source, hazard) else leaf
            for area in family.areas_over(where):
                yield leaf, Key(source, hazard, area)
    for place in (one for one in rule.places if one.has_position):
        on_grids = (topic for topic in rule.criteria.topics if topic in GRID_TOPICS)
        yield from ((place.name, Key(*topic, place_code(place.name))) for topic in on_grids)


def _name_of(situation: Situation, key: Key) -> str:
    return situation.names.get(key.river, key.river) or place_name(key.area)


def _watched(rule: Rule, situation: Situation) -> list[Key]:
    keys = sorted(scope.eventful_for(rule, situation))
    return [key for key in keys if rule.criteria.reaches(*key[:2]) and scope.watches_where(rule, key)]


def _doubts(rule: Rule, situation: Situation, now: float, moment: float) -> Iterator[tuple[str, Doubt | None]]:
    for name, (source, hazard, where, _) in _needed(rule):
        doubt = situation.doubt_about(source, hazard, where, now, moment)
        for predecessor in predecessors_of(source) if doubt is Doubt.NOT_HEARD else ():
            if (predecessor, hazard) in rule.criteria.topics:
                doubt = situation.doubt_about(predecessor, hazard, where, now, moment)
        yield name, doubt
    if rule.criteria.topics.isdisjoint(GRID_TOPICS):
        # Coordinates alone give only the grids.
        yield from ((place.name, Doubt.NOT_FETCHED) for place in rule.places if not place.areas)
    for key in _watched(rule, situation):
        state = situation.state(key, now, as_of=moment)
        is_open = state.spells and not (state.has_a_word or state.doubt is Doubt.REDRAWN)
        has_ended = key.family.successors and not state.reading.level
        if is_open and not has_ended:
            yield _name_of(situation, key), state.doubt


# Stretches


def was_unseen(clauses: Sequence[Rule], situation: Situation, moment: float) -> bool:
    """Whether the bot may have missed something that held at a moment in the past."""
    return any(any(_unseen(clause, situation, moment, moment)) for clause in clauses)


def _unseen(rule: Rule, situation: Situation, start: float, moment: float) -> Iterator[tuple[str, Doubt]]:
    yield from ((name, Doubt.UNREAD) for name, key in _needed(rule) if situation.coverage.hides(key, start, moment))
    for key in _watched(rule, situation):
        if doubt := situation.timelines[key.topic][key.area].doubt_between(start, moment):
            yield _name_of(situation, key), doubt


def _spells(rule: Rule, situation: Situation, now: float, moment: float) -> Iterator[_Held]:
    """Each that matched and truly held, the last as far as it is known to have."""
    for key in _watched(rule, situation):
        state = situation.state(key, now, as_of=moment)
        spells = list(state.past())
        if state.spells and not state.spells[-1].doubt:
            spells.append((state.spells[-1], state.heard_at + 1 if state.doubt else inf))
        for spell, ends in spells:
            if not key.family.is_forecast and scope.matches(rule, situation, key, spell.reading):
                item = make_item(situation, rule, key, Change.CLEARED, spell.reading, None, spell.since)
                yield _Held(key, spell.reading, item, spell.since, ends)


def _first_held_together(rule: Rule, held: Sequence[_Held], start: float) -> list[_Held]:
    for moment in sorted({max(one.begins, start) for one in held}):
        together = [one for one in held if one.begins <= moment < one.ends]
        if _is_met(rule, together):
            return together
    return []


def _look_back(
    rule: Rule, situation: Situation, now: float, moment: float, start: float, at_the_end: Finding
) -> Finding:
    unseen = dict(_unseen(rule, situation, start, moment))
    bulletins = _bulletins(rule, situation, start, moment, Change.CLEARED)
    held = [one for one in _spells(rule, situation, now, moment) if one.ends > start]
    held += [one for one in bulletins if rule.criteria.matches(*one.key[:2], one.reading)]
    if unseen:  # what began earlier may have ended before we learnt of it
        held = [one for one in held if one.begins >= start or one.ends == inf]
    if met := _first_held_together(rule, held, start) if rule.require_all else held:
        standing = {(item.subject, item.name) for item in at_the_end.items}
        ended = [one.item for one in met if (one.item.subject, one.item.name) not in standing]
        return at_the_end._replace(result=Result.MET, earlier=ended, unknown={})
    if unseen:
        return at_the_end._replace(result=Result.UNKNOWN, unknown=unseen | at_the_end.unknown)
    return at_the_end
