"""Puts one alert together: its items, what else holds in their areas, and whether the rest is known to be calm."""

import hashlib
from collections.abc import Iterator, Mapping

from notifier.areas.table import municipalities, overlap
from notifier.decide import scope
from notifier.decide.items import event_items, make_item, standing_item
from notifier.decide.told import Word
from notifier.decide.unsent import Unsent
from notifier.model.notification import Item, Notification, Purpose, worst_first
from notifier.model.rule import Rule
from notifier.model.telegram import PLACE_PREFIX, Heading
from notifier.model.vocabulary import CURRENT_WARNING_HAZARDS, RAIN_HAZARDS, Change, Source, Status
from notifier.situation.claims import Doubt, Key
from notifier.situation.state import Situation, State

_WHAT_AN_AREA_CAN_HAVE = [(Source.RIVER, "flood"), *((Source.WARNING, hazard) for hazard in CURRENT_WARNING_HAZARDS)]
# Nobody expects word of these, so they keep a message from saying "nothing remains" without putting a warning on it.
_NEVER_WATCHED = {Doubt.NOT_HEARD, Doubt.NOT_FETCHED}


def message_id(rule: Rule, status: Status, count: int, time: float) -> str:
    return "msg_" + hashlib.sha256(f"{rule.key}|{status}|{count}|{time}".encode()).hexdigest()[:24]


class Draft:
    def __init__(self, rule: Rule, situation: Situation, now: float, headings: Mapping[Key, Heading]) -> None:
        self.rule, self.situation, self.now, self._headings = rule, situation, now, headings
        self.items: dict[Key, Item] = {}
        self.missed: list[tuple[Key, Item]] = []
        self.listed: list[tuple[Key, Item]] = []  # in earlier digests, so that what is worse there stays in view
        self.unsent = Unsent({}, {})
        self.is_reminder = False
        self._remaining: dict[Key, Item] = {}
        self._remaining_beside: list[tuple[Key, Item]] = []  # the items for which that was worked out
        self._beside: dict[str, list[tuple[Key, State]]] = {}

    @property
    def eases(self) -> bool:
        return bool(self.missed) or any(item.eases for item in self.items.values())

    @property
    def lead(self) -> Key | None:
        return max(self.items, key=lambda key: (key in self._headings, self.items[key].level, key), default=None)

    def _spots(self, area: str) -> set[str]:
        """An area or a place, with the rule's places there and every area that those could be in."""
        places = scope.places_at(self.rule, area)
        others = (
            one for place in places if len(place.areas) > 1 or area.startswith(PLACE_PREFIX) for one in place.areas
        )
        return {area, *others, *(PLACE_PREFIX + place.name for place in places if place.has_position)}

    def _states_beside(self, area: str) -> list[tuple[Key, State]]:
        """All that is not calm there, whether or not the rule watches it."""
        if area not in self._beside:
            rule, situation = self.rule, self.situation
            keys = (key for key in situation.eventful(self._spots(area)) if scope.covers(rule, key.area))
            wanted = (key for key in keys if key.source is not Source.KIKIKURU or key.source in rule.sources)
            self._beside[area] = [
                (key, state)
                for key in wanted
                if key.source is not Source.OUTLOOK
                if (state := situation.state(key, self.now)).reading.level or state.doubt
                if state.doubt is not Doubt.REDRAWN and scope.takes_this_tier(rule, situation, key, state.reading)
            ]
        return self._beside[area]

    def remaining(self) -> dict[Key, Item]:
        """Beside a fall, an end or what came and went, all that still holds. Beside anything else, what is worse."""
        subjects = [*self.items.items(), *self.missed, *self.listed]
        if subjects != self._remaining_beside:
            self._remaining_beside, self._remaining = subjects, dict(self._find_remaining())
        return self._remaining

    def _find_remaining(self) -> Iterator[tuple[Key, Item]]:
        said = {key for key, item in self.items.items() if item.change is not Change.CLEARED}
        over = ((key, item._replace(change=Change.CLEARED, bulletin=None)) for key, item in self.missed)
        for key, item in (*self.items.items(), *over, *self.listed):
            for other, state in () if item.bulletin else self._states_beside(key.area):
                if other in said or not state.reading.level or state.doubt is Doubt.WITHDRAWN:
                    continue
                if item.eases or state.reading.level > item.advice_level:
                    standing = standing_item(self.situation, self.rule, other, state)
                    if item.eases or standing.level > item.level or standing.advice_level > item.advice_level:
                        said.add(other)
                        yield other, standing

    def _doubts(self, area: str) -> Iterator[Doubt | None]:
        situation, spots = self.situation, self._spots(area)
        yield from (state.doubt for _, state in self._states_beside(area))
        for spot in spots:
            if spot.startswith(PLACE_PREFIX):
                yield from (situation.state(Key(Source.KIKIKURU, one, spot), self.now).doubt for one in RAIN_HAZARDS)
                continue
            for leaf in municipalities(spot) or [spot]:
                if scope.covers(self.rule, leaf) and not situation.is_covered(leaf):
                    yield from (situation.doubt_about(*topic, leaf, self.now) for topic in _WHAT_AN_AREA_CAN_HAVE)
        if all(spot.startswith(PLACE_PREFIX) for spot in spots):
            yield Doubt.NOT_FETCHED  # without an area, its warnings are unknown

    def _bulletins_beside(self, areas: set[str]) -> Iterator[Item]:
        spots = {spot for area in areas for spot in self._spots(area) if not spot.startswith(PLACE_PREFIX)}
        for event in self.situation.events.values() if spots else ():
            if not event.is_over(self.now):
                keys = [key for key in event.keys if any(overlap(spot, key.area) for spot in spots)]
                yield from event_items(self.situation, self.rule, event, keys, Change.ONGOING)

    def _as_told(self, key: Key, word: Word) -> Item:
        reading, unconfirmed, state = word.reading, word.unconfirmed, self.situation.state(key, self.now)
        if state.has_a_word and state.reading.rank > reading.rank:
            reading = state.reading  # followed from before an edit, it has risen without coming into the rule
        return make_item(
            self.situation, self.rule, key, Change.ONGOING, reading, reading, word.since, unconfirmed=unconfirmed
        )

    def _told_before(self, news: list[Item], current: list[Item]) -> Iterator[Item]:
        """A digest shows every affected place."""
        said, standing = {item.subject for item in news}, list(current)
        for event in (event for event in self.situation.events.values() if not event.is_over(self.now)):
            keys = [key for key in event.keys if scope.matches(self.rule, self.situation, key, event.reading)]
            standing += event_items(self.situation, self.rule, event, keys, Change.ONGOING)
        return (item._replace(is_told=True) for item in standing if item.subject not in said)

    def finish(
        self, count: int, thread: str | None, words: Mapping[Key, Word], channels: tuple[str, ...]
    ) -> Notification:
        situation, lead = self.situation, self.lead
        heading = self._headings.get(lead) if lead else None
        time = heading.reported if heading else self.now
        identity = message_id(self.rule, situation.status, count, time)
        items, remaining = _in_order(self.items), _in_order(self.remaining())
        current = _in_order({key: self._as_told(key, word) for key, word in words.items() if word.following})
        eased = {key.area for key, item in self.items.items() if item.eases and not (item.bulletin or item.is_outlook)}
        doubts = {doubt for area in eased for doubt in self._doubts(area) if doubt}
        bulletins = worst_first(list(self._bulletins_beside(eased)))
        if self.rule.digest and (items or self.missed):
            items = worst_first([*items, *self._told_before(items, current)])
        return Notification(
            id=identity,
            purpose=Purpose.ALERT if items or self.missed else Purpose.REFRESH,
            time=time,
            channels=channels,
            rule=self.rule,
            status=situation.status,
            items=items,
            heading=heading,
            decided=self.now,
            late=bool(self.missed) and not self.rule.digest,
            reminder=self.is_reminder,
            stale=situation.coverage.stale and any(item.unconfirmed for item in items),
            unconfirmed=bool(doubts - _NEVER_WATCHED) or any(item.unconfirmed for item in (*items, *remaining)),
            is_calm=bool(eased) and not (remaining or doubts or bulletins) and all(item.is_outlook for item in current),
            missed=worst_first([item for _, item in self.missed]),
            remaining=remaining,
            bulletins=bulletins,
            episode=thread or identity,
            current=current,
            unsent=self.unsent.to_document(),
        )


def _in_order(items: Mapping[Key, Item]) -> list[Item]:
    return worst_first(list(items.values()))
