"""What else holds, and what is in doubt, where one of a rule's items is."""

from collections.abc import Collection, Iterator

from notifier.areas.table import municipalities, overlap
from notifier.decide import scope
from notifier.decide.items import event_items
from notifier.model.notification import Item
from notifier.model.rule import Rule
from notifier.model.telegram import PLACE_PREFIX
from notifier.model.vocabulary import CURRENT_WARNING_HAZARDS, RAIN_HAZARDS, Change, Source
from notifier.situation.claims import Doubt, Key
from notifier.situation.state import Situation, State

_WHAT_AN_AREA_CAN_HAVE = [(Source.RIVER, "flood"), *((Source.WARNING, hazard) for hazard in CURRENT_WARNING_HAZARDS)]


class Surroundings:
    """For one rule at one moment."""

    def __init__(self, rule: Rule, situation: Situation, now: float) -> None:
        self.rule, self.situation, self.now = rule, situation, now
        self._beside: dict[str, list[tuple[Key, State]]] = {}

    def _spots(self, area: str) -> set[str]:
        """Return an area or a place, with the rule's places there and every area that those could be in."""
        spots = {area}
        for place in scope.places_at(self.rule, area):
            if len(place.areas) > 1 or area.startswith(PLACE_PREFIX):
                spots.update(place.areas)
            if place.has_position:
                spots.add(PLACE_PREFIX + place.name)
        return spots

    def states_beside(self, area: str) -> list[tuple[Key, State]]:
        """Return all that is not calm there, whether or not the rule watches it."""
        if area not in self._beside:
            self._beside[area] = list(self._find_states_beside(area))
        return self._beside[area]

    def _find_states_beside(self, area: str) -> Iterator[tuple[Key, State]]:
        rule, situation = self.rule, self.situation
        for key in situation.eventful(self._spots(area)):
            is_an_unasked_grid = key.source is Source.KIKIKURU and key.source not in rule.sources
            if key.source is Source.OUTLOOK or is_an_unasked_grid or not scope.covers(rule, key.area):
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
            if spot.startswith(PLACE_PREFIX):
                for hazard in RAIN_HAZARDS:
                    yield situation.state(Key(Source.KIKIKURU, hazard, spot), self.now).doubt
                continue
            for leaf in municipalities(spot) or [spot]:
                if scope.covers(self.rule, leaf) and not situation.is_covered(leaf):
                    yield from (situation.doubt_about(*topic, leaf, self.now) for topic in _WHAT_AN_AREA_CAN_HAVE)
        if all(spot.startswith(PLACE_PREFIX) for spot in spots):
            yield Doubt.NOT_FETCHED  # without an area, its warnings are unknown

    def bulletins_beside(self, areas: Collection[str]) -> Iterator[Item]:
        spots = {spot for area in areas for spot in self._spots(area) if not spot.startswith(PLACE_PREFIX)}
        if not spots:
            return
        for event in self.situation.events.values():
            if not event.is_over(self.now):
                keys = [key for key in event.keys if any(overlap(spot, key.area) for spot in spots)]
                yield from event_items(self.situation, self.rule, event, keys, Change.ONGOING)
