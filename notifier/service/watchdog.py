"""What is wrong with the data right now, judged from the poller's own state."""

from collections.abc import Iterator, Sequence

from notifier.areas.table import city_of, full_name
from notifier.engine.reports import Freshness
from notifier.engine.snapshots import SNAPSHOT_LAG
from notifier.engine.world import SNAPSHOT_TRACK, World
from notifier.model.notification import Trouble
from notifier.model.telegram import PLACE_PREFIX
from notifier.model.timing import GRID_STALE_AFTER, HOUR, MINUTE, wall_clock
from notifier.model.vocabulary import Source
from notifier.service.setup import Setup
from notifier.sources.atom import Entry
from notifier.sources.cursor import Cursor
from notifier.sources.interest import source_of

FAILURES_BEFORE_TELLING = 6
UNREACHABLE_AFTER = 5 * MINUTE
SNAPSHOT_OVERDUE_AFTER = 30 * MINUTE  # one is due every ten
_GAP_OVERDUE_AFTER = 2 * HOUR


def some(names: Sequence[str]) -> str:
    return ", ".join(names[:8]) + (f" (+{len(names) - 8})" if len(names) > 8 else "")


def pulse(setup: Setup, cursor: Cursor, world: World) -> float | None:
    """When JMA's data last moved."""
    if setup.settings.feed.enabled:
        return max(filter(None, (cursor.snapshot_listed, world.snapshot_time)), default=None)
    return cursor.last_arrival


def data_trouble(setup: Setup, cursor: Cursor, world: World, now: float) -> Trouble | None:
    """Anything here makes all that we know stale."""
    started = cursor.first_tried or now
    if cursor.failures and (
        cursor.failures >= FAILURES_BEFORE_TELLING or now - (cursor.polled or started) > UNREACHABLE_AFTER
    ):
        return Trouble("feed_unreachable", detail=cursor.error)
    moved = pulse(setup, cursor, world)
    if now - (moved or started) > (SNAPSHOT_OVERDUE_AFTER if setup.settings.feed.enabled else GRID_STALE_AFTER):
        return Trouble("feed_stale", detail=wall_clock(moved) + " →" if moved else "")
    return None


def _still_matters(entry: Entry, world: World) -> bool:
    """A later snapshot says all that an unread warning would have."""
    return source_of(entry) is not Source.WARNING or entry.updated > (world.snapshot_time or 0) - SNAPSHOT_LAG


def freshness(setup: Setup, cursor: Cursor, world: World, now: float) -> Freshness:
    unread = [
        entry
        for entry in (*(item.entry for item in cursor.queue.values()), *cursor.lost)
        if _still_matters(entry, world)
    ]
    missing = {(source_of(entry), entry.office) for entry in unread} | ({(Source.RIVER, "")} if cursor.gap else set())
    # A report must not rest on a poll from before a stop, however few polls have failed since.
    unconfirmed = cursor.failures > 0 and now - (cursor.polled or 0) > UNREACHABLE_AFTER
    snapshots_unread = (
        world.snapshot_time is not None and now - world.snapshot_time > SNAPSHOT_OVERDUE_AFTER and cursor.gap
    )
    stale = unconfirmed or bool(snapshots_unread) or data_trouble(setup, cursor, world, now) is not None
    return Freshness(stale, frozenset(missing))


def feed_troubles(cursor: Cursor, now: float) -> Iterator[Trouble]:
    stuck = [item for item in cursor.queue.values() if item.failures >= FAILURES_BEFORE_TELLING]
    if stuck:
        yield Trouble("download_failed", detail=some([f"{item.entry.name} ({item.error})" for item in stuck]))
    if cursor.gap and not cursor.gap.at_start and now - cursor.gap.noticed > _GAP_OVERDUE_AFTER:
        yield Trouble("gap_unfilled", detail=f"{wall_clock(cursor.gap.since)} → {wall_clock(cursor.gap.until)}")


def unseen_areas(setup: Setup, world: World) -> list[str]:
    """A snapshot lists every area, warned or not."""
    listed = world.peek(SNAPSHOT_TRACK).stamps
    absent = setup.watched_leaves - listed.keys() if listed else ()
    return [full_name(leaf) for leaf in sorted(absent) if city_of(leaf) not in listed]


def grid_trouble(setup: Setup, world: World, now: float) -> Trouble | None:
    details = []
    for hazard in sorted(setup.grid_hazards) if setup.surveyor else ():
        assert setup.surveyor
        track = world.peek((Source.KIKIKURU.value, hazard))
        newest = max((stamp.issued for stamp in track.stamps.values()), default=now)
        unknown = [full_name(name).removeprefix(PLACE_PREFIX) for name in sorted(track.doubts & setup.surveyor.names)]
        if now - newest > GRID_STALE_AFTER and not setup.settings.kikikuru.tiles:  # tiles tell of their own age
            details.append(f"{hazard}: {wall_clock(newest)} →")
        elif unknown:
            details.append(f"{hazard}: {some(unknown)}")
    return Trouble("grid_unknown", detail="; ".join(details)) if details else None
