"""Which lasting troubles hold right now, judged from the poller's own state."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from notifier.areas.table import city_of, full_name
from notifier.engine.world import SNAPSHOT_TRACK, World
from notifier.model.notification import Trouble
from notifier.model.telegram import PLACE_PREFIX
from notifier.model.timing import GRID_STALE_AFTER, HOUR, wall_clock
from notifier.model.vocabulary import Source
from notifier.service import freshness
from notifier.service.setup import Setup
from notifier.sources.cursor import Cursor

_GAP_OVERDUE_AFTER = 2 * HOUR


def some(names: Sequence[str]) -> str:
    return ", ".join(names[:8]) + (f" (+{len(names) - 8})" if len(names) > 8 else "")


class Signs(NamedTuple):
    """What the poller knows beyond its stored state. An empty text is no fault."""

    has_polled: bool
    wants_snapshots: bool
    tile_fault: str
    inbox_fault: str | None  # None until it has been looked at
    reload_fault: str


class Watchdog:
    """What cannot be judged just now stays as it was: it is neither told again nor called recovered."""

    def __init__(self, setup: Setup, cursor: Cursor, told: Mapping[str, Trouble]) -> None:
        self._setup, self._cursor = setup, cursor
        self.told = dict(told)  # by kind
        self._unseen: tuple[float | None, list[str]] = None, []

    def troubles(self, world: World, signs: Signs, now: float) -> dict[str, Trouble]:
        found = [*self._feed(world, signs, now), *self._downloads(now), self._unseen_areas(world)]
        if signs.tile_fault:
            found += [Trouble("tiles_failed", detail=signs.tile_fault), self.told.get("grid_unknown")]
        else:
            found.append(self._grids(world, now))
        if signs.inbox_fault is None:
            found.append(self.told.get("inbox_unreadable"))
        elif signs.inbox_fault:
            found.append(Trouble("inbox_unreadable", detail=signs.inbox_fault))
        if signs.reload_fault:
            found.append(Trouble("reload_failed", detail=signs.reload_fault))
        return {trouble.kind: trouble for trouble in found if trouble}

    def _feed(self, world: World, signs: Signs, now: float) -> Iterator[Trouble | None]:
        cursor = self._cursor
        stale = freshness.data_trouble(self._setup, cursor, world, now)
        if cursor.failures:
            yield from map(self.told.get, ("feed_unreachable", "feed_stale", "no_snapshot"))
            yield stale
        elif not signs.has_polled:
            yield from map(self.told.get, ("feed_stale", "no_snapshot"))
        elif stale:
            yield from (stale, self.told.get("no_snapshot"))
        elif signs.wants_snapshots and now - (world.snapshot_time or 0) > freshness.SNAPSHOT_OVERDUE_AFTER:
            is_on_its_way = any(
                item.entry.type == SNAPSHOT_TRACK[0] and not item.failures for item in cursor.queue.values()
            )
            yield self.told.get("no_snapshot") if is_on_its_way else Trouble("no_snapshot")

    def _downloads(self, now: float) -> Iterator[Trouble]:
        cursor = self._cursor
        if stuck := [item for item in cursor.queue.values() if item.failures >= freshness.FAILURES_BEFORE_TELLING]:
            yield Trouble("download_failed", detail=some([f"{item.entry.name} ({item.error})" for item in stuck]))
        if (gap := cursor.gap) and (now - gap.noticed > _GAP_OVERDUE_AFTER or "gap_unfilled" in self.told):
            yield Trouble("gap_unfilled", detail=f"{wall_clock(gap.since) * gap.is_downtime} → {wall_clock(gap.until)}")

    def _unseen_areas(self, world: World) -> Trouble | None:
        """A snapshot lists every area, warned or not."""
        if self._unseen[0] != world.snapshot_time:
            listed = world.peek(SNAPSHOT_TRACK).stamps
            absent = sorted(self._setup.watched_leaves - listed.keys())
            self._unseen = world.snapshot_time, [full_name(leaf) for leaf in absent if city_of(leaf) not in listed]
        return Trouble("area_unseen", some(self._unseen[1])[:200]) if self._unseen[1] else None

    def _grids(self, world: World, now: float) -> Trouble | None:
        setup, details = self._setup, []
        if setup.surveyor is None:
            return None
        for hazard in sorted(setup.grid_hazards):
            track = world.peek((Source.KIKIKURU.value, hazard))
            newest = max((stamp.issued for stamp in track.stamps.values()), default=now)
            unknown = sorted(track.doubts & setup.surveyor.names)
            if now - newest > GRID_STALE_AFTER and not setup.settings.kikikuru.tiles:  # tiles tell of their own age
                details.append(f"{hazard}: {wall_clock(newest)} →")
            elif unknown:
                details.append(f"{hazard}: {some([full_name(name).removeprefix(PLACE_PREFIX) for name in unknown])}")
        return Trouble("grid_unknown", detail="; ".join(details)) if details else None

    def health(self, world: World, troubles: Mapping[str, Trouble], now: float) -> dict[str, Any]:
        """The document that `status` and the page read."""
        cursor, uses_feed = self._cursor, self._setup.settings.feed.enabled
        problem = next((kind for kind in ("feed_unreachable", "feed_stale") if kind in troubles), None)
        if (cursor.polled if uses_feed else cursor.last_arrival) is None:
            problem = problem or "starting"
        elif uses_feed and now - (cursor.polled or 0) > freshness.UNREACHABLE_AFTER:
            problem = problem or "stopped"
        return {
            "checked": now,
            "problem": problem,
            "polled": cursor.polled,
            "poll_error": cursor.error,
            "pulse": freshness.pulse(self._setup, cursor, world),
            "downloads_waiting": len(cursor.queue),
            "catching_up": cursor.gap is not None,
        }
