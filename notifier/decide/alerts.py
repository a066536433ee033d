"""Why an alert goes, waits or is left out.

`_Look.weigh` answers for one key, in three steps: what differs from the last word (`_difference`), whether the rule
wants to hear of that (`_is_wanted`), and whether something holds it back (`_hold`). `_Look.decide` then gathers what
is due into one message, adds all that the message would show anyway, and notes the whole of it as told.
"""

from collections.abc import Collection, Iterator
from math import inf
from typing import NamedTuple

from notifier.areas.table import overlap
from notifier.decide import scope
from notifier.decide.draft import Draft
from notifier.decide.items import event_items, make_item, standing_item
from notifier.decide.told import Decision, Told, Word
from notifier.model.notification import Item, Notification, Reason
from notifier.model.rule import Rule
from notifier.model.telegram import CALM, Reading
from notifier.model.timing import DAY, HOUR, MINUTE
from notifier.model.vocabulary import Change
from notifier.situation.bulletins import Event
from notifier.situation.claims import LIFETIMES, Doubt, Key
from notifier.situation.intake import News
from notifier.situation.state import Situation, State

NEW_RULE_LOOKS_BACK = HOUR  # for bulletins
_FORECAST_OVERTAKEN_WITHIN = 30 * MINUTE
# These go whatever the rule's condition: without them, readers would be left with a false picture.
_ALWAYS_WANTED = (Reason.ALREADY_IN_FORCE, Reason.AMENDED, Reason.UNKNOWN)


class Difference(NamedTuple):
    change: Change
    reason: Reason
    reading: Reading
    before: Reading | None


class Verdict(NamedTuple):
    difference: Difference
    state: State
    is_wanted: bool
    held_by: Reason | None
    until: float


def decide_alert(rule: Rule, told: Told, situation: Situation, now: float, news: News | None = None) -> Decision:
    """`news` narrows the look to what some telegrams touched, and gives their headings."""
    return _Look(rule, told, situation, now, news).decide()


class _Look:
    def __init__(self, rule: Rule, told: Told, situation: Situation, now: float, news: News | None) -> None:
        self.rule, self.situation, self.now, self.news = rule, situation, now, news or News()
        self.is_new = told.fingerprint != rule.fingerprint
        self.is_whole = news is None or self.is_new
        self.told = told._replace(began=now if self.is_new else min(told.began, now), removed_at=None)
        self.words, self.bulletins = dict(told.words), dict(told.bulletins)
        self.reasons: dict[Key | None, Reason] = {}
        self.look_again = inf
        self.opens = rule.next_open(now) or now + DAY

    # One key

    def weigh(self, key: Key) -> Verdict | None:
        state, last = self.situation.state(key, self.now), self.words.get(key)
        difference = self._difference(key, last, state)
        if last and last.following and state.lapses > self.now:
            self._look_again_at(state.lapses)
        if difference is None:
            self._note_doubt(key, state)
            return None
        held_by, until = self._hold(last, difference)
        return Verdict(difference, state, self._is_wanted(key, last, difference), held_by, until)

    def _difference(self, key: Key, last: Word | None, state: State) -> Difference | None:
        reading = state.reading
        matches = scope.matches(self.rule, self.situation, key, reading)
        if last and last.shown and state.doubt is Doubt.WITHDRAWN and state.spells[-1].amends == last.since:
            return Difference(Change.WITHDRAWN, Reason.AMENDED, last.reading, last.before)
        # A level that was issued is news even if what came after it could not be read.
        is_untold_rise = matches and state.doubt is Doubt.UNREADABLE and reading.rank > (last.known_rank if last else 0)
        if state.has_a_word or is_untold_rise:
            if last and self._is_corrected(last, state):
                return Difference(Change.CORRECTED, Reason.AMENDED, reading, last.reading)
            if not (last and last.following):
                return self._first(key, state) if matches else None
            if difference := self._next(key, last, state, matches):
                return difference
        if last and last.following and not last.heard_unknown and self._has_lapsed(key, state):
            return Difference(Change.ONGOING, Reason.UNKNOWN, last.reading, last.reading)
        return None

    @staticmethod
    def _is_corrected(last: Word, state: State) -> bool:
        """Whether JMA has amended what readers were shown, and nothing has truly risen since."""
        later = [spell for spell in state.spells if spell.start > last.as_of]
        if not (last.shown and later and later[0].amends) or last.reading.says_the_same_as(state.reading):
            return False
        if later[0].doubt:  # after a 取消, less than was told does not mean that anything has eased
            return later[0].amends == last.since and len(later) == 2 and state.reading.rank < last.reading.rank
        return len(later) == 1 and (last.following or later[0].amends == last.since)

    def _first(self, key: Key, state: State) -> Difference:
        """The rule matches something that it was not following."""
        reading, opening = state.reading, state.spells[-1].opening
        outside = (
            spell.reading
            for spell, _ in state.past()
            if not scope.matches(self.rule, self.situation, key, spell.reading)
        )
        before = [None, *outside][-1]
        if opening.received <= self.told.began:
            return Difference(Change.ONGOING, Reason.ALREADY_IN_FORCE, reading, None)
        if before and before.rank > reading.rank:
            return Difference(Change.FALLING, Reason.FIRST, reading, before)
        if len(state.spells) > 1 or key.river or opening.reading.announced:
            return Difference(Change.RISING, Reason.FIRST, reading, before)
        return Difference(
            Change.ONGOING, Reason.CONTINUED if opening.continued else Reason.ALREADY_IN_FORCE, reading, None
        )

    def _next(self, key: Key, last: Word, state: State, matches: bool) -> Difference | None:
        """The rule is following it."""
        reading, told = state.reading, last.reading
        if matches and (dip := self._unseen_dip(key, last, state)):
            return Difference(Change.RISING, Reason.RETURNED, reading, dip)
        if reading.rank > told.rank:
            return Difference(Change.RISING, Reason.HIGHER, reading, told)
        if reading.rank < told.rank:
            if scope.stays_within(self.rule, key, reading):
                return Difference(Change.FALLING, Reason.LOWER, reading, told)
            return Difference(Change.CLEARED, Reason.ENDED, reading, told)
        if reading.news and reading.news != told.news:
            return Difference(Change.ONGOING, Reason.FURTHER_NEWS, reading, told)
        if self._is_owed(key, last, reading):
            return Difference(Change.ONGOING, Reason.FIRST, reading, told)
        return None

    def _unseen_dip(self, key: Key, last: Word, state: State) -> Reading | None:
        """Since the last word it fell out of the rule and came back; for level 5, it fell at all."""
        dips = [(spell.reading, end) for spell, end in state.past() if spell.start > last.as_of]
        if state.spells[0].start > last.as_of:
            dips.append((CALM, state.spells[0].start))  # the episode that was told of has been forgotten
        if state.reading.level == 5:
            lower = [reading for reading, _ in dips if reading.level < 5]
        else:
            netted_until = self._cools_at(last) if self.rule.cooldown else 0
            lower = [one for one, end in dips if end > netted_until and not scope.stays_within(self.rule, key, one)]
        return min(lower, key=lambda reading: reading.rank, default=None)

    def _has_lapsed(self, key: Key, state: State) -> bool:
        if state.doubt is Doubt.UNREADABLE and not LIFETIMES[key.source].on_change:
            return False  # the next frame may mend it, and the last one stands until it is too old
        return state.doubt is not Doubt.REDRAWN and (state.doubt is not None or not state.spells)

    def _is_owed(self, key: Key, last: Word | None, reading: Reading) -> bool:
        """A matching level above any that readers know of, whatever way it came about."""
        is_above = reading.rank > (last.known_rank if last else 0)
        return (
            is_above and Change.RISING in self.rule.changes and scope.matches(self.rule, self.situation, key, reading)
        )

    def _is_wanted(self, key: Key, last: Word | None, difference: Difference) -> bool:
        if difference.change in self.rule.changes or difference.reason in _ALWAYS_WANTED:
            return True
        if difference.reason is Reason.FURTHER_NEWS:
            return Change.RISING in self.rule.changes
        return difference.reason is not Reason.CONTINUED and self._is_owed(key, last, difference.reading)

    def _hold(self, last: Word | None, difference: Difference) -> tuple[Reason | None, float]:
        if difference.reason is Reason.AMENDED:
            return None, self.now  # it goes wherever the original went
        if (opens := self._opens_for(difference.reading.level)) > self.now:
            return Reason.HELD_BY_WINDOW, opens
        eases = last and difference.reason in (Reason.LOWER, Reason.ENDED)
        if (
            last
            and eases
            and self._cools_at(last) > self.now
            and not (last.following and last.known_rank < difference.reading.rank)
        ):
            return Reason.HELD_BY_COOLDOWN, self._cools_at(last)
        return None, self.now

    def _opens_for(self, level: int) -> float:
        return self.now if level == 5 and self.rule.emergency_passes else self.opens

    def _cools_at(self, last: Word) -> float:
        return last.sent_at + self.rule.cooldown if last.sent_at <= self.now else 0  # else the clock was put back

    def _look_again_at(self, when: float) -> None:
        self.look_again = min(self.look_again, when)

    # What counts as told

    def _note(self, key: Key, verdict: Verdict) -> None:
        (change, reason, reading, before), state, last = verdict.difference, verdict.state, self.words.get(key)
        self.reasons[key] = reason if verdict.is_wanted else Reason.NOT_THIS_CONDITION
        if last and reason is Reason.UNKNOWN:
            self.words[key] = last._replace(heard_unknown=True)
        elif last and change is Change.WITHDRAWN:
            # Readers are back at the word before, which is now in doubt.
            earlier = last.before or CALM
            following = scope.stays_within(self.rule, key, earlier)
            self.words[key] = Word(earlier, None, 0, last.as_of, following, heard_unknown=True)
        else:
            following = scope.stays_within(self.rule, key, reading)
            known = min(last.known_rank if last else 0, reading.rank, (before or CALM).rank)
            known = reading.rank if verdict.is_wanted or reason is Reason.CONTINUED else known
            sent_at = self.now if verdict.is_wanted else last.sent_at if last else 0
            word = Word(
                reading, before, state.since, state.heard_at, following, verdict.is_wanted, known * following, sent_at
            )
            self.words[key] = word._replace(heard_unknown=bool(state.doubt))
            if following and state.lapses > self.now:
                self._look_again_at(state.lapses)
        self._note_doubt(key, state)

    def _note_doubt(self, key: Key, state: State) -> None:
        word = self.words.get(key)
        if word is None:
            return
        has_run_out = not word.following and max(word.as_of, word.sent_at) < self.now - DAY
        if has_run_out or not state.spells or state.doubt is Doubt.REDRAWN:
            del self.words[key]
        elif word.following and state.doubt is Doubt.WITHDRAWN:
            self.words[key] = word._replace(unconfirmed=True, known_rank=0)  # so that any level restated is told
        elif word.following and word.unconfirmed != self._has_lapsed(key, state):
            self.words[key] = word._replace(unconfirmed=not word.unconfirmed)

    def _note_shown(self, items: dict[Key, Item]) -> None:
        for key, item in items.items():
            word = self.words.get(key)
            if word and word.following and not item.unconfirmed and item.change is Change.ONGOING:
                self.words[key] = word._replace(shown=True, known_rank=word.reading.rank, heard_unknown=False)

    # One rule

    def decide(self) -> Decision:
        rule, before = self.rule, self.told.words
        if self.is_new:
            self._drop_what_is_no_longer_watched()
        keys = {*self.words, *scope.eventful_for(rule, self.situation)} if self.is_whole else self.news.before.keys()
        draft = Draft(rule, self.situation, self.now, self.news.headings)
        self._settle(draft, keys, take_held=False)
        draft.missed = [*self._missed_peaks(), *self._missed_bulletins()]

        joined = self._joined_channels()
        is_reminding = not (draft.items or draft.missed) and self._reminder_due() <= self.now
        self._take_along(draft, shows_all=is_reminding or bool(joined))
        if is_reminding and (standing := self._standing()):
            draft.items, draft.is_reminder = standing | draft.items, True
            self.reasons[None] = Reason.REMINDER
            self._take_along(draft, shows_all=False)
        self._note_shown(draft.remaining() | draft.items)

        others = tuple(name for name in rule.notify if name not in joined)
        notifications = list(self._finish(draft, others, has_moved=self.words != before))
        if joined:
            welcome = Draft(rule, self.situation, self.now, {})
            welcome.items = self._standing()
            notifications += self._finish(welcome, joined, reason=Reason.NEW_CHANNEL)
        notifications += self._bulletins()
        self._look_again_at(self._reminder_due())
        return Decision(self._new_told(joined), notifications, self.look_again, self.reasons)

    def _drop_what_is_no_longer_watched(self) -> None:
        for key, word in list(self.words.items()):
            if not (scope.watches_where(self.rule, key) and scope.stays_within(self.rule, key, word.reading)):
                del self.words[key]

    def _settle(self, draft: Draft, keys: Collection[Key], *, take_held: bool) -> None:
        for key in keys:
            verdict = None if key in draft.items else self.weigh(key)
            if verdict is None:
                continue
            if verdict.held_by and not take_held:
                self.reasons[key] = verdict.held_by
                self._look_again_at(verdict.until)
                continue
            if verdict.is_wanted:
                draft.items[key] = self._item(key, verdict)
            self._note(key, verdict)

    def _item(self, key: Key, verdict: Verdict) -> Item:
        (change, reason, reading, before), state = verdict.difference, verdict.state
        is_old_word = reason is Reason.UNKNOWN or change is Change.WITHDRAWN
        since = self.words[key].since if is_old_word else state.since
        unconfirmed = is_old_word or bool(state.doubt and reading.level)
        return make_item(self.situation, self.rule, key, change, reading, before, since, unconfirmed=unconfirmed)

    def _take_along(self, draft: Draft, *, shows_all: bool) -> None:
        """A change that the message would show anyway is told in it, whatever holds it."""
        settled: set[Key] = set()
        while True:
            shown = set(draft.remaining())
            if shows_all or draft.eases:
                shown.update(key for key, word in self.words.items() if word.following)
            if shown <= settled:
                return
            self._settle(draft, shown - settled, take_held=True)
            settled |= shown

    def _standing(self) -> dict[Key, Item]:
        states = ((key, self.situation.state(key, self.now)) for key, word in self.words.items() if word.following)
        return {
            key: standing_item(self.situation, self.rule, key, state)
            for key, state in states
            if state.reading.level and not state.doubt
        }

    def _reminder_due(self) -> float:
        if self.rule.repeat is None or not (standing := self._standing()):
            return inf
        last = max(min(self.told.last_sent, self.now), *(self.words[key].since for key in standing))
        return self.rule.next_open(max(last + self.rule.repeat, self.now)) or inf

    def _joined_channels(self) -> tuple[str, ...]:
        """Those that have yet to hear what is in force, once the rule may speak."""
        joined = tuple(name for name in self.rule.notify if self.told.channels and name not in self.told.channels)
        worst = max((word.reading.level for word in self.words.values() if word.following), default=0) if joined else 0
        if worst and self._opens_for(worst) > self.now:
            self._look_again_at(self.opens)
            return ()
        self.told = self.told._replace(channels=self.rule.notify)
        return joined

    def _missed_peaks(self) -> Iterator[Item]:
        """What came and went while the bot was away."""
        for key, before in self.news.before.items() if self.news.is_backlog and self.opens == self.now else ():
            state = self.situation.state(key, self.now)
            known = State(spells=before.spells if before else ())
            peaks = []
            for spell, _ in state.past():
                seen = [old.reading for old, end in known.past() if end > spell.start]
                seen += [state.reading, *(old.reading for old in known.spells[-1:])]
                is_unseen = spell.start > self.told.began and all(spell.reading.rank > one.rank for one in seen)
                if is_unseen and scope.matches(self.rule, self.situation, key, spell.reading):
                    peaks.append(spell)
            if peak := max(peaks, key=lambda spell: spell.reading.rank, default=None):
                yield make_item(self.situation, self.rule, key, Change.CLEARED, peak.reading, None, peak.since)

    def _finish(
        self, draft: Draft, channels: tuple[str, ...], *, has_moved: bool = False, reason: Reason | None = None
    ) -> Iterator[Notification]:
        """With nothing to say, a change still refreshes the summary of a thread."""
        told, speaks = self.told, bool(draft.items or draft.missed)
        if channels and (speaks or (has_moved and told.thread)):
            notification = draft.finish(told.serial + 1, told.thread, self.words, channels)
            notification.reason = reason or (Reason.REMINDER if draft.is_reminder else self.reasons.get(draft.lead))
            last_sent = self.now if speaks else told.last_sent
            self.told = told._replace(serial=told.serial + 1, thread=notification.episode, last_sent=last_sent)
            yield notification
        if not any(word.following for word in self.words.values()):
            self.told = self.told._replace(thread=None)

    def _new_told(self, joined: tuple[str, ...]) -> Told:
        bulletins = {name: revision for name, revision in self.bulletins.items() if name in self.situation.events}
        fingerprint = self.rule.fingerprint if self.situation.coverage.settled else self.told.fingerprint
        return self.told._replace(fingerprint=fingerprint, words=self.words, bulletins=bulletins, reported_until=None)

    # Bulletins

    def _matching(self, event: Event) -> list[Key]:
        return [key for key in event.keys if scope.matches(self.rule, self.situation, key, event.reading)]

    def _is_untold(self, name: str, event: Event) -> bool:
        began = self.told.began
        is_recent = event.received > began or event.heading.reported > began - NEW_RULE_LOOKS_BACK
        return is_recent and name not in self.bulletins and not event.withdrawn and Change.RISING in self.rule.changes

    def _missed_bulletins(self) -> Iterator[Item]:
        for name in self.news.bulletins if self.opens == self.now else ():
            event = self.situation.events[name]
            if event.is_over(self.now) and self._is_untold(name, event) and (keys := self._matching(event)):
                self.bulletins[name] = event.revision
                yield from event_items(self.situation, self.rule, event, keys, Change.RISING)

    def _not_overtaken(self, event: Event, keys: list[Key]) -> list[Key]:
        """A forecast of a rainband is no news to those who hear of the rainband itself."""
        if event.bulletin.hazard != "rainband_forecast":
            return keys
        formed = [
            key.area
            for other in self.situation.events.values()
            if other.bulletin.hazard == "rainband"
            and not other.withdrawn
            and other.heading.reported > event.heading.reported - _FORECAST_OVERTAKEN_WITHIN
            for key in self._matching(other)
        ]
        return [key for key in keys if not any(overlap(area, key.area) for area in formed)]

    def _bulletins(self) -> Iterator[Notification]:
        """Each has its own headline, so each is a message of its own."""
        events = self.situation.events
        for name in list(events if self.is_whole else self.news.bulletins):
            event = events[name]
            if name in self.bulletins and (event.withdrawn or event.revision > self.bulletins[name]):
                change, reason = Change.WITHDRAWN if event.withdrawn else Change.CORRECTED, Reason.AMENDED
                # A 訂正 may have moved the event away from this rule's areas; its readers must hear that too.
                keys = self._matching(event) or event.keys
            elif not event.is_over(self.now) and self._is_untold(name, event) and (keys := self._matching(event)):
                change, reason = Change.RISING, Reason.FIRST
                self.reasons |= dict.fromkeys(keys, Reason.SUPERSEDED)
                keys = self._not_overtaken(event, keys)
                if keys and self.opens > self.now:
                    self.reasons |= dict.fromkeys(keys, Reason.HELD_BY_WINDOW)
                    self._look_again_at(self.opens)
                    continue
            else:
                continue
            if keys:
                self.reasons |= dict.fromkeys(keys, reason)
                self.bulletins[name] = event.revision
                if event.withdrawn:
                    del self.bulletins[name]
                draft = Draft(self.rule, self.situation, self.now, dict.fromkeys(keys, event.heading))
                draft.items = dict(zip(keys, event_items(self.situation, self.rule, event, keys, change), strict=True))
                yield from self._finish(draft, self.rule.notify)
