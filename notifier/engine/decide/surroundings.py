"""What else holds, and what is in doubt, where one of a rule's items is."""

from collections.abc import Collection, Iterator

from notifier.areas.codes import is_place, place_code
from notifier.areas.table import municipalities, overlap
from notifier.engine.decide import scope
from notifier.engine.decide.items import event_items
from notifier.engine.situation.claims import Doubt, Key
from notifier.engine.situation.state import Situation, State
from notifier.families.registry import GRID_TOPICS, TOPICS_OF_ANY_AREA
from notifier.families.vocabulary import Change
from notifier.model.notification import Item
from notifier.model.rule import Rule


class Surroundings:
    """For one rule at one moment."""

    def __init__(self, rule: Rule, situation: Situation, now: float) -> None:
        self.rule, self.situation, self.now = rule, situation, now
        self._beside: dict[str, list[tuple[Key, State]]] = {}

    def _spots(self, area: str) -> set[str]:
        """Return an area or a place, with the rule's places there and every area that those could be in."""
        spots = {area}
        for place in scope.places_at(self.rule, area):
            if len(place.areas) > 1 or is_place(area):
                spots.update(place.areas)
            if place.has_position:
                spots.add(place_code(place.name))
        return spots

    def states_beside(self, area: str) -> list[tuple[Key, State]]:
        """Return all that is not calm there, whether or not the rule watches it."""
        if area not in self._beside:
            self._beside[area] = list(self._find_states_beside(area))
        return self._beside[area]

    def _find_states_beside(self, area: str) -> Iterator[tuple[Key, State]]:
        rule, situation = self.rule, self.situation
        for key in situation.eventful(self._spots(area)):
            is_unasked = not key.family.is_default and key.source not in rule.sources
            if key.family.is_forecast or is_unasked or not scope.covers(rule, key.area):
                continue
            state = situation.state(key, self.now)
            is_calm = not (state.reading.level or state.doubt) or state.doubt is Doubt.REDRAWN
            if not is_calm and scope.takes_this_tier(rule, situation, key, state.reading):
                yield key, state

    def states_in_the_rule(self) -> Iterator[tuple[Key, State]]:
        """Yield all that is at a level that the rule matches or would go on following, anywhere that it watches."""
        for key in scope.eventful_for(self.rule, self.situation):
            if scope.can_match(self.rule, key):
                state = self.situation.state(key, self.now)
                is_in_force = state.reading.level and state.doubt is not Doubt.REDRAWN
                if is_in_force and scope.stays_within(self.rule, key, state.reading):
                    yield key, state

    def doubts(self, area: str) -> Iterator[Doubt | None]:
        """Yield each reason why the area cannot be called calm, apart from what is in force there."""
        situation, spots = self.situation, self._spots(area)
        yield from (state.doubt for _, state in self.states_beside(area))
        if self.now > min(situation.coverage.silent_after, situation.coverage.read_until):
            yield Doubt.STALE
        for spot in spots:
            if is_place(spot):
                for source, hazard in GRID_TOPICS:
                    yield situation.state(Key(source, hazard, spot), self.now).doubt
                continue
            for leaf in municipalities(spot) or [spot]:
                if scope.covers(self.rule, leaf) and not situation.is_covered(leaf):
                    yield from (situation.doubt_about(*topic, leaf, self.now) for topic in TOPICS_OF_ANY_AREA)
        if all(is_place(spot) for spot in spots):
            yield Doubt.NOT_FETCHED  # without an area, its warnings are unknown

    def bulletins_beside(self, areas: Collection[str]) -> Iterator[Item]:
        spots = {spot for area in areas for spot in self._spots(area) if not is_place(spot)}
        if not spots:
            return
        for event in self.situation.events.values():
            if not event.is_over(self.now):
                keys = [key for key in event.keys if any(overlap(spot, key.area) for spot in spots)]
                yield from event_items(self.situation, self.rule, event, keys, Change.ONGOING)
