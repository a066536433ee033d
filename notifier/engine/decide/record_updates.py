"""Works out what an audience's record says of one key, once that key has been compared or shown."""

from notifier.base.timing import DAY
from notifier.engine.decide import scope
from notifier.engine.decide.record import LastNotified
from notifier.engine.decide.why import Comparison, Verdict
from notifier.engine.situation.claims import Doubt
from notifier.families.telegram import CALM
from notifier.families.vocabulary import Change
from notifier.model.notification import Reason


def after_verdict(comparison: Comparison, verdict: Verdict) -> LastNotified:
    """Return the key's entry once a difference has been sent, or followed in silence."""
    difference = verdict.difference
    last = comparison.last_notified
    if last and difference.reason is Reason.UNKNOWN:
        return last._replace(heard_unknown=True)
    if last and difference.change is Change.WITHDRAWN:
        return _after_withdrawal(comparison, last)

    state = comparison.state
    entry = LastNotified(
        reading=difference.reading,
        before=difference.before,
        since=state.since,
        as_of=state.heard_at,
        following=scope.stays_within(comparison.rule, comparison.key, difference.reading),
        heard_unknown=bool(state.doubt),
    )
    if not verdict.is_wanted:
        return _followed_in_silence(entry, comparison, difference.reason)
    known_rank = entry.reading.rank if entry.following else 0
    return entry._replace(shown=True, known_rank=known_rank, sent_at=comparison.context.now)


def _after_withdrawal(comparison: Comparison, last: LastNotified) -> LastNotified:
    """Put readers back at the reading before the one that was withdrawn. That reading is now in doubt."""
    earlier = last.before or CALM
    following = scope.stays_within(comparison.rule, comparison.key, earlier)
    return LastNotified(
        reading=earlier,
        before=None if following else last.reading,
        since=0,
        as_of=last.as_of,
        following=following,
        heard_unknown=True,
    )


def _followed_in_silence(entry: LastNotified, comparison: Comparison, reason: Reason) -> LastNotified:
    """Complete the entry for a change that the rule's `condition` leaves out."""
    if not entry.following:
        known_rank = 0
    elif reason is Reason.CONTINUED:
        known_rank = entry.reading.rank
    else:
        # It only ever goes down in silence, so that the next rise above it is news.
        before = entry.before or CALM
        known_rank = min(comparison.known_rank, entry.reading.rank, before.rank)

    last = comparison.last_notified
    if last is None:
        return entry._replace(known_rank=known_rank)
    if reason is Reason.LOWER:
        entry = entry._replace(as_of=last.as_of)  # a telegram that comes late may yet show that it had ended
    return entry._replace(known_rank=known_rank, sent_at=last.sent_at)


def brought_up_to_date(entry: LastNotified, comparison: Comparison) -> LastNotified | None:
    """Update an entry with whether its level is still confirmed. Return None if it can be forgotten."""
    state = comparison.state
    ended_long_ago = not entry.following and max(entry.as_of, entry.sent_at) < comparison.context.now - DAY
    if ended_long_ago or not state.spells or state.doubt is Doubt.REDRAWN:
        return None
    if not entry.following:
        return entry
    if state.doubt is Doubt.WITHDRAWN:
        return entry._replace(unconfirmed=True, known_rank=0)  # so that any level restated is told
    if comparison.key.family.is_forecast and state.has_reading:
        entry = _with_the_latest_forecast(entry, comparison)
    if entry.following and entry.unconfirmed != comparison.has_lapsed:
        return entry._replace(unconfirmed=comparison.has_lapsed)
    return entry


def _with_the_latest_forecast(entry: LastNotified, comparison: Comparison) -> LastNotified:
    """Put the present forecast into an entry. Hours that shift are no news, but the next change is measured by them."""
    state = comparison.state
    matches = comparison.matches
    is_known = entry.known_rank != 0 or Change.RISING in comparison.rule.changes
    known_rank = state.reading.rank if matches and is_known else 0
    return entry._replace(reading=state.reading, following=matches, known_rank=known_rank, as_of=state.heard_at)


def after_being_listed(entry: LastNotified, heard_at: float) -> LastNotified:
    """Return an entry once a message has listed its level as in force. `heard_at` is JMA's time of its last report."""
    was_known = entry.shown and not entry.heard_unknown
    as_of = entry.as_of if was_known else max(entry.as_of, heard_at)
    return entry._replace(as_of=as_of, shown=True, known_rank=entry.reading.rank, heard_unknown=False)
