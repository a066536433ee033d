"""Why an alert goes, waits or is left out.

For a state, `Comparison.verdict` takes three steps: what differs from the last word (`difference`), whether the rule
wants to hear of that (`_is_wanted`), and whether something holds it back (`_hold`). Bulletins and reminders follow.
"""

from collections.abc import Iterable
from itertools import pairwise, takewhile
from math import inf
from typing import NamedTuple

from notifier.areas.table import overlap
from notifier.base.timing import HOUR, MINUTE
from notifier.engine.decide import scope
from notifier.engine.decide.context import RuleContext
from notifier.engine.decide.told import PERHAPS_HEARD, AudienceRecord, LastNotified
from notifier.engine.situation.bulletins import Event
from notifier.engine.situation.claims import Doubt, Key
from notifier.engine.situation.state import State
from notifier.engine.situation.timeline import Spell, Timeline
from notifier.families.detail import Detail
from notifier.families.family import ForecastFamily
from notifier.families.registry import forecast_family_of
from notifier.families.telegram import CALM, Reading
from notifier.families.vocabulary import Change
from notifier.model.notification import Reason

NEW_RULE_LOOKS_BACK = HOUR  # for bulletins
_FORECAST_OVERTAKEN_WITHIN = 30 * MINUTE
# These go whatever the rule's condition: without them, readers would be left with a false picture.
_ALWAYS_WANTED = (Reason.ALREADY_IN_FORCE, Reason.AMENDED, Reason.UNKNOWN)
_ENDINGS = (Reason.LOWER, Reason.ENDED, Reason.UNKNOWN)


class Difference(NamedTuple):
    change: Change
    reason: Reason
    reading: Reading
    before: Reading | None
    spell: Detail | None = None  # of the outlook: the one that is new, or has been taken back
    also_dropped: tuple[Detail, ...] = ()  # further periods of it that have been taken back


class Verdict(NamedTuple):
    difference: Difference
    is_wanted: bool
    held_by: Reason | None
    until: float


class Comparison:
    """What readers last heard of one key, beside what holds."""

    def __init__(self, context: RuleContext, key: Key, last: LastNotified | None) -> None:
        self.context, self.rule, self.key, self.last = context, context.rule, key, last
        self.state = context.situation.state(key, context.now)
        self.known_rank = last.known_rank if last else 0

    @property
    def matches(self) -> bool:
        return self.context.matches(self.key, self.state.reading)

    def verdict(self) -> Verdict | None:
        difference = self.difference()
        return Verdict(difference, self._is_wanted(difference), *self._hold(difference)) if difference else None

    def difference(self) -> Difference | None:
        last, state, reading = self.last, self.state, self.state.reading
        if last and last.following and state.has_a_word and not self._is_corrected(last):
            if self.key.family.is_forecast:
                return self._next_forecast(last)
            if self._has_further_news(last):
                return Difference(Change.ONGOING, Reason.FURTHER_NEWS, reading, last.reading)
        if last and state.spells and not state.doubt and last.is_all_there_is_to(state.spells[-1]):
            return None
        if last and last.shown and state.doubt is Doubt.WITHDRAWN and state.spells[-1].amends == last.since:
            return Difference(Change.WITHDRAWN, Reason.AMENDED, last.reading, last.before)
        # A level that was issued is news even if what came after it could not be read.
        has_aged_unsent = state.doubt is Doubt.TOO_OLD and self.context.owed.keys.get(self.key, inf) < inf
        is_still_news = state.doubt is Doubt.UNREADABLE or has_aged_unsent
        is_untold_rise = is_still_news and reading.rank > self.known_rank and self.matches
        if state.has_a_word or is_untold_rise:
            if last and self._is_corrected(last):
                return Difference(Change.CORRECTED, Reason.AMENDED, reading, last.reading)
            if not (last and last.following):
                return self._first() if self.matches else self._settled_doubt()
            if difference := self._next(last):
                return difference
        if last and last.following and self.has_lapsed and not last.heard_unknown:
            return Difference(Change.ONGOING, Reason.UNKNOWN, last.reading, last.reading)
        return None

    def _settled_doubt(self) -> Difference | None:
        """Readers were left at "unknown" by a 取消, and JMA has now said that there is nothing for this rule."""
        last = self.last
        if last and last.is_after_a_withdrawal and not self.state.doubt:
            return Difference(Change.CORRECTED, Reason.AMENDED, self.state.reading, last.before)
        return None

    def was_undone(self, before: Timeline | None) -> bool:
        """For a key with no difference: whether a telegram has just taken back a change that was being held."""
        previous, last = before.spells[-1] if before else None, self.last
        if previous is None or previous.doubt or not self.state.has_a_word or self.key.family.is_forecast:
            return False
        if last and last.following:
            had_moved = previous.reading.rank != last.reading.rank
            return had_moved and self.state.reading.rank == last.reading.rank
        return self.context.matches(self.key, previous.reading)

    def _has_further_news(self, last: LastNotified) -> bool:
        reading, told = self.state.reading, last.reading
        if not reading.details or reading.rank != told.rank:
            return False
        return self.key.family.has_further_news(told, reading, self.state.heard_at) and not self._unseen_dip(last)

    def _wanted_periods(self, family: ForecastFamily, forecast: Reading) -> list[Detail]:
        return [period for period in forecast.details if self.context.matches(self.key, family.reading_of([period]))]

    def _reading_for(self, hazard: str) -> Reading:
        return self.context.situation.state(self.key._replace(hazard=hazard), self.context.now).reading

    def _next_forecast(self, last: LastNotified) -> Difference | None:
        """Compare two forecasts period by period, since their level never changes."""
        family, reading, told = forecast_family_of(self.key.source), self.state.reading, last.reading
        is_owed_in_full = not last.known_rank and Change.RISING in self.rule.changes
        new = family.new_period(self._wanted_periods(family, reading), CALM if is_owed_in_full else told)
        dropped = []
        for period in self._wanted_periods(family, told):
            if family.is_taken_back(period, self.key.hazard, self._reading_for, self.context.now):
                dropped.append(period)
        if new and (Change.RISING in self.rule.changes or not dropped):
            also_dropped = tuple(dropped) if Change.CLEARED in self.rule.changes else ()
            return Difference(Change.RISING, Reason.FIRST, reading, None, new, also_dropped)
        if dropped:
            return Difference(Change.CLEARED, Reason.ENDED, reading, told, dropped[0], tuple(dropped[1:]))
        return None

    def _first(self) -> Difference:
        """The rule matches something that it was not following."""
        state = self.state
        reading, opening = state.reading, state.spells[-1].opening
        if opening.received <= self.context.began:
            return Difference(Change.ONGOING, Reason.ALREADY_IN_FORCE, reading, None)
        earlier = (spell.reading for spell, _ in state.past())
        before = next((one for one in earlier if not self.context.matches(self.key, one)), None)
        if before and before.rank > reading.rank:
            return Difference(Change.FALLING, Reason.FIRST, reading, before)
        # A river says nothing while calm, so the first word on one is a rise.
        if len(state.spells) > 1 or self.key.river or opening.reading.announced:
            return Difference(Change.RISING, Reason.FIRST, reading, before)
        reason = Reason.CONTINUED if opening.continued else Reason.ALREADY_IN_FORCE
        return Difference(Change.ONGOING, reason, reading, None)

    def _next(self, last: LastNotified) -> Difference | None:
        """The rule is following it."""
        reading, told = self.state.reading, last.reading
        if self.matches and (dip := self._unseen_dip(last)):
            return Difference(Change.RISING, Reason.RETURNED, reading, dip)
        is_within = scope.stays_within(self.rule, self.key, reading)
        if reading.rank > told.rank:
            return Difference(Change.RISING, Reason.HIGHER, reading, told) if is_within else None
        if reading.rank < told.rank and is_within:
            return Difference(Change.FALLING, Reason.LOWER, reading, told)
        if reading.rank < told.rank:
            return Difference(Change.CLEARED, Reason.ENDED, reading, told)
        if reading.news and reading.news != told.news:
            return Difference(Change.ONGOING, Reason.FURTHER_NEWS, reading, told)
        return Difference(Change.ONGOING, Reason.FIRST, reading, told) if self._is_owed else None

    def _unseen_dip(self, last: LastNotified) -> Reading | None:
        """Since the last word it fell out of the rule and came back; for level 5, it fell at all."""
        state = self.state
        later = takewhile(lambda ended: ended[0].start > last.as_of, state.past())
        since = [(spell.reading, end) for spell, end in later]
        if state.spells[0].start > last.as_of:
            since.append((CALM, state.spells[0].start))  # the episode that was told of has been forgotten
        if state.reading.level == 5:
            dips = [reading for reading, _ in since if reading.level < 5]
        else:
            netted_until = self._cools_at(last) if self.rule.cooldown else 0
            lasting = (reading for reading, end in since if end > netted_until)
            dips = [reading for reading in lasting if not scope.stays_within(self.rule, self.key, reading)]
        if state.reading.rank > self.known_rank:  # some readers may have seen one that the rule would net out
            dips += (reading for reading, _ in since if reading.rank <= self.known_rank < last.reading.rank)
        return min(dips, key=lambda reading: reading.rank, default=None)

    def _is_corrected(self, last: LastNotified) -> bool:
        """JMA has amended what readers were shown, and nothing has truly risen since."""
        reading = self.state.reading
        later = [spell for spell in self.state.spells if spell.start > last.as_of]
        if not (last.shown and later and later[0].amends) or last.reading.says_the_same_as(reading):
            return False
        if later[0].doubt:  # after a 取消, less than was told does not mean that anything has eased
            return later[0].amends == last.since and len(later) == 2 and reading.rank < last.reading.rank
        return len(later) == 1 and (last.following or later[0].amends == last.since)

    @property
    def has_lapsed(self) -> bool:
        doubt = self.state.doubt
        if doubt is Doubt.UNREADABLE and not self.key.family.lifetime.on_change:
            return False  # the next frame may mend it, and the last one stands until it is too old
        return doubt is not Doubt.REDRAWN and (doubt is not None or not self.state.spells)

    @property
    def _is_owed(self) -> bool:
        """A matching level above any that readers know of, whatever way it came about."""
        return self.matches and self.state.reading.rank > self.known_rank and Change.RISING in self.rule.changes

    def _is_wanted(self, difference: Difference) -> bool:
        is_an_unknown_outlook = self.key.family.is_forecast and difference.reason is Reason.UNKNOWN
        if is_an_unknown_outlook and all(one.is_over(self.context.now) for one in difference.reading.details):
            return False
        if difference.change in self.rule.changes or difference.reason in _ALWAYS_WANTED:
            return True
        last = self.last
        was_left_unknown = last and last.heard_unknown and (last.shown or last.is_after_a_withdrawal)
        if was_left_unknown and difference.reason in (Reason.LOWER, Reason.ENDED):
            return True  # or "unknown" would be their last word
        if difference.reason is Reason.FURTHER_NEWS:
            return Change.RISING in self.rule.changes
        return difference.reason is not Reason.CONTINUED and self._is_owed

    def _hold(self, difference: Difference) -> tuple[Reason | None, float]:
        """Of all that hold it back, the one that lasts longest."""
        context, (change, reason, reading, *_) = self.context, difference
        is_a_rise = reason not in _ENDINGS and change is not Change.WITHDRAWN
        is_news = is_a_rise or (reason is Reason.LOWER and reading.rank > self.known_rank)
        is_relief = reason in (Reason.LOWER, Reason.ENDED) and reading.rank <= self.known_rank
        holds: list[tuple[Reason | None, float]] = [(None, context.now)]
        mute = Reason.HELD_BY_MUTE, context.holds.unmuted_at(reading.level)
        if self.key in context.owed.keys:
            return max(*holds, mute, key=lambda hold: hold[1])
        last = self.last
        undoes_a_fall = last is not None and last.is_a_fall_that_was_shown
        finishes_what_was_begun = reason in _ENDINGS or reason is Reason.AMENDED or undoes_a_fall
        if context.holds.is_standing_by and not finishes_what_was_begun:
            return Reason.STANDING_BY, inf
        if context.waits_for_the_digest(rises_to=reading.level if is_news else 0):
            holds.append((Reason.HELD_BY_DIGEST, context.period_ends))
        if reason is Reason.AMENDED:  # it goes wherever the original went, so no window holds it
            holds.append(mute)
        else:
            holds.append((context.held_by, context.opens_for(reading.level)))
        if self.last and is_relief:
            holds.append((Reason.HELD_BY_COOLDOWN, self._cools_at(self.last)))
        return max(holds, key=lambda hold: hold[1])

    def _cools_at(self, last: LastNotified) -> float:
        was_clock_put_back = last.sent_at > self.context.now
        return 0 if was_clock_put_back else last.sent_at + self.rule.cooldown


def missed_peak(context: RuleContext, key: Key, before: Timeline | None) -> Spell | None:
    """The worst that came and went while the bot was away. `before` is what it knew until then."""
    state = context.situation.state(key, context.now)
    known = State(spells=before.spells if before else ())
    peaks = []
    for spell, _ in state.past():
        seen = [old.reading for old, end in known.past() if end > spell.start]
        seen += [state.reading, *(old.reading for old in known.spells[-1:])]
        is_unseen = spell.start > context.began and all(spell.reading.rank > one.rank for one in seen)
        if is_unseen and not key.family.is_forecast and context.matches(key, spell.reading):
            peaks.append(spell)
    return max(peaks, key=lambda spell: spell.reading.rank, default=None)


def unsent_peak(context: RuleContext, key: Key, last: LastNotified | None) -> Spell | None:
    """Return the worst that a dropped message would have told of, and that is over."""
    state, since = context.situation.state(key, context.now), context.owed.keys[key]
    floor = max(state.reading.rank, last.known_rank if last else 0)
    # A fallback is handed each message that its channel cannot take, and may have heard of this from the last.
    is_sure = last is not None and (not last.following or last.known_rank == last.reading.rank)
    heard_until = last.as_of if last and is_sure else -inf
    peaks = []
    for spell, _ in state.past():
        is_unheard = spell.start >= since and spell.start > heard_until and spell.reading.rank > floor
        if is_unheard and not key.family.is_forecast and context.matches(key, spell.reading):
            peaks.append(spell)
    return max(peaks, key=lambda spell: spell.reading.rank, default=None)


def peak_within_the_period(context: RuleContext, key: Key, last: LastNotified | None) -> Spell | None:
    """What rose and fell again while a digest was waiting."""
    if Change.RISING not in context.rule.changes:
        return None
    state = context.situation.state(key, context.now)
    floor = max(state.reading.rank, last.known_rank if last else 0)
    peaks = []
    falls = [later for earlier, later in pairwise(state.spells) if later.reading.rank < earlier.reading.rank]
    for spell in (spell for spell, _ in state.past() if spell not in falls):
        came_in_the_period = context.period_began < spell.opening.received < context.period_ends
        if came_in_the_period and spell.reading.rank > floor and context.matches(key, spell.reading):
            peaks.append(spell)
    return max(peaks, key=lambda spell: spell.reading.rank, default=None)


def reminder_due(context: RuleContext, told: AudienceRecord, standing: Iterable[LastNotified]) -> float:
    """`standing` is what the rule follows and is known to hold."""
    rule, now = context.rule, context.now
    if context.holds.is_standing_by:
        return inf
    if not rule.repeat or (issued := max((word.since for word in standing), default=None)) is None:
        return inf
    last = max(min(told.last_sent, now), issued)
    return rule.next_open(max(last + rule.repeat, context.period_ends, context.holds.muted_until, now)) or inf


def weigh_bulletin(context: RuleContext, name: str, told_revision: int | None) -> tuple[Reason | None, list[Key]]:
    """Decide whether readers should hear of a bulletin, and for which areas."""
    event = context.situation.events[name]
    if told_revision is not None and (event.withdrawn or event.revision > told_revision != PERHAPS_HEARD):
        # A 訂正 may have moved the event away from this rule's areas; its readers must hear that too.
        keys = context.keys_matched(event) or event.keys
        return Reason.HELD_BY_MUTE if context.holds.muted_until > context.now else Reason.AMENDED, keys
    if told_revision not in (None, PERHAPS_HEARD):
        return None, []
    is_recent = event.received > context.began or event.heading.reported > context.began - NEW_RULE_LOOKS_BACK
    is_wanted = (is_recent or name in context.owed.bulletins) and Change.RISING in context.rule.changes
    if event.withdrawn or not (is_wanted and (keys := context.keys_matched(event))):
        return None, []
    held_by, until = context.bulletin_hold(name)
    is_held = until > context.now
    if event.is_over(context.now):
        return (None, []) if is_held else (Reason.MISSED, keys)
    if not (still_news := _not_overtaken(context, event, keys)):
        return Reason.SUPERSEDED, keys
    return held_by if is_held else Reason.FIRST, still_news


def _not_overtaken(context: RuleContext, event: Event, keys: list[Key]) -> list[Key]:
    """Leave out the areas in which readers hear of a bulletin that makes this one old news."""
    overtaken_by = event.family.overtaken_by(event.bulletin.hazard)
    if overtaken_by is None:
        return keys
    overtaking = (one for one in context.situation.events.values() if one.bulletin.hazard == overtaken_by)
    recent = (one for one in overtaking if one.heading.reported > event.heading.reported - _FORECAST_OVERTAKEN_WITHIN)
    formed = [key.area for one in recent if not one.withdrawn for key in context.keys_matched(one)]
    return [key for key in keys if not any(overlap(area, key.area) for area in formed)]
