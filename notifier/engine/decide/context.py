"""One rule at one moment: what it matches, and when it may next speak."""

from collections.abc import Iterator
from math import inf

from notifier.base.timing import DAY
from notifier.engine.decide import scope
from notifier.engine.decide.findings import spots_of, where_all_hold
from notifier.engine.decide.holds import NO_HOLDS, Holds
from notifier.engine.decide.told import AudienceRecord, Subjects
from notifier.engine.situation.bulletins import Event
from notifier.engine.situation.claims import Key
from notifier.engine.situation.state import Situation
from notifier.families.telegram import Reading
from notifier.model.notification import Reason
from notifier.model.rule import Rule


class RuleContext:
    """`began` is when the rule was added or last edited."""

    def __init__(
        self,
        rule: Rule,
        situation: Situation,
        now: float,
        began: float,
        told: AudienceRecord | None = None,
        holds: Holds = NO_HOLDS,
    ) -> None:
        self.rule, self.situation, self.now, self.began = rule, situation, now, began
        self.holds, self.owed = holds, told.owed if told else Subjects()
        self.window_opens = rule.next_open(max(now, holds.muted_until)) or now + DAY
        self.opens = inf if holds.is_standing_by else self.window_opens
        self.held_by = Reason.HELD_BY_MUTE if holds.muted_until > now else Reason.HELD_BY_WINDOW
        self._completed: dict[Rule, set[str]] = {}
        self.period_began, self.period_ends, self._highest_told = now - rule.digest, now, 0
        if rule.digest and told and told.last_sent <= now:
            self.period_began, self.period_ends = told.last_sent, told.last_sent + rule.digest
            self._highest_told = max(self._levels_in_the_last_digest(told), default=0)

    def _levels_in_the_last_digest(self, told: AudienceRecord) -> Iterator[int]:
        yield from (word.reading.level for word in told.words.values() if word.known_rank)
        for event in filter(None, map(self.situation.events.get, told.bulletins)):
            if not event.is_over(self.now) and self.keys_matched(event):
                yield event.reading.level

    def opens_for(self, level: int) -> float:
        """Return when neither a mute nor the window holds this level back."""
        if level < 5:
            return self.window_opens
        unmuted = max(self.now, self.holds.unmuted_at(5))
        return unmuted if self.rule.emergency_passes else self.rule.next_open(unmuted) or self.window_opens

    def bulletin_hold(self, name: str) -> tuple[Reason, float]:
        """Return what would hold a new bulletin back, and until when."""
        if name in self.owed.bulletins:
            return Reason.HELD_BY_MUTE, self.holds.muted_until
        return Reason.STANDING_BY if self.holds.is_standing_by else self.held_by, self.opens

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
