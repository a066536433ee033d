"""One message for readers who have missed some: what holds now, what has ended, and what came and went."""

from collections.abc import Iterator

from notifier.decide import scope
from notifier.decide.draft import Draft
from notifier.decide.items import event_items, make_item
from notifier.decide.occasion import Occasion
from notifier.decide.told import Dip, Told, Word
from notifier.decide.unsent import Unsent
from notifier.decide.why import Comparison
from notifier.model.notification import Item, Notification, Purpose, Reason, worst_first
from notifier.model.rule import Rule
from notifier.model.telegram import CALM, Reading
from notifier.model.vocabulary import Change
from notifier.situation.claims import Doubt, Key
from notifier.situation.state import Situation, State


def recap(rule: Rule, told: Told, situation: Situation, now: float, unsent: Unsent) -> Notification | None:
    """It changes nothing that the rule's other readers were told. None where there is nothing to say."""
    draft = Draft(rule, situation, now, {})
    for key, heard, followed in _subjects(rule, told, situation, now, unsent):
        move = unsent.moves.get(key)
        peak = move.peak if move else None
        if item := _item(draft, key, heard, followed, peak, is_news=not unsent.from_nothing):
            draft.items[key] = item
        seen = max(item.level if item else 0, heard.level if heard else 0)
        if move and move.peak and move.peak.level > seen and _is_over(situation.state(key, now), move.peak):
            draft.missed.append((key, make_item(situation, rule, key, Change.CLEARED, move.peak, None, move.since)))
    bulletins = list(_bulletins(draft, told, unsent))
    if not (draft.items or draft.missed or bulletins):
        return None
    notification = draft.finish(0, told.thread, dict(_words_as_of_now(rule, told, situation, now)), ())
    notification.items = worst_first([*notification.items, *bulletins])
    notification.purpose, notification.reason, notification.late = Purpose.ALERT, Reason.RECAP, False
    notification.unsent = unsent.to_document()
    return notification


def _words_as_of_now(rule: Rule, told: Told, situation: Situation, now: float) -> Iterator[tuple[Key, Word]]:
    """The rule may be holding a fall back, and a recap must not list the old level as in force."""
    for key, word in told.words.items():
        state = situation.state(key, now)
        if not (state.has_a_word and state.reading.rank < word.reading.rank):
            yield key, word
        elif scope.stays_within(rule, key, state.reading):
            yield key, word._replace(reading=state.reading, since=state.since)


def dips_shown(rule: Rule, told: Told, situation: Situation, now: float) -> Iterator[Dip]:
    """Each that a recap may show, if only among what remains. A return is then news, though others never saw it."""
    for key in told.following:
        state, word = situation.state(key, now), told.words[key]
        if state.has_a_word and state.reading.rank < word.known_rank:
            yield Dip(situation.status, rule.key, key, state.reading.rank, word.sent_at, now)


def _subjects(
    rule: Rule, told: Told, situation: Situation, now: float, unsent: Unsent
) -> Iterator[tuple[Key, Reading | None, Reading | None]]:
    """Each key, with what these readers last heard of it and what the others did."""
    following = set(told.following)
    for key in following | unsent.moves.keys():
        followed = told.words[key].reading if key in following else None
        heard = None if unsent.from_nothing else followed
        if move := unsent.moves.get(key):
            heard = move.heard
        is_in_step = heard and followed and heard.rank == followed.rank
        # Told now, a fall would be told again when the cooldown ends.
        if not (is_in_step and _is_relief_held(rule, told, situation, key, now)):
            yield key, heard, followed


def _is_relief_held(rule: Rule, told: Told, situation: Situation, key: Key, now: float) -> bool:
    if not rule.cooldown or rule.digest:  # which shows every place as it is
        return False
    verdict = Comparison(Occasion(rule, situation, now, told.began, told), key, told.words[key]).verdict()
    return verdict is not None and verdict.held_by is Reason.HELD_BY_COOLDOWN


def is_outdated(unsent: Unsent, situation: Situation, now: float) -> bool:
    """Whether JMA has since lowered or ended a level that these alerts announce."""
    announced = ((situation.state(key, now), move.peak) for key, move in unsent.moves.items() if move.peak)
    return any(state.has_a_word and state.reading.rank < peak.rank for state, peak in announced)


def _is_over(state: State, peak: Reading) -> bool:
    """As against withdrawn, or unknown."""
    return state.has_a_word and any(spell.reading.rank >= peak.rank for spell, _ in state.past())


def _item(
    draft: Draft, key: Key, heard: Reading | None, followed: Reading | None, peak: Reading | None, *, is_news: bool
) -> Item | None:
    rule, state = draft.rule, draft.situation.state(key, draft.now)
    reading, last = state.reading, followed or heard
    is_unknown = not state.has_a_word and state.doubt is not Doubt.REDRAWN
    last_known = last or peak or CALM
    if is_unknown and last_known.level:
        reading = heard if heard and state.doubt is Doubt.WITHDRAWN else last_known
        return make_item(draft.situation, rule, key, Change.ONGOING, reading, reading, state.since, unconfirmed=True)
    if last is None or not state.has_a_word:
        return None
    if not scope.stays_within(rule, key, reading):
        if not (heard and Change.CLEARED in rule.changes):
            return None
        change = Change.CLEARED
    elif heard is None or reading.rank == heard.rank:
        change = Change.RISING if heard is None and is_news else Change.ONGOING
    else:
        change = Change.RISING if reading.rank > heard.rank else Change.FALLING
    doubted = bool(state.doubt and reading.level)
    before = heard or (CALM if change is Change.RISING else None)
    return make_item(draft.situation, rule, key, change, reading, before, state.since, unconfirmed=doubted)


def _bulletins(draft: Draft, told: Told, unsent: Unsent) -> Iterator[Item]:
    """Those that are over go to `draft.missed` instead."""
    rule, situation = draft.rule, draft.situation
    untold = dict.fromkeys(told.bulletins if unsent.from_nothing else (), False)
    for name, was_heard in {**unsent.bulletins, **untold}.items():
        event = situation.events.get(name)
        if event is None or (event.withdrawn and not was_heard):
            continue
        keys = [key for key in event.keys if scope.matches(rule, situation, key, event.reading)]
        if was_heard:
            change = Change.WITHDRAWN if event.withdrawn else Change.CORRECTED
            yield from event_items(situation, rule, event, keys or event.keys, change)
        elif not event.is_over(draft.now):
            yield from event_items(situation, rule, event, keys, Change.RISING)
        elif name in unsent.bulletins:
            draft.missed += zip(keys, event_items(situation, rule, event, keys, Change.RISING), strict=True)
