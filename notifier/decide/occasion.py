"""One rule at one moment: what it matches, and when it may next speak."""

from collections.abc import Iterator
from typing import NamedTuple

from notifier.decide import scope
from notifier.decide.findings import spots_of, where_all_hold
from notifier.decide.told import Told
from notifier.model.notification import Reason
from notifier.model.rule import Rule
from notifier.model.telegram import Reading
from notifier.model.timing import DAY
from notifier.situation.bulletins import Event
from notifier.situation.claims import Key
from notifier.situation.state import Situation


class Quiet(NamedTuple):
    """Until when a rule is muted. It acts as a closed window does."""

    until: float = 0
    level_5_until: float = 0

    def until_for(self, level: int) -> float:
        return self.level_5_until if level == 5 else self.until


NOT_MUTED = Quiet()


class Occasion:
    """`began` is when the rule was added or last edited."""

    def __init__(
        self,
        rule: Rule,
        situation: Situation,
        now: float,
        began: float,
        told: Told | None = None,
        quiet: Quiet = NOT_MUTED,
    ) -> None:
        self.rule, self.situation, self.now, self.began = rule, situation, now, began
        self.quiet = quiet
        self.opens = rule.next_open(max(now, quiet.until)) or now + DAY
        self.held_by = Reason.HELD_BY_MUTE if quiet.until > now else Reason.HELD_BY_WINDOW
        self._completed: dict[Rule, set[str]] = {}
        self.period_ends, self._highest_told = now, 0
        if rule.digest and told and told.last_sent <= now:
            self.period_ends = told.last_sent + rule.digest
            self._highest_told = max(self._levels_in_the_last_digest(told), default=0)

    def _levels_in_the_last_digest(self, told: Told) -> Iterator[int]:
        yield from (word.reading.level for word in told.words.values() if word.known_rank)
        for event in filter(None, map(self.situation.events.get, told.bulletins)):
            if not event.is_over(self.now) and self.keys_matched(event):
                yield event.reading.level

    def opens_for(self, level: int) -> float:
        if level < 5:
            return self.opens
        unmuted = max(self.now, self.quiet.level_5_until)
        return unmuted if self.rule.emergency_passes else self.rule.next_open(unmuted) or self.opens

    def waits_for_the_digest(self, rises_to: int = 0) -> bool:
        return self.period_ends > self.now and rises_to < 5 and rises_to <= self._highest_told

    def matches(self, key: Key, reading: Reading) -> bool:
        for clause in self.rule.clauses:
            fits = scope.matches(clause, self.situation, key, reading)
            if fits and not (clause.require_all and self._complete(clause).isdisjoint(spots_of(clause, key))):
                return True
        return False

    def keys_matched(self, event: Event) -> list[Key]:
        return [key for key in event.keys if self.matches(key, event.reading)]

    def _complete(self, clause: Rule) -> set[str]:
        if clause not in self._completed:
            self._completed[clause] = where_all_hold(clause, self.situation, self.now)
        return self._completed[clause]
