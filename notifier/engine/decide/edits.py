"""Adapts what an audience was last notified of to a rule that is new or has been edited."""

from collections.abc import Collection

from notifier.engine.decide import scope
from notifier.engine.decide.context import RuleContext
from notifier.engine.decide.record import LastNotified
from notifier.engine.situation.claims import Key
from notifier.model.rule import Rule


def adapt_to_edit(
    context: RuleContext,
    last_notified: dict[Key, LastNotified],
    unwatched: dict[Key, LastNotified],
    former_places: Collection[str],
) -> None:
    """Change `last_notified` and `unwatched` in place, to suit what the rule now watches.

    Readers will hear of whatever is left in `unwatched`, as `Reason.NO_LONGER_WATCHED`.
    """
    _follow_what_is_watched_again(context.rule, last_notified, unwatched)
    _drop_what_is_no_longer_watched(context.rule, last_notified, unwatched)
    _owe_new_places_their_levels(context, last_notified, set(former_places))


def _follow_what_is_watched_again(
    rule: Rule, last_notified: dict[Key, LastNotified], unwatched: dict[Key, LastNotified]
) -> None:
    """Pick up each level that an edit has brought back before readers heard that it had been dropped."""
    for key in list(unwatched):
        if scope.can_match(rule, key):
            last_notified[key] = unwatched.pop(key)


def _drop_what_is_no_longer_watched(
    rule: Rule, last_notified: dict[Key, LastNotified], unwatched: dict[Key, LastNotified]
) -> None:
    """Forget the keys that an edit has taken out, and set aside those whose readers must hear of that."""
    # A digest is read as the whole picture, and a routed recipient may never see the edit that moved a place.
    silence_would_mislead = bool(rule.digest or rule.recipient)
    for key, last in list(last_notified.items()):
        is_watched = scope.can_match(rule, key)
        if is_watched and _is_worth_keeping(rule, key, last):
            continue
        del last_notified[key]
        if silence_would_mislead and last.following and not is_watched and not key.family.is_forecast:
            unwatched[key] = last


def _is_worth_keeping(rule: Rule, key: Key, last: LastNotified) -> bool:
    """Say whether a watched key's entry stays. A level that is now below the rule does, so that its end is told."""
    may_be_believed = last.following and (last.shown or last.heard_unknown)
    return last.known_rank != 0 or may_be_believed or scope.stays_within(rule, key, last.reading)


def _owe_new_places_their_levels(
    context: RuleContext, last_notified: dict[Key, LastNotified], former_places: set[str]
) -> None:
    """Have each level at a new place told again, even if readers heard of its area for the sake of another place."""
    if not former_places:
        return
    new_places = {place for place in context.rule.places if place.identity not in former_places}
    if not new_places:
        return
    for key, last in last_notified.items():
        is_at_a_new_place = not new_places.isdisjoint(scope.places_at(context.rule, key.area))
        if not (is_at_a_new_place and context.matches(key, last.reading)):
            continue
        is_unchanged = context.situation.state(key, context.now).reading.rank == last.reading.rank
        if is_unchanged:
            last_notified[key] = last._replace(known_rank=0)
