"""One look at a rule: gathers what is due into a message, adds what it would show anyway, and notes all as told."""

from collections.abc import Collection, Iterator
from math import inf

from notifier.base.timing import DAY
from notifier.engine.decide import scope, why
from notifier.engine.decide.context import RuleContext
from notifier.engine.decide.draft import Draft
from notifier.engine.decide.holds import NO_HOLDS, Holds
from notifier.engine.decide.items import event_items, make_item, standing_item
from notifier.engine.decide.told import AudienceRecord, DecidedMessage, Decision, LastNotified, Subjects
from notifier.engine.situation.claims import Doubt, Key
from notifier.engine.situation.intake import News
from notifier.engine.situation.state import Situation, State
from notifier.engine.situation.timeline import Spell
from notifier.families.registry import forecast_family_of
from notifier.families.telegram import CALM
from notifier.families.vocabulary import Change
from notifier.model.notification import Item, Reason
from notifier.model.rule import Rule


def decide_alert(
    rule: Rule,
    told: AudienceRecord,
    situation: Situation,
    now: float,
    news: News | None = None,
    holds: Holds = NO_HOLDS,
) -> Decision:
    """`news` narrows the look to what some telegrams touched, and gives their headings."""
    return _AlertEvaluation(rule, told, situation, now, news, holds).decide()


def _word_after(compared: why.Comparison, verdict: why.Verdict) -> LastNotified:
    (change, reason, reading, before, *_), last, state = verdict.difference, compared.last, compared.state
    if last and reason is Reason.UNKNOWN:
        return last._replace(heard_unknown=True)
    if last and change is Change.WITHDRAWN:
        # Readers are back at the word before, which is now in doubt.
        earlier = last.before or CALM
        following = scope.stays_within(compared.rule, compared.key, earlier)
        return LastNotified(earlier, None if following else last.reading, 0, last.as_of, following, heard_unknown=True)
    following = scope.stays_within(compared.rule, compared.key, reading)
    word = LastNotified(reading, before, state.since, state.heard_at, following, heard_unknown=bool(state.doubt))
    if verdict.is_wanted:
        return word._replace(shown=True, known_rank=reading.rank if following else 0, sent_at=compared.context.now)
    lowest = min(compared.known_rank, reading.rank, (before or CALM).rank)
    known_rank = reading.rank if reason is Reason.CONTINUED else lowest
    if last and reason is Reason.LOWER:
        word = word._replace(as_of=last.as_of)  # a telegram that comes late may yet show that it had ended
    return word._replace(known_rank=known_rank if following else 0, sent_at=last.sent_at if last else 0)


def _as_it_stands(word: LastNotified, compared: why.Comparison) -> LastNotified | None:
    """With any doubt noted on it. None once it is of no further use."""
    state = compared.state
    has_run_out = not word.following and max(word.as_of, word.sent_at) < compared.context.now - DAY
    if has_run_out or not state.spells or state.doubt is Doubt.REDRAWN:
        return None
    if word.following and state.doubt is Doubt.WITHDRAWN:
        return word._replace(unconfirmed=True, known_rank=0)  # so that any level restated is told
    if word.following and compared.key.family.is_forecast and state.has_a_word:
        # Hours that shift are no news, but the next change is measured from them.
        is_known = word.known_rank or Change.RISING in compared.rule.changes
        rank = state.reading.rank if compared.matches and is_known else 0
        word = word._replace(reading=state.reading, following=compared.matches, known_rank=rank, as_of=state.heard_at)
    if word.following and word.unconfirmed != compared.has_lapsed:
        return word._replace(unconfirmed=compared.has_lapsed)
    return word


class _AlertEvaluation:
    def __init__(
        self, rule: Rule, told: AudienceRecord, situation: Situation, now: float, news: News | None, holds: Holds
    ) -> None:
        self.rule, self.situation, self.now, self.news = rule, situation, now, news or News()
        self.is_new = told.fingerprint != rule.fingerprint
        # Under `require: all`, news of one key can make another match.
        needs_all = any(clause.require_all for clause in rule.clauses)
        is_catching_up = bool(told.next_reason) or not told.owed.is_empty
        self.is_whole = news is None or self.is_new or is_catching_up or needs_all or bool(rule.digest)
        self.before = told
        self.told = told._replace(began=now if self.is_new else min(told.began, now), removed_at=None)
        self.context = RuleContext(rule, situation, now, self.told.began, told, holds)
        self.words, self.bulletins = dict(told.words), dict(told.bulletins)
        self.unwatched = dict(told.unwatched)
        self.reasons: dict[Key | None, Reason] = {}
        self.held_until: dict[Key, float] = {}
        self.settled: set[Key] = set()
        self.look_again = inf

    def decide(self) -> Decision:
        rule = self.rule
        draft = Draft(rule, self.situation, self.now, self.news.headings)
        if self.is_new:
            self._follow_what_is_watched_again()
            self._drop_what_is_no_longer_watched()
            self._owe_new_places_their_levels()
        keys = {*self.words, *scope.eventful_for(rule, self.situation)} if self.is_whole else self.news.before.keys()
        self._settle(draft, keys, take_held=False)
        self._add_missed_peaks(draft)
        self._add_unsent_peaks(draft)
        bulletins = [] if rule.digest else list(self._settle_bulletins(draft))
        if rule.digest:
            self._fill_the_digest(draft, keys)
        elif draft.speaks or self.context.window_opens <= self.now:
            self._add_unwatched(draft)
        elif self.unwatched:
            self._look_again_at(self.context.window_opens)
        if self.told.next_reason is Reason.RECAP and len(bulletins) + draft.speaks > 1:
            # Those who are behind get one message.
            while bulletins:
                draft.fold_in(bulletins.pop(0))

        is_a_recap = bool(bulletins) and self.told.next_reason is Reason.RECAP
        is_reminding = not (draft.speaks or is_a_recap) and self._reminder_due() <= self.now
        if rule.digest and (draft.speaks or is_reminding):
            draft.listed = list(self._listed_before())
        self._take_along(draft, shows_all=is_reminding)
        if is_reminding and (standing := self._standing_items()):
            draft.items, draft.is_reminder = standing | draft.items, True
            self.reasons[None] = Reason.REMINDER
            self._take_along(draft, shows_all=False)
        is_a_digest = rule.digest and draft.speaks
        self._note_shown((self._standing_items() if is_a_digest else {}) | draft.remaining() | draft.items)

        said = self._finish(draft, self.before, has_moved=self.words != self.told.words)
        for position, bulletin in enumerate(bulletins):
            said += self._finish(bulletin, self._told_before(bulletins[position:]))
        self._look_again_at(self._reminder_due())
        return Decision(self._new_told(), said, self.look_again, self.reasons, self.held_until)

    def _told_before(self, bulletins: list[Draft]) -> AudienceRecord:
        """Return the record as it stands while these bulletins' own messages have yet to go."""
        told = self._new_told()
        revisions = dict(told.bulletins)
        for name in (name for bulletin in bulletins for name in bulletin.bulletin_names):
            revisions.pop(name, None)
            if name in self.before.bulletins:
                revisions[name] = self.before.bulletins[name]
        return told._replace(bulletins=revisions)

    def _look_again_at(self, when: float) -> None:
        self.look_again = min(self.look_again, when)

    def _hold(self, keys: Collection[Key], reason: Reason, until: float) -> None:
        self.reasons |= dict.fromkeys(keys, reason)
        self.held_until |= dict.fromkeys(keys, until)
        self._look_again_at(until)

    def _follow_what_is_watched_again(self) -> None:
        """Pick up each level that an edit has brought back before readers heard that it had been dropped."""
        for key in list(self.unwatched):
            if scope.can_match(self.rule, key):
                self.words[key] = self.unwatched.pop(key)

    def _drop_what_is_no_longer_watched(self) -> None:
        """A level that an edit has put below the rule is still followed, so that its readers hear its end."""
        for key, word in list(self.words.items()):
            may_be_believed = word.following and (word.shown or word.heard_unknown)
            is_watched = scope.can_match(self.rule, key)
            if is_watched and (word.known_rank or may_be_believed or scope.stays_within(self.rule, key, word.reading)):
                continue
            # A digest is read as the whole picture, and a routed recipient may never see the edit that moved a place.
            would_be_misled = self.rule.digest or self.rule.recipient
            del self.words[key]
            if would_be_misled and word.following and not is_watched and not key.family.is_forecast:
                self.unwatched[key] = word

    def _owe_new_places_their_levels(self) -> None:
        """Even where readers have heard of the area for the sake of another place."""
        known = set(self.told.places)
        new = {place for place in self.rule.places if known and place.identity not in known}
        for key, word in self.words.items() if new else ():
            if not new.isdisjoint(scope.places_at(self.rule, key.area)) and self.context.matches(key, word.reading):
                is_unchanged = self.situation.state(key, self.now).reading.rank == word.reading.rank
                self.words[key] = word._replace(known_rank=0) if is_unchanged else word
        self.told = self.told._replace(places=tuple(place.identity for place in self.rule.places))

    def _listed_before(self) -> Iterator[tuple[Key, Item]]:
        for key, word in self.words.items():
            if reading := word.last_listed:
                yield key, make_item(self.situation, self.rule, key, Change.ONGOING, reading, None, word.since)

    def _settle(self, draft: Draft, keys: Collection[Key], *, take_held: bool) -> None:
        for key in keys:
            compared = why.Comparison(self.context, key, self.words.get(key))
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
            for period in verdict.difference.also_dropped:
                told = compared.last.reading if compared.last else None
                ending = why.Difference(Change.CLEARED, Reason.ENDED, compared.state.reading, told, period)
                draft.dropped_periods.append(self._item(compared, ending))
            if item.is_news_of_danger:
                draft.peaks_from[key] = compared.state.spells[-1].start
        if word and (word := _as_it_stands(word, compared)):
            self.words[key] = word
        else:
            self.words.pop(key, None)

    def _item(self, compared: why.Comparison, difference: why.Difference) -> Item:
        (change, reason, reading, before, spell, _), state, last = difference, compared.state, compared.last
        is_old_word = reason is Reason.UNKNOWN or change is Change.WITHDRAWN
        since = last.since if last and is_old_word else state.since
        doubted = is_old_word or bool(state.doubt and reading.level)
        item = make_item(self.situation, self.rule, compared.key, change, reading, before, since, unconfirmed=doubted)
        if spell is None:
            return item
        name, level = forecast_family_of(compared.key.source).reading_of([spell]).name, int(change is Change.RISING)
        return item._replace(
            name=name, kind=spell.text, level=level, previous_name="", details=reading.details, spell=spell
        )

    def _take_along(self, draft: Draft, *, shows_all: bool) -> None:
        """A change that the message would show anyway is told in it, whatever holds it."""
        while True:
            shown = set(draft.remaining())
            if shows_all or draft.eases:
                shown.update(key for key, word in self.words.items() if word.following)
            if draft.eases:
                # A fallback's good news must not hide what has begun elsewhere since its channel came back.
                held = (key for key, _ in draft.states_in_the_rule()) if self.context.holds.is_standing_by else ()
                shown.update(held)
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
        return why.reminder_due(self.context, self.told, (self.words[key] for key, _ in self._standing()))

    def _add_missed_peaks(self, draft: Draft) -> None:
        if not self.news.is_backlog or self.context.opens > self.now or self.context.waits_for_the_digest():
            return
        for key, before in self.news.before.items():
            if peak := why.missed_peak(self.context, key, before):
                self._add_peak(draft, key, peak)

    def _add_unsent_peaks(self, draft: Draft) -> None:
        if self.context.holds.muted_until > self.now:
            return
        listed = {key for key, _ in draft.missed}
        for key in self.told.owed.keys.keys() - listed:
            last = self.told.words.get(key)
            peak = why.unsent_peak(self.context, key, last) if scope.can_match(self.rule, key) else None
            is_named_by_its_end = peak and last and key in draft.items and last.reading.rank >= peak.reading.rank
            if peak and not is_named_by_its_end:
                self._add_peak(draft, key, peak)

    def _add_peak(self, draft: Draft, key: Key, peak: Spell) -> None:
        item = make_item(self.situation, self.rule, key, Change.CLEARED, peak.reading, None, peak.since)
        draft.missed.append((key, item))
        draft.peaks_from[key] = peak.start
        if key in self.settled:
            state = self.situation.state(key, self.now)
            word = self.words.get(key) or LastNotified(state.reading, None, state.since, 0, following=False)
            self.words[key] = word._replace(as_of=state.heard_at)

    def _fill_the_digest(self, draft: Draft, keys: Collection[Key]) -> None:
        """Once anything goes, all that was waiting goes with it, bulletins included."""
        context = self.context
        peaks = {}
        for key in keys:
            if peak := why.peak_within_the_period(context, key, self.told.words.get(key)):
                peaks[key] = peak
        own = list(self._settle_bulletins(draft, may_wait=not draft.speaks))
        waits_until = min(context.opens if peaks else inf, context.window_opens if self.unwatched else inf)
        waits_until = max(waits_until, context.period_ends)
        if not (draft.speaks or own or min(waits_until, self._reminder_due()) <= self.now):
            self._look_again_at(waits_until)
            return
        self._settle(draft, set(keys) - self.settled, take_held=True)
        for bulletin in (*own, *self._settle_bulletins(draft)):
            draft.fold_in(bulletin)
        for key in peaks.keys() - {key for key, _ in draft.missed}:
            self._add_peak(draft, key, peaks[key])
        self._add_unwatched(draft)

    def _add_unwatched(self, draft: Draft) -> None:
        for key, word in self.unwatched.items():
            self.reasons[key] = Reason.NO_LONGER_WATCHED
            draft.unwatched.append(make_item(self.situation, None, key, Change.ONGOING, word.reading, None, word.since))
        self.unwatched = {}

    def _settle_bulletins(self, draft: Draft, *, may_wait: bool = False) -> Iterator[Draft]:
        """Each has its own headline, so each is a message of its own. One that is over is only a line in `draft`."""
        context, events = self.context, self.situation.events
        for name in events if self.is_whole else self.news.bulletins:
            event, is_owed = events[name], name in self.told.owed.bulletins
            reason, keys = why.weigh_bulletin(context, name, self.bulletins.get(name))
            has_waited = self.rule.digest and self.told.last_sent <= event.received < context.period_ends
            if reason is None or (
                reason is Reason.MISSED and not (is_owed or has_waited or name in self.news.bulletins)
            ):
                continue
            if reason in (Reason.HELD_BY_MUTE, Reason.HELD_BY_WINDOW, Reason.STANDING_BY):
                is_muted = reason is Reason.HELD_BY_MUTE
                self._hold(keys, reason, context.holds.muted_until if is_muted else context.opens)
                continue
            rises_to = event.reading.level if reason is Reason.FIRST else 0
            if may_wait and not is_owed and context.waits_for_the_digest(rises_to):
                self._hold(keys, Reason.HELD_BY_DIGEST, context.period_ends)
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
                draft.bulletin_names.append(name)
            else:
                own = Draft(self.rule, self.situation, self.now, dict.fromkeys(keys, event.heading))
                own.items, own.bulletin_names = dict(zip(keys, items, strict=True)), [name]
                yield own

    def _finish(self, draft: Draft, before: AudienceRecord, *, has_moved: bool = False) -> list[DecidedMessage]:
        """With nothing to say, a change still refreshes the summary of a thread."""
        told, said = self.told, []
        if draft.speaks or (has_moved and told.thread):
            notification = draft.finish(told.serial + 1, told.thread, self.words, self._reason_for(draft))
            last_sent = self.now if draft.speaks else told.last_sent
            self.told = told._replace(serial=told.serial + 1, thread=notification.episode, last_sent=last_sent)
            said.append(DecidedMessage(notification, before, draft.subjects(), draft.shown()))
        if not any(word.following for word in self.words.values()):
            self.told = self.told._replace(thread=None)
        return said

    def _reason_for(self, draft: Draft) -> Reason | None:
        if draft.is_reminder:
            return Reason.REMINDER
        if self.told.next_reason:
            return self.told.next_reason
        if draft.items:
            return self.reasons.get(draft.lead)
        if draft.folded:
            is_new = any(item.change is Change.RISING for item in draft.folded)
            return Reason.FIRST if is_new else Reason.AMENDED
        return Reason.MISSED if draft.missed else Reason.NO_LONGER_WATCHED

    def _new_told(self) -> AudienceRecord:
        told, holds = self.told, self.context.holds
        bulletins = {name: revision for name, revision in self.bulletins.items() if name in self.situation.events}
        fingerprint = self.rule.fingerprint if self.situation.coverage.settled else told.fingerprint
        told = told._replace(fingerprint=fingerprint, words=self.words, bulletins=bulletins, unwatched=self.unwatched)
        if holds.muted_until > self.now:
            if not told.owed.is_empty:
                self._look_again_at(holds.muted_until)
            # Its rule's other readers go on hearing, so what it gets afterwards is a recap.
            next_reason = Reason.RECAP if holds.is_muted_by_channel else told.next_reason
            return told._replace(reported_until=None, next_reason=next_reason)
        has_yet_to_hear = told.serial == self.before.serial and Reason.HELD_BY_WINDOW in self.reasons.values()
        next_reason = told.next_reason if has_yet_to_hear and not told.last_sent else None
        return told._replace(reported_until=None, next_reason=next_reason, owed=Subjects())
