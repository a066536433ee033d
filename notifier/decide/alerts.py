"""One look at a rule: gathers what is due into a message, adds what it would show anyway, and notes all as told."""

from collections.abc import Collection, Iterator
from math import inf

from notifier.decide import scope, why
from notifier.decide.draft import Draft
from notifier.decide.items import event_items, make_item, standing_item
from notifier.decide.occasion import NOT_MUTED, Occasion, Quiet
from notifier.decide.told import Decision, Told, Word
from notifier.decide.unsent import Move, Unsent
from notifier.model.notification import Item, Notification, Reason
from notifier.model.outlook import outlook_of
from notifier.model.rule import Rule
from notifier.model.telegram import CALM
from notifier.model.timing import DAY
from notifier.model.vocabulary import Change, Source
from notifier.situation.claims import Doubt, Key
from notifier.situation.intake import News
from notifier.situation.state import Situation, State
from notifier.situation.timeline import Spell


def decide_alert(
    rule: Rule, told: Told, situation: Situation, now: float, news: News | None = None, quiet: Quiet = NOT_MUTED
) -> Decision:
    """`news` narrows the look to what some telegrams touched, and gives their headings."""
    return _Look(rule, told, situation, now, news, quiet).decide()


def _word_after(compared: why.Comparison, verdict: why.Verdict) -> Word:
    (change, reason, reading, before, _), last, state = verdict.difference, compared.last, compared.state
    if last and reason is Reason.UNKNOWN:
        return last._replace(heard_unknown=True)
    if last and change is Change.WITHDRAWN:
        # Readers are back at the word before, which is now in doubt.
        earlier = last.before or CALM
        following = scope.stays_within(compared.rule, compared.key, earlier)
        return Word(earlier, None, 0, last.as_of, following, heard_unknown=True)
    following = scope.stays_within(compared.rule, compared.key, reading)
    word = Word(reading, before, state.since, state.heard_at, following, heard_unknown=bool(state.doubt))
    if verdict.is_wanted:
        return word._replace(shown=True, known_rank=reading.rank if following else 0, sent_at=compared.occasion.now)
    lowest = min(compared.known_rank, reading.rank, (before or CALM).rank)
    known_rank = reading.rank if reason is Reason.CONTINUED else lowest
    if last and reason is Reason.LOWER:
        word = word._replace(as_of=last.as_of)  # a telegram that comes late may yet show that it had ended
    return word._replace(known_rank=known_rank if following else 0, sent_at=last.sent_at if last else 0)


def _as_it_stands(word: Word, compared: why.Comparison) -> Word | None:
    """With any doubt noted on it. None once it is of no further use."""
    state = compared.state
    has_run_out = not word.following and max(word.as_of, word.sent_at) < compared.occasion.now - DAY
    if has_run_out or not state.spells or state.doubt is Doubt.REDRAWN:
        return None
    if word.following and state.doubt is Doubt.WITHDRAWN:
        return word._replace(unconfirmed=True, known_rank=0)  # so that any level restated is told
    if word.following and compared.key.source is Source.OUTLOOK and state.has_a_word:
        # Hours that shift are no news, but the next change is measured from them.
        rank = state.reading.rank if compared.matches else 0
        word = word._replace(reading=state.reading, following=compared.matches, known_rank=rank, as_of=state.heard_at)
    if word.following and word.unconfirmed != compared.has_lapsed:
        return word._replace(unconfirmed=compared.has_lapsed)
    return word


class _Look:
    def __init__(
        self, rule: Rule, told: Told, situation: Situation, now: float, news: News | None, quiet: Quiet
    ) -> None:
        self.rule, self.situation, self.now, self.news = rule, situation, now, news or News()
        self.is_new = told.fingerprint != rule.fingerprint
        # Under `require: all`, news of one key can make another match.
        needs_all = any(clause.require_all for clause in rule.clauses)
        self.is_whole = news is None or self.is_new or needs_all or bool(rule.digest)
        self.told = told._replace(began=now if self.is_new else min(told.began, now), removed_at=None)
        self.occasion = Occasion(rule, situation, now, self.told.began, told, quiet)
        self.words, self.bulletins = dict(told.words), dict(told.bulletins)
        self.reasons: dict[Key | None, Reason] = {}
        self.held_until: dict[Key, float] = {}
        self.settled: set[Key] = set()
        self.look_again = inf

    def decide(self) -> Decision:
        rule = self.rule
        if self.is_new:
            self._drop_what_is_no_longer_watched()
            self._owe_new_places_their_levels()
        keys = {*self.words, *scope.eventful_for(rule, self.situation)} if self.is_whole else self.news.before.keys()
        draft = Draft(rule, self.situation, self.now, self.news.headings)
        self._settle(draft, keys, take_held=False)
        self._add_missed_peaks(draft)
        bulletins = [] if rule.digest else list(self._settle_bulletins(draft))
        if rule.digest:
            self._fill_the_digest(draft, keys)

        joined = self._joined_channels()
        is_reminding = not (draft.items or draft.missed) and self._reminder_due() <= self.now
        if rule.digest and (draft.items or draft.missed or is_reminding):
            draft.listed = list(self._listed_before())
        self._take_along(draft, shows_all=is_reminding or bool(joined))
        if is_reminding and (standing := self._standing_items()):
            draft.items, draft.is_reminder = standing | draft.items, True
            self.reasons[None] = Reason.REMINDER
            self._take_along(draft, shows_all=False)
        is_a_digest = rule.digest and (draft.items or draft.missed)
        self._note_shown((self._standing_items() if is_a_digest else {}) | draft.remaining() | draft.items)

        others = tuple(name for name in rule.notify if name not in joined)
        notifications = self._finish(draft, others, has_moved=self.words != self.told.words)
        if joined:
            welcome = Draft(rule, self.situation, self.now, {})
            welcome.items, welcome.unsent = self._standing_items(), Unsent({}, {}, from_nothing=True)
            notifications += self._finish(welcome, joined, reason=Reason.NEW_CHANNEL)
        for bulletin in bulletins:
            notifications += self._finish(bulletin, rule.notify)
        self._look_again_at(self._reminder_due())
        return Decision(self._new_told(), notifications, self.look_again, self.reasons, self.held_until)

    def _look_again_at(self, when: float) -> None:
        self.look_again = min(self.look_again, when)

    def _hold(self, keys: Collection[Key], reason: Reason, until: float) -> None:
        self.reasons |= dict.fromkeys(keys, reason)
        self.held_until |= dict.fromkeys(keys, until)
        self._look_again_at(until)

    def _drop_what_is_no_longer_watched(self) -> None:
        """A level that an edit has put below the rule is still followed, so that its readers hear its end."""
        for key, word in list(self.words.items()):
            is_watched = scope.can_match(self.rule, key)
            if not (is_watched and (word.known_rank or scope.stays_within(self.rule, key, word.reading))):
                del self.words[key]

    def _owe_new_places_their_levels(self) -> None:
        """Even where readers have heard of the area for the sake of another place."""
        known = set(self.told.places)
        new = {place for place in self.rule.places if known and place.identity not in known}
        for key, word in self.words.items() if new else ():
            if not new.isdisjoint(scope.places_at(self.rule, key.area)) and self.occasion.matches(key, word.reading):
                is_unchanged = self.situation.state(key, self.now).reading.rank == word.reading.rank
                self.words[key] = word._replace(known_rank=0) if is_unchanged else word
        self.told = self.told._replace(places=tuple(place.identity for place in self.rule.places))

    def _listed_before(self) -> Iterator[tuple[Key, Item]]:
        for key, word in self.words.items():
            if reading := word.last_listed:
                yield key, make_item(self.situation, self.rule, key, Change.ONGOING, reading, None, word.since)

    def _settle(self, draft: Draft, keys: Collection[Key], *, take_held: bool) -> None:
        for key in keys:
            compared = why.Comparison(self.occasion, key, self.words.get(key))
            verdict = compared.verdict()
            if verdict and verdict.held_by and not take_held:
                self._hold([key], verdict.held_by, verdict.until)
            else:
                self._note(draft, compared, verdict)
            if self.now < compared.state.lapses < self.look_again and key in self.words and self.words[key].following:
                self.look_again = compared.state.lapses

    def _note(self, draft: Draft, compared: why.Comparison, verdict: why.Verdict | None) -> None:
        key, word = compared.key, compared.last
        self.settled.add(key)
        if verdict:
            self.reasons[key] = verdict.difference.reason if verdict.is_wanted else Reason.NOT_THIS_CONDITION
            word = _word_after(compared, verdict)
        elif compared.was_undone(self.news.before.get(key)):
            self.reasons[key] = Reason.UNDONE
        if verdict and verdict.is_wanted:
            item = draft.items[key] = self._item(compared, verdict.difference)
            heard = compared.last.reading if compared.last and compared.last.following else None
            peak = verdict.difference.reading if item.is_news_of_danger else None
            draft.unsent.moves[key] = Move(heard, peak, compared.state.since, self.told.serial)
        if word and (word := _as_it_stands(word, compared)):
            self.words[key] = word
        else:
            self.words.pop(key, None)

    def _item(self, compared: why.Comparison, difference: why.Difference) -> Item:
        (change, reason, reading, before, spell), state, last = difference, compared.state, compared.last
        is_old_word = reason is Reason.UNKNOWN or change is Change.WITHDRAWN
        since = last.since if last and is_old_word else state.since
        doubted = is_old_word or bool(state.doubt and reading.level)
        item = make_item(self.situation, self.rule, compared.key, change, reading, before, since, unconfirmed=doubted)
        if spell is None:
            return item
        name, level = outlook_of([spell]).name, int(change is Change.RISING)
        return item._replace(
            name=name, kind=spell.text, level=level, previous_name="", details=reading.details, spell=spell
        )

    def _take_along(self, draft: Draft, *, shows_all: bool) -> None:
        """A change that the message would show anyway is told in it, whatever holds it."""
        while True:
            shown = set(draft.remaining())
            if shows_all or draft.eases:
                shown.update(key for key, word in self.words.items() if word.following)
            if shown <= self.settled:
                return
            self._settle(draft, shown - self.settled, take_held=True)

    def _note_shown(self, items: dict[Key, Item]) -> None:
        for key, item in items.items():
            word = self.words.get(key)
            if word and word.following and not item.unconfirmed and item.change is Change.ONGOING:
                was_known = word.shown and not word.heard_unknown
                as_of = word.as_of if was_known else max(word.as_of, self.situation.state(key, self.now).heard_at)
                self.words[key] = word._replace(
                    as_of=as_of, shown=True, known_rank=word.reading.rank, heard_unknown=False
                )

    def _standing(self) -> Iterator[tuple[Key, State]]:
        """What the rule follows, and is known to hold."""
        states = ((key, self.situation.state(key, self.now)) for key, word in self.words.items() if word.following)
        return ((key, one) for key, one in states if not one.doubt and scope.stays_within(self.rule, key, one.reading))

    def _standing_items(self) -> dict[Key, Item]:
        return {key: standing_item(self.situation, self.rule, key, state) for key, state in self._standing()}

    def _reminder_due(self) -> float:
        return why.reminder_due(self.occasion, self.told, (self.words[key] for key, _ in self._standing()))

    def _joined_channels(self) -> tuple[str, ...]:
        """Those that have yet to hear what is in force, once the rule may speak."""
        joined = tuple(name for name in self.rule.notify if self.told.channels and name not in self.told.channels)
        worst = max((word.reading.level for word in self.words.values() if word.following), default=0) if joined else 0
        if worst and self.occasion.opens_for(worst) > self.now:
            self._look_again_at(self.occasion.opens)
            return ()
        self.told = self.told._replace(channels=self.rule.notify)
        return joined

    def _add_missed_peaks(self, draft: Draft) -> None:
        if not self.news.is_backlog or self.occasion.opens > self.now or self.occasion.waits_for_the_digest():
            return
        for key, before in self.news.before.items():
            if peak := why.missed_peak(self.occasion, key, before):
                self._add_peak(draft, key, peak)

    def _add_peak(self, draft: Draft, key: Key, peak: Spell) -> None:
        draft.missed.append(
            (key, make_item(self.situation, self.rule, key, Change.CLEARED, peak.reading, None, peak.since))
        )
        word = self.told.words.get(key)
        heard = word.reading if word and word.following else None
        draft.unsent.moves[key] = Move(heard, peak.reading, peak.since, self.told.serial)

    def _fill_the_digest(self, draft: Draft, keys: Collection[Key]) -> None:
        """Once anything goes, all that was waiting goes with it, bulletins included."""
        occasion, waiting = self.occasion, self.occasion.waits_for_the_digest
        peaks = {
            key: peak for key in keys if (peak := why.peak_within_the_period(occasion, key, self.told.words.get(key)))
        }
        own = list(self._settle_bulletins(draft, may_wait=not draft.items))
        is_due = (peaks or draft.missed) and not waiting() and occasion.opens <= self.now
        if not (draft.items or own or is_due or self._reminder_due() <= self.now):
            self._look_again_at(max(occasion.period_ends, occasion.opens) if peaks else inf)
            return
        self._settle(draft, set(keys) - self.settled, take_held=True)
        for one in (*own, *self._settle_bulletins(draft)):
            draft.items |= one.items
            draft.unsent.bulletins.update(one.unsent.bulletins)
        for key in peaks.keys() - {key for key, _ in draft.missed}:
            self._add_peak(draft, key, peaks[key])

    def _settle_bulletins(self, draft: Draft, *, may_wait: bool = False) -> Iterator[Draft]:
        """Each has its own headline, so each is a message of its own. One that is over is only a line in `draft`."""
        events = self.situation.events
        for name in events if self.is_whole else self.news.bulletins:
            event = events[name]
            reason, keys = why.weigh_bulletin(self.occasion, event, self.bulletins.get(name))
            has_waited = self.rule.digest and self.told.last_sent <= event.received < self.occasion.period_ends
            if reason is None or (reason is Reason.MISSED and not (has_waited or name in self.news.bulletins)):
                continue
            rises_to = event.reading.level if reason is Reason.FIRST else 0
            if may_wait and self.occasion.waits_for_the_digest(rises_to):
                self._hold(keys, Reason.HELD_BY_DIGEST, self.occasion.period_ends)
                continue
            if reason is self.occasion.held_by:
                self._hold(keys, reason, self.occasion.opens)
                continue
            self.reasons |= dict.fromkeys(keys, reason)
            if reason is Reason.SUPERSEDED:
                continue
            amendment = Change.WITHDRAWN if event.withdrawn else Change.CORRECTED
            change = amendment if reason is Reason.AMENDED else Change.RISING
            items = event_items(self.situation, self.rule, event, keys, change)
            self.bulletins[name] = event.revision
            if event.withdrawn:
                del self.bulletins[name]
            if reason is Reason.MISSED:
                draft.missed += zip(keys, items, strict=True)
                draft.unsent.bulletins[name] = False
            else:
                own = Draft(self.rule, self.situation, self.now, dict.fromkeys(keys, event.heading))
                own.items = dict(zip(keys, items, strict=True))
                own.unsent.bulletins[name] = reason is Reason.AMENDED
                yield own

    def _finish(
        self, draft: Draft, channels: tuple[str, ...], *, has_moved: bool = False, reason: Reason | None = None
    ) -> list[Notification]:
        """With nothing to say, a change still refreshes the summary of a thread."""
        told, speaks, notifications = self.told, bool(draft.items or draft.missed), []
        if channels and (speaks or (has_moved and told.thread)):
            notification = draft.finish(told.serial + 1, told.thread, self.words, channels)
            notification.reason = reason or self._reason_for(draft)
            last_sent = self.now if speaks else told.last_sent
            self.told = told._replace(serial=told.serial + 1, thread=notification.episode, last_sent=last_sent)
            notifications.append(notification)
        if not any(word.following for word in self.words.values()):
            self.told = self.told._replace(thread=None)
        return notifications

    def _reason_for(self, draft: Draft) -> Reason | None:
        if draft.is_reminder:
            return Reason.REMINDER
        return self.reasons.get(draft.lead) if draft.items else Reason.MISSED

    def _new_told(self) -> Told:
        bulletins = {name: revision for name, revision in self.bulletins.items() if name in self.situation.events}
        fingerprint = self.rule.fingerprint if self.situation.coverage.settled else self.told.fingerprint
        return self.told._replace(fingerprint=fingerprint, words=self.words, bulletins=bulletins, reported_until=None)
