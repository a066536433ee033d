"""Judges whether JMA's data is still arriving, or whether the feed is unreachable or has stopped moving.

The watchdog tells the operator of such a trouble, and while it lasts all that the bot knows counts as stale. Every time
here is by JMA's clock.
"""

from notifier.base.timing import FEED_STALE_AFTER, GRID_STALE_AFTER, HOUR, MINUTE, format_jst
from notifier.engine.setup import Setup
from notifier.engine.situation.state import Situation
from notifier.model.notification import Trouble
from notifier.sources.cursor import Cursor

FAILURES_BEFORE_TELLING = 6  # of polls in a row, or of tries at one download
UNREACHABLE_AFTER = 5 * MINUTE
GAP_OVERDUE_AFTER = 2 * HOUR
_STILL_FOR_AT_MOST = 3 * HOUR  # the longest seen, in eleven real days, is 107 minutes
_SURELY_LISTED_WITHIN = 5 * MINUTE
_PRINTED_AHEAD = 90  # seconds by which a warning's printed time may be later than its entry


def data_last_moved(setup: Setup, cursor: Cursor, situation: Situation) -> float | None:
    """Return when JMA's data last moved, or None if it never has.

    That is the time of the newest snapshot or, with the feed off, of the last file from the inbox or the tiles.
    """
    if not setup.settings.feed.enabled:
        return cursor.last_arrival
    times = []
    if cursor.snapshot_listed and not cursor.is_snapshot_relisted:
        times.append(cursor.snapshot_listed)
    if situation.snapshot_time:
        times.append(situation.snapshot_time)
    return max(times, default=None)


def data_trouble(setup: Setup, cursor: Cursor, situation: Situation, now: float) -> Trouble | None:
    """Return the trouble that makes all that we know stale, if there is one."""
    uses_feed = setup.settings.feed.enabled
    started = cursor.first_tried or now
    has_failed_often = cursor.failures >= FAILURES_BEFORE_TELLING
    has_failed_for_long = bool(cursor.failures) and now - (cursor.polled or started) > UNREACHABLE_AFTER
    if has_failed_often or has_failed_for_long:
        return Trouble("feed_unreachable", detail=cursor.error)

    last_moved = data_last_moved(setup, cursor, situation)
    stale_after = FEED_STALE_AFTER if uses_feed else GRID_STALE_AFTER
    if now - (last_moved or started) > stale_after:
        detail = f"{format_jst(last_moved)} →" if last_moved else ""
        return Trouble("feed_stale", detail=detail)

    if uses_feed:
        frozen_since = _warnings_frozen_since(cursor, situation, now)
        if frozen_since:
            return Trouble("feed_stale", detail=f"extra.xml: {format_jst(frozen_since)} →")
    return None


def _warnings_frozen_since(cursor: Cursor, situation: Situation, now: float) -> float | None:
    """Return when the feed of warnings last moved if it seems to have stopped, or else None.

    Snapshots come in a feed of their own, and may go on while the one with the warnings has stopped.
    """
    listing = cursor.sightings.get("extra")
    newest = cursor.newest
    if not newest and listing:
        newest = listing.updated
    last_moved = max(newest, cursor.first_tried or now)
    surely_listed_until = (cursor.polled or 0) - _SURELY_LISTED_WITHIN
    for changed_at in situation.snapshot_news:
        if last_moved + _PRINTED_AHEAD < changed_at < surely_listed_until:
            return last_moved  # a snapshot shows a change that the feed never listed
    if now - last_moved > _STILL_FOR_AT_MOST:
        return last_moved
    return None
