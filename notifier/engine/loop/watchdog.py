"""Which lasting troubles hold right now, judged from the poller's own state."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from notifier.areas.codes import place_name
from notifier.areas.table import city_of, full_name
from notifier.base.timing import FEED_STALE_AFTER, GRID_STALE_AFTER, MINUTE, wall_clock
from notifier.config.settings import Settings
from notifier.delivery.notices import some
from notifier.engine.loop import freshness
from notifier.engine.setup import Setup
from notifier.engine.situation.claims import Doubt, Key
from notifier.engine.situation.state import Situation
from notifier.families.catalog import SNAPSHOT
from notifier.families.registry import GRID_FAMILY
from notifier.model.notification import Trouble
from notifier.sources.cursor import Cursor

CLOCK_TOLERANCE = 2 * MINUTE


class Signs(NamedTuple):
    """What the poller knows beyond its stored state. An empty text is no fault."""

    has_polled: bool
    wants_snapshots: bool
    tile_fault: str
    inbox_fault: str | None  # None until it has been looked at
    reload_fault: str


def no_longer_watched(settings: Settings) -> set[str]:
    """The kinds of trouble whose source has been turned off."""
    sources = {
        ("feed_unreachable", "download_failed", "gap_unfilled"): settings.feed.enabled,
        ("inbox_unreadable",): settings.inbox,
        ("tiles_failed",): settings.kikikuru.tiles,
    }
    return {kind for kinds, is_on in sources.items() if not is_on for kind in kinds}


class Watchdog:
    """What cannot be judged just now stays as it was: it is neither told again nor called recovered."""

    def __init__(self, setup: Setup, cursor: Cursor, told: Mapping[str, Trouble]) -> None:
        self._setup, self._cursor = setup, cursor
        self.told = dict(told)  # by kind
        lists = (one for channel in setup.project.channels.values() for one in channel.lists)
        rows = [row for one in lists for row in one.rows_left_out] + [
            one.row for one in setup.project.routing.bad_cells
        ]
        self._bad_rows = list(dict.fromkeys(rows))
        self._unseen: tuple[float | None, list[str]] = None, []
        self._grid_trouble: tuple[object, Trouble | None] = None, None

    def troubles(self, situation: Situation, signs: Signs, now: float) -> dict[str, Trouble]:
        found = [*self._feed(situation, signs, now), *self._downloads(now), self._unseen_areas(situation)]
        if signs.tile_fault:
            found += [Trouble("tiles_failed", detail=signs.tile_fault), self.told.get("grid_unknown")]
        else:
            found.append(self._grids(situation, now))
        if signs.inbox_fault is None:
            found.append(self.told.get("inbox_unreadable"))
        elif signs.inbox_fault:
            found.append(Trouble("inbox_unreadable", detail=signs.inbox_fault))
        if abs(offset := self._cursor.offset) > CLOCK_TOLERANCE:
            found.append(Trouble("clock_wrong", detail=f"{-offset / MINUTE:+.0f} min"))
        if signs.reload_fault:
            found.append(Trouble("reload_failed", detail=signs.reload_fault))
        if rows := self._bad_rows:
            found.append(Trouble("bad_addresses", f"{len(rows)} ({some(rows)})"[:200]))
        return {trouble.kind: trouble for trouble in found if trouble}

    def _feed(self, situation: Situation, signs: Signs, now: float) -> Iterator[Trouble | None]:
        cursor = self._cursor
        stale = freshness.data_trouble(self._setup, cursor, situation, now)
        if cursor.failures:
            yield from map(self.told.get, ("feed_unreachable", "feed_stale", "no_snapshot"))
            yield stale
        elif not signs.has_polled:
            yield from map(self.told.get, ("feed_stale", "no_snapshot"))
        elif stale:
            yield from (stale, self.told.get("no_snapshot"))
        elif not self._setup.settings.feed.enabled:
            if situation.snapshot_time and now - situation.snapshot_time > GRID_STALE_AFTER:
                yield Trouble("no_snapshot")
        elif signs.wants_snapshots and now - (situation.snapshot_time or 0) > FEED_STALE_AFTER:
            is_on_its_way = any(item.entry.type == SNAPSHOT and not item.failures for item in cursor.queue.values())
            yield self.told.get("no_snapshot") if is_on_its_way else Trouble("no_snapshot")

    def _downloads(self, now: float) -> Iterator[Trouble]:
        cursor = self._cursor
        if stuck := [item for item in cursor.queue.values() if item.failures >= freshness.FAILURES_BEFORE_TELLING]:
            yield Trouble("download_failed", detail=some([f"{item.entry.name} ({item.error})" for item in stuck]))
        if (gap := cursor.gap) and (now - gap.noticed > freshness.GAP_OVERDUE_AFTER or "gap_unfilled" in self.told):
            yield Trouble("gap_unfilled", detail=f"{wall_clock(gap.since) * gap.is_downtime} → {wall_clock(gap.until)}")

    def _unseen_areas(self, situation: Situation) -> Trouble | None:
        """A snapshot lists every area, warned or not."""
        if self._unseen[0] != situation.snapshot_time:
            listed = situation.otherwise
            absent = sorted(self._setup.watched_leaves - listed.keys())
            self._unseen = situation.snapshot_time, [full_name(leaf) for leaf in absent if city_of(leaf) not in listed]
        return Trouble("area_unseen", some(self._unseen[1])[:200]) if self._unseen[1] else None

    def _grids(self, situation: Situation, now: float) -> Trouble | None:
        """There may be thousands of places, so they are gone through only when the answer can have changed."""
        if self._grid_trouble[0] != (moment := (situation.revision, now // MINUTE)):
            details = [
                detail
                for hazard in sorted(self._setup.grids.hazards)
                for detail in self._unknown_on(situation, hazard, now)
            ]
            self._grid_trouble = moment, Trouble("grid_unknown", detail="; ".join(details)) if details else None
        return self._grid_trouble[1]

    def _unknown_on(self, situation: Situation, hazard: str, now: float) -> Iterator[str]:
        setup = self._setup
        names = sorted(setup.grids.surveyor.names) if setup.grids.surveyor else []
        states = {name: situation.state(Key(GRID_FAMILY.source, hazard, name), now) for name in names}
        doubts = {state.doubt for state in states.values()}
        if Doubt.TOO_OLD in doubts and doubts <= {Doubt.TOO_OLD, Doubt.NOT_HEARD}:
            if not setup.settings.kikikuru.tiles:  # tiles tell of their own age
                newest = max(state.heard_at for state in states.values())
                yield f"{hazard}: {wall_clock(newest) if newest else '…'} →"
        elif unknown := [name for name, state in states.items() if state.doubt not in (None, Doubt.NOT_HEARD)]:
            yield f"{hazard}: {some([place_name(full_name(name)) for name in unknown])}"

    def health(self, situation: Situation, troubles: Mapping[str, Trouble], now: float) -> dict[str, Any]:
        """The document that `status` and the page read."""
        cursor, uses_feed = self._cursor, self._setup.settings.feed.enabled
        problem = next((kind for kind in ("feed_unreachable", "feed_stale") if kind in troubles), None)
        if (cursor.polled if uses_feed else cursor.last_arrival) is None:
            problem = problem or "starting"
        elif uses_feed and now - (cursor.polled or 0) > freshness.UNREACHABLE_AFTER:
            problem = problem or "stopped"
        if uses_feed and len(cursor.stuck_since_the_last_read(freshness.FAILURES_BEFORE_TELLING)) > 1:
            problem = problem or "download_failed"  # one may be JMA's slip; two in a row are something in the way
        if not uses_feed:
            problem = problem or next((kind for kind in ("inbox_unreadable", "tiles_failed") if kind in troubles), None)
        return {
            "checked": now - cursor.offset,
            "problem": problem,
            "polled": cursor.polled,
            "poll_error": cursor.error,
            "pulse": freshness.pulse(self._setup, cursor, situation),
            "downloads_waiting": len(cursor.queue),
            "catching_up": cursor.gap is not None,
        }
