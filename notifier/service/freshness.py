"""How far what we know can be trusted right now."""

from notifier.engine.reports import ANYWHERE, Freshness
from notifier.engine.snapshots import SNAPSHOT_LAG
from notifier.engine.world import World
from notifier.model.notification import Trouble
from notifier.model.timing import GRID_STALE_AFTER, MINUTE, wall_clock
from notifier.model.vocabulary import Source
from notifier.service.setup import Setup
from notifier.sources.cursor import Cursor
from notifier.sources.interest import source_of

FAILURES_BEFORE_TELLING = 6
UNREACHABLE_AFTER = 5 * MINUTE
SNAPSHOT_OVERDUE_AFTER = 30 * MINUTE  # one is due every ten


def pulse(setup: Setup, cursor: Cursor, world: World) -> float | None:
    """When JMA's data last moved."""
    if setup.settings.feed.enabled:
        return max(filter(None, (cursor.snapshot_listed, world.snapshot_time)), default=None)
    return cursor.last_arrival


def data_trouble(setup: Setup, cursor: Cursor, world: World, now: float) -> Trouble | None:
    """Anything here makes all that we know stale."""
    started = cursor.first_tried or now
    silent = now - (cursor.polled or started) > UNREACHABLE_AFTER
    if cursor.failures >= FAILURES_BEFORE_TELLING or (cursor.failures and silent):
        return Trouble("feed_unreachable", detail=cursor.error)
    moved = pulse(setup, cursor, world)
    if now - (moved or started) > (SNAPSHOT_OVERDUE_AFTER if setup.settings.feed.enabled else GRID_STALE_AFTER):
        return Trouble("feed_stale", detail=wall_clock(moved) + " →" if moved else "")
    return None


def freshness(setup: Setup, cursor: Cursor, world: World, now: float) -> Freshness:
    # A snapshot says all that an unread warning from before this would have.
    repaired_until = (world.snapshot_time or 0) - SNAPSHOT_LAG
    unread = {
        (source_of(entry), entry.office)
        for entry in (*(item.entry for item in cursor.queue.values()), *cursor.lost)
        if source_of(entry) is not Source.WARNING or entry.updated > repaired_until
    }
    if gap := cursor.gap:
        unread |= {(Source.RIVER, ANYWHERE), (Source.BULLETIN, ANYWHERE)}
        if gap.is_downtime and gap.until > repaired_until:
            unread.add((Source.WARNING, ANYWHERE))
    unpolled = setup.settings.feed.enabled and now - (cursor.polled or 0) > UNREACHABLE_AFTER
    return Freshness(unpolled or data_trouble(setup, cursor, world, now) is not None, frozenset(unread))
