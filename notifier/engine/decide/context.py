"""Describes one rule at one moment, for one audience: what it matches, and when it may next speak."""

from math import inf

from notifier.base.timing import DAY
from notifier.engine.decide import scope
from notifier.engine.decide.holds import Delay, Holds
from notifier.engine.decide.record import AudienceRecord
from notifier.engine.decide.require_all import spots_of, where_all_hold
from notifier.engine.situation.bulletins import Event
from notifier.engine.situation.claims import Key
from notifier.engine.situation.state import Situation
from notifier.families.telegram import Reading
from notifier.model.notification import Reason
from notifier.model.rule import Rule


class RuleContext:
    """The facts that stay the same for every key while one alert is decided."""

    def __init__(self, rule: Rule, record: AudienceRecord, situation: Situation, now: float, holds: Holds) -> None:
        self.rule = rule
        self.situation = situation
        self.now = now
        self.holds = holds
        self.began = record.began  # when the rule was added or last edited
        self.owed = record.owed
        self._complete_spots: dict[Rule, set[str]] = {}  # a cache, by clause

        self.is_muted = holds.muted_until > now
        # When neither a mute nor the `active` window holds the rule back, and which of them to blame until then.
        self.window_opens = rule.next_open(max(now, holds.muted_until)) or now + DAY
        self.why_closed = Reason.HELD_BY_MUTE if self.is_muted else Reason.HELD_BY_WINDOW
        # When it may tell of something new, which a fallback that is standing by never may.
        self.opens = inf if holds.is_standing_by else self.window_opens

        # A digest's period runs from its last message. With no digest, or a clock that was put back, it is over now.
        self.period_began = now - rule.digest
        self.period_ends = now
        self._highest_level_told = 0
        if rule.digest and record.last_sent <= now:
            self.period_began = record.last_sent
            self.period_ends = record.last_sent + rule.digest
            self._highest_level_told = self._highest_level_in_the_last_digest(record)

    def _highest_level_in_the_last_digest(self, record: AudienceRecord) -> int:
        levels = [last.reading.level for last in record.words.values() if last.known_rank]
        for name in record.bulletins:
            event = self.situation.events.get(name)
            if event and not event.is_over(self.now) and self.keys_matched(event):
                levels.append(event.reading.level)
        return max(levels, default=0)

    def opens_for(self, level: int) -> float:
        """Return when neither a mute nor the window holds this level back."""
        if level < 5:
            return self.window_opens
        unmuted = max(self.now, self.holds.unmuted_at(5))
        if self.rule.level_5_ignores_hours:
            return unmuted
        return self.rule.next_open(unmuted) or self.window_opens

    def bulletin_delay(self, name: str) -> Delay:
        """Return what would hold a new bulletin back, and until when."""
        if name in self.owed.bulletins:
            return Delay(Reason.HELD_BY_MUTE, self.holds.muted_until)  # it has passed the other holds once
        if self.holds.is_standing_by:
            return Delay(Reason.STANDING_BY, inf)
        return Delay(self.why_closed, self.window_opens)

    def waits_for_the_digest(self, rises_to: int = 0) -> bool:
        """Say whether a change waits for the period's end. A rise to level 5, or above all that was told, does not."""
        is_urgent = rises_to >= 5 or rises_to > self._highest_level_told
        return self.period_ends > self.now and not is_urgent

    def matches(self, key: Key, reading: Reading) -> bool:
        """Say whether any clause of the rule matches a reading, `require: all` included."""
        for clause in self.rule.clauses:
            if not scope.matches(clause, self.situation, key, reading):
                continue
            if not clause.require_all or self._all_hold_at(clause, key):
                return True
        return False

    def keys_matched(self, event: Event) -> list[Key]:
        """List the keys of a bulletin that the rule matches."""
        return [key for key in event.keys if self.matches(key, event.reading)]

    def _all_hold_at(self, clause: Rule, key: Key) -> bool:
        """Say whether all that a clause requires is in force together, somewhere that the key speaks of."""
        if clause not in self._complete_spots:
            self._complete_spots[clause] = where_all_hold(clause, self.situation, self.now)
        return not self._complete_spots[clause].isdisjoint(spots_of(clause, key))
