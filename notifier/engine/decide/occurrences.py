"""Lists the levels and bulletins that are in force in a clause's areas at a moment.

Here and in the modules that build on this one, `now` is the present, and `moment` is the time that is asked about.
"""

from collections.abc import Iterable
from math import inf
from typing import NamedTuple

from notifier.base.timing import DAY, day_start
from notifier.engine.decide import scope
from notifier.engine.decide.items import event_items, standing_item
from notifier.engine.situation.claims import Doubt, Key
from notifier.engine.situation.state import Situation
from notifier.families.registry import forecast_family_of
from notifier.families.telegram import Reading
from notifier.families.vocabulary import Change, Source
from notifier.model.notification import Item
from notifier.model.rule import Rule


class Occurrence(NamedTuple):
    """A level or a bulletin at one key, with the item that shows it and the time for which it counts."""

    key: Key
    reading: Reading
    item: Item
    begins: float = -inf
    ends: float = inf


def in_force(clause: Rule, situation: Situation, now: float, moment: float) -> list[Occurrence]:
    """List all that is in force where a clause watches, whether or not it matches the clause's criteria."""
    occurrences = []
    for key in scope.eventful_for(clause, situation):
        state = situation.state(key, now, as_of=moment)
        if not state.reading.level or state.doubt is Doubt.WITHDRAWN:
            continue
        if not (scope.watches_where(clause, key) and scope.takes_this_tier(clause, situation, key, state.reading)):
            continue
        for reading, begins in _now_and_later(key, state.reading, moment):
            item = standing_item(situation, clause, key, state._replace(reading=reading))
            occurrences.append(Occurrence(key, reading, item, begins))
    return occurrences + bulletins_between(clause, situation, moment, moment, Change.ONGOING)


def _now_and_later(key: Key, reading: Reading, moment: float) -> list[tuple[Reading, float]]:
    """Split a forecast at the end of tomorrow, and give each part with when it begins. Other readings stay whole.

    Only the first part decides a report; the rest is merely shown.
    """
    if not key.family.is_forecast:
        return [(reading, -inf)]
    family = forecast_family_of(key.source)
    horizon = day_start(moment) + 2 * DAY
    sooner = family.reading_of(period for period in reading.details if period.start < horizon)
    later = family.reading_of(period for period in reading.details if period.start >= horizon)
    parts = []
    if sooner.level:
        parts.append((sooner, -inf))
    if later.level:
        parts.append((later, horizon))
    return parts


def bulletins_between(
    clause: Rule, situation: Situation, start: float, moment: float, change: Change
) -> list[Occurrence]:
    """List the bulletins that stood at some time from `start` to `moment`. Their items show `change`."""
    occurrences = []
    for event in situation.events.values():
        stood = event.heading.reported <= moment and not event.is_over(start)
        # A bulletin is no state, so it decides a report only where the rule asks for it by name.
        if not (stood and asks_by_name(clause, event.family.source, event.bulletin.hazard)):
            continue
        keys = [key for key in event.keys if scope.watches_where(clause, key)]
        items = event_items(situation, clause, event, keys, change)
        for key, item in zip(keys, items, strict=True):
            occurrences.append(Occurrence(key, event.reading, item, event.heading.reported, event.ends))
    return occurrences


def matching(clause: Rule, occurrences: Iterable[Occurrence]) -> list[Occurrence]:
    """List those of the occurrences that match a clause's criteria."""
    matches = []
    for occurrence in occurrences:
        if clause.criteria.matches(occurrence.key.source, occurrence.key.hazard, occurrence.reading):
            matches.append(occurrence)
    return matches


def asks_by_name(clause: Rule, source: Source, hazard: str) -> bool:
    """Say whether a clause names this hazard, a kind of it, or its source alone, as against taking it by default."""
    criteria = clause.criteria
    if hazard in criteria.hazards or criteria.sources == {source}:
        return True
    return any(kind.hazard == hazard for kind in criteria.kinds)
