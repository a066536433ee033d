"""Puts one alert together: its items, what else holds in their areas, and whether the rest is known to be calm."""

import hashlib
from collections.abc import Iterator, Mapping
from math import inf

from notifier.engine.decide import scope
from notifier.engine.decide.items import event_items, make_item, standing_item
from notifier.engine.decide.surroundings import Surroundings
from notifier.engine.decide.told import LastNotified, Shown, Subjects
from notifier.engine.situation.claims import Doubt, Key
from notifier.engine.situation.state import Situation, State
from notifier.families.telegram import Heading
from notifier.families.vocabulary import Change, Status
from notifier.model.message import RECAP_PREFIX
from notifier.model.notification import Item, Notification, Purpose, Reason, worst_first
from notifier.model.rule import Rule

# Nobody expects word of these, so they keep a message from saying "nothing remains" without putting a warning on it.
_NEVER_WATCHED = {Doubt.NOT_HEARD, Doubt.NOT_FETCHED}
_WARNING_LEVEL, _EVACUATION_LEVEL = 3, 4


def message_id(rule: Rule, status: Status, count: int, time: float, reason: Reason | None = None) -> str:
    digest = hashlib.sha256(f"{rule.key}|{status}|{count}|{time}".encode()).hexdigest()
    return RECAP_PREFIX + digest[:18] if reason is Reason.RECAP else "msg_" + digest[:24]


class Draft:
    def __init__(self, rule: Rule, situation: Situation, now: float, headings: Mapping[Key, Heading]) -> None:
        self.rule, self.situation, self.now, self._headings = rule, situation, now, headings
        self.items: dict[Key, Item] = {}
        self.missed: list[tuple[Key, Item]] = []
        self.listed: list[tuple[Key, Item]] = []  # in earlier digests, so that what is worse there stays in view
        self.unwatched: list[Item] = []  # shown earlier, and no longer the rule's
        self.folded: list[Item] = []  # bulletins that have no message of their own
        self.dropped_periods: list[Item] = []  # of a forecast whose own item is about another period
        self.bulletin_names: list[str] = []
        self.peaks_from: dict[Key, float] = {}  # when each level that it announces began
        self.is_reminder = False
        self._remaining: dict[Key, Item] = {}
        self._remaining_beside: list[tuple[Key, Item]] = []  # the items for which that was worked out
        self._around = Surroundings(rule, situation, now)

    @property
    def speaks(self) -> bool:
        return bool(self.items or self.missed or self.folded or self.unwatched)

    def states_in_the_rule(self) -> Iterator[tuple[Key, State]]:
        return self._around.states_in_the_rule()

    def fold_in(self, bulletin: "Draft") -> None:
        self.folded += bulletin.items.values()
        self.bulletin_names += bulletin.bulletin_names

    def subjects(self) -> Subjects:
        keys = [key for key, item in (*self.items.items(), *self.missed) if not item.bulletin]
        if self.is_reminder:
            keys = [key for key in keys if self.items[key].change is not Change.ONGOING or key in self.peaks_from]
        return Subjects({key: self.peaks_from.get(key, inf) for key in keys}, tuple(self.bulletin_names))

    def shown(self) -> Shown:
        floors = {key: -1 if item.eases else item.advice_level for key, item in self._subjects_with_surroundings()}
        is_about_all = self.eases or self.is_reminder or bool(self.rule.digest)
        return Shown(floors, tuple(self.bulletin_names), is_about_all)

    def _subjects_with_surroundings(self) -> list[tuple[Key, Item]]:
        """List the items beside which other warnings are named. What came and went counts as an end."""
        over = [(key, item._replace(change=Change.CLEARED, bulletin=None)) for key, item in self.missed]
        return [(key, item) for key, item in (*self.listed, *self.items.items(), *over) if not item.bulletin]

    @property
    def eases(self) -> bool:
        return bool(self.missed) or any(item.eases for item in self.items.values())

    @property
    def lead(self) -> Key | None:
        return max(self.items, key=lambda key: (key in self._headings, self.items[key].level, key), default=None)

    def remaining(self) -> dict[Key, Item]:
        """Beside a fall, an end or what came and went, all that still holds. Beside anything else, what is worse."""
        subjects = [*self.items.items(), *self.missed, *self.listed]
        if subjects != self._remaining_beside:
            self._remaining_beside, self._remaining = subjects, dict(self._find_remaining())
        return self._remaining

    def _find_remaining(self) -> Iterator[tuple[Key, Item]]:
        said = {key for key, item in self.items.items() if item.change is not Change.CLEARED}
        for key, item in self._subjects_with_surroundings():
            for other, state in self._around.states_beside(key.area):
                if other in said or not state.reading.level or state.doubt is Doubt.WITHDRAWN:
                    continue
                if item.eases or state.reading.level > item.advice_level:
                    standing = standing_item(self.situation, self.rule, other, state)
                    if item.eases or standing.level > item.level or standing.advice_level > item.advice_level:
                        said.add(other)
                        yield other, standing

    def _does_danger_remain(self, shown: list[Item]) -> bool:
        """Say whether the rule matches anything anywhere, or something as grave as it watches for holds here."""
        ended = (key for key, item in self.items.items() if item.eases)
        floors = [clause.criteria.floor(key.source, key.hazard) for key in ended for clause in self.rule.clauses]
        grave = min(max(min(floors, default=0), _WARNING_LEVEL), _EVACUATION_LEVEL)
        if any(item.level >= grave for item in shown):
            return True
        for key, state in self._around.states_in_the_rule():
            is_in_force = not key.family.is_forecast and state.doubt is not Doubt.WITHDRAWN
            if is_in_force and scope.matches(self.rule, self.situation, key, state.reading):
                return True
        return False

    def _as_told(self, key: Key, word: LastNotified) -> Item:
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
        self, count: int, thread: str | None, words: Mapping[Key, LastNotified], reason: Reason | None
    ) -> Notification:
        situation, lead = self.situation, self.lead
        heading = self._headings.get(lead) if lead else None
        time = heading.reported if heading else self.now
        identity = message_id(self.rule, situation.status, count, time, reason)
        items = worst_first([*self.items.values(), *self.folded, *self.dropped_periods])
        remaining = _in_order(self.remaining())
        current = _in_order({key: self._as_told(key, word) for key, word in words.items() if word.following})
        eased = {key.area for key, item in self.items.items() if item.eases and not (item.bulletin or item.is_outlook)}
        doubts = {doubt for area in eased for doubt in self._around.doubts(area) if doubt}
        bulletins = worst_first(list(self._around.bulletins_beside(eased)))
        if self.rule.digest and self.speaks:
            items = worst_first([*items, *self._told_before(items, current)])
        return Notification(
            id=identity,
            purpose=Purpose.ALERT if self.speaks else Purpose.REFRESH,
            time=time,
            channels=self.rule.notify,
            reason=reason,
            rule=self.rule,
            status=situation.status,
            items=items,
            heading=heading,
            decided=self.now,
            late=bool(self.missed) and not self.rule.digest and reason is not Reason.RECAP,
            reminder=self.is_reminder,
            stale=situation.coverage.stale and any(item.unconfirmed for item in items),
            unconfirmed=bool(doubts - _NEVER_WATCHED) or any(item.unconfirmed for item in (*items, *remaining)),
            is_calm=bool(eased) and not (remaining or doubts or bulletins) and all(item.is_outlook for item in current),
            missed=worst_first([item for _, item in self.missed]),
            remaining=remaining,
            bulletins=bulletins,
            episode=thread or identity,
            current=current,
            danger_remains=bool(eased) and self._does_danger_remain([*items, *remaining, *bulletins]),
            unwatched=self.unwatched,
        )


def _in_order(items: Mapping[Key, Item]) -> list[Item]:
    return worst_first(list(items.values()))
