"""Polls JMA's feeds: what is new, what was missed, and what is needed to start."""

import logging
from collections.abc import Iterable, Iterator

from notifier.jma.document import MAX_BYTES
from notifier.model.errors import DecodeError
from notifier.model.telegram import SNAPSHOT
from notifier.model.timing import DAY, HOUR, MINUTE
from notifier.net import http
from notifier.sources import downloads
from notifier.sources.atom import Entry, Listing, parse_feed
from notifier.sources.batch import Batch, Unreadable
from notifier.sources.cursor import Cursor, Gap, Queued
from notifier.sources.interest import SNAPSHOT_MARGIN, Interest, needed_after_gap, needed_at_start

log = logging.getLogger(__name__)

SHORT_FEED_HOLDS = 10 * MINUTE
GIVE_UP_AFTER = DAY
_STRAGGLER_PATIENCE = 1.5
_RETRIES_AT_ONCE = downloads.WORKERS // 2
_FEED_ERRORS = (http.NetError, DecodeError)


class Feed:
    """Changes `cursor` and `seen` as it goes. The caller stores them with each batch, or starts afresh."""

    def __init__(
        self, url: str, interest: Interest, cursor: Cursor, seen: set[str], fetcher: downloads.Downloads
    ) -> None:
        self.url, self.interest, self.cursor, self.seen = url, interest, cursor, seen
        self._fetcher = fetcher

    def poll(self, now: float, *, settle: bool) -> Iterator[Batch]:
        cursor = self.cursor
        cursor.first_tried = cursor.first_tried or now
        settle = settle or cursor.interest != self.interest.digest
        batch = Batch("feed")
        try:
            short = self._read("extra", now, conditional=not settle)
        except _FEED_ERRORS as error:
            cursor.failures, cursor.error = cursor.failures + 1, str(error)
            log.warning("cannot read the feed: %s", error)
        else:
            batch.catching_up = cursor.polled is not None and now - cursor.polled > SHORT_FEED_HOLDS
            batch.settling = settle
            self._take_listing(short, batch, now)
            cursor.polled, cursor.failures, cursor.error = now, 0, ""
        if batch.settling or batch.catching_up:
            # The newest snapshot belongs in the same batch: it may show that a missed rise is already over.
            self._look_for_snapshot(batch, now)
            yield self._download(batch, now, patience=downloads.TIMEOUT + 1)
            return
        yield self._download(batch, now, patience=_STRAGGLER_PATIENCE)
        if cursor.interest:
            batch = Batch("feed")
            if fresh := self._look_for_snapshot(batch, now):
                self._fetcher.collect(self._fetcher.fetch(self.url, fresh), _STRAGGLER_PATIENCE)
            yield self._harvest(batch, now)

    def stragglers(self, now: float, *, wait: bool) -> Batch:
        self._fetcher.collect_stragglers(wait=wait)
        return self._harvest(Batch("feed"), now)

    def _read(self, name: str, now: float, *, conditional: bool = True) -> Listing | None:
        """None where it has not changed."""
        asked = self.cursor.validators.get(name, {}) if conditional else {}
        reply = http.get(f"{self.url}{name}.xml", headers=asked, timeout=30 if "_l" in name else 10, limit=MAX_BYTES)
        if reply.status == 304 and asked:
            return None
        if reply.status != 200:
            raise http.NetError(f"HTTP {reply.status}")
        listing = parse_feed(reply.body, now)
        pairs = (
            ("if-none-match", reply.headers.get("etag")),
            ("if-modified-since", reply.headers.get("last-modified")),
        )
        self.cursor.validators[name] = {header: value for header, value in pairs if value and value.isascii()}
        return listing

    def _try_read(self, name: str, now: float, *, conditional: bool = True) -> Listing | None:
        try:
            return self._read(name, now, conditional=conditional)
        except _FEED_ERRORS as error:
            log.warning("cannot read %s.xml: %s", name, error)
            return None

    def _wanted(self, entries: Iterable[Entry]) -> list[Entry]:
        return [entry for entry in entries if entry.type and self.interest.wants(entry)]

    def _enqueue(self, entries: Iterable[Entry], now: float) -> list[Entry]:
        fresh = [entry for entry in entries if entry.id not in self.seen and entry.id not in self.cursor.queue]
        self.cursor.queue.update((entry.id, Queued(entry, now)) for entry in fresh)
        return fresh

    def _take_listing(self, short: Listing | None, batch: Batch, now: float) -> None:
        cursor, known_before = self.cursor, bool(self.cursor.interest)
        if cursor.gap and batch.catching_up:
            cursor.gap = cursor.gap._replace(noticed=now)  # time away is no time spent waiting for the long feed
        if short is not None:
            if known_before and self._has_gap(short, batch.catching_up):
                earlier = cursor.gap or Gap(now, now, now)
                since = min(cursor.newest or cursor.polled or now, earlier.since)
                until = min([now - SHORT_FEED_HOLDS, *(entry.updated for entry in short.entries[-1:])])
                cursor.gap = earlier._replace(since=since, until=until)
                cursor.validators.pop("extra_l", None)
                batch.catching_up = True
            if batch.settling:
                self._plan_start(short, batch, now)
            else:
                self._enqueue(self._wanted(short.entries), now)
            if short.entries and (newest := min(short.entries[0].updated, now)) >= cursor.newest:
                cursor.landmarks, cursor.newest = [entry.id for entry in short.entries[:10]], newest
        if cursor.gap and (cursor.gap.is_downtime or not batch.settling):
            self._fill_gap(cursor.gap, batch, now)

    def _has_gap(self, short: Listing, been_away: bool) -> bool:
        if not (self.cursor.landmarks and short.entries):
            return been_away
        # A cache can serve an older copy, which hides nothing.
        moved_on = short.entries[0].updated >= self.cursor.newest
        return moved_on and {entry.id for entry in short.entries}.isdisjoint(self.cursor.landmarks)

    def _fill_gap(self, gap: Gap, batch: Batch, now: float) -> None:
        """The long feed is rebuilt hourly, so it may take that long to reach the end of the gap."""
        long = self._try_read("extra_l", now)
        if long is None:
            return
        wanted = self._wanted(long.entries)
        missed = needed_after_gap(wanted, gap.since - SHORT_FEED_HOLDS, now) if gap.is_downtime else []
        missed += needed_at_start(wanted, self.cursor.snapshot_listed, now) if gap.at_start else []
        batch.catching_up |= any(entry.updated < now - SHORT_FEED_HOLDS for entry in self._enqueue(missed, now))
        if _reaches(long, gap.until):
            self.cursor.gap = None

    def _plan_start(self, short: Listing, batch: Batch, now: float) -> None:
        cursor = self.cursor
        listed = self._fetch_first_snapshot(batch, now)
        batch.partial = listed is None and self.interest.in_type(SNAPSHOT)
        reaches_back_to = short.entries[-1].updated if short.entries else now
        entries = short.entries
        if batch.partial or self.interest.in_type("VXKO") or reaches_back_to > (listed or now) - SNAPSHOT_MARGIN:
            cursor.validators.pop("extra_l", None)
            long = self._try_read("extra_l", now)
            entries = [*entries, *(long.entries if long else ())]
            if cursor.gap is None and not (long and _reaches(long, reaches_back_to)):
                cursor.gap = Gap(now, reaches_back_to, now, at_start=True)
        wanted = self._wanted(entries)
        self._enqueue(needed_at_start(wanted, listed, now), now)
        if cursor.interest:
            # Rules that were already running must not lose what came since the last poll.
            self._enqueue(
                (entry for entry in self._wanted(short.entries) if entry.updated > cursor.newest - 5 * MINUTE), now
            )
        if not (cursor.gap and cursor.gap.is_downtime):
            self._pass_over(wanted, batch)
        cursor.interest = self.interest.digest

    def _pass_over(self, entries: Iterable[Entry], batch: Batch) -> None:
        passed = {entry.id for entry in entries} - self.seen - self.cursor.queue.keys()
        batch.seen += passed
        self.seen |= passed

    def _snapshots(self, listing: Listing | None, now: float) -> list[Entry]:
        found = [entry for entry in listing.entries if entry.type == SNAPSHOT] if listing else []
        if found:
            self.cursor.snapshot_listed = max(min(found[0].updated, now), self.cursor.snapshot_listed or 0)
        return found if self.interest.in_type(SNAPSHOT) else []

    def _fetch_first_snapshot(self, batch: Batch, now: float) -> float | None:
        """When the newest usable one was listed."""
        for name in ("regular", "regular_l"):
            listed = self._snapshots(self._try_read(name, now, conditional=False), now)
            if not self.interest.in_type(SNAPSHOT):
                break
            for entry in listed[:3]:
                if self._enqueue([entry], now):
                    self._fetcher.collect(self._fetcher.fetch(self.url, [entry]), downloads.TIMEOUT + 1)
                arrival = self._fetcher.arrived.get(entry.id)
                usable = arrival and arrival.telegram and arrival.telegram.is_real_issue
                if usable or (entry.id in self.seen and entry not in self.cursor.lost):
                    self._pass_over(listed, batch)
                    return entry.updated
        return None

    def _look_for_snapshot(self, batch: Batch, now: float) -> list[Entry]:
        """Each one says everything, so only the newest of those that are new is worth fetching."""
        if batch.settling:
            return []
        listed = self._snapshots(self._try_read("regular", now), now)
        recent = [entry for entry in listed if entry.updated > listed[0].updated - 5 * MINUTE]
        fresh = self._enqueue(recent, now)
        self._pass_over(listed, batch)
        return fresh

    def _download(self, batch: Batch, now: float, *, patience: float) -> Batch:
        queue, busy = self.cursor.queue, self._fetcher.busy_with
        first_tries = self._fetcher.fetch(self.url, (item.entry for item in queue.values() if not item.failures))
        for key, item in queue.items():
            queue[key] = item._replace(polls_to_wait=item.polls_to_wait - 1)
        due = [item for key, item in queue.items() if item.failures and item.polls_to_wait < 0 and key not in busy]
        # Retries that hang must leave workers free for what is new.
        slow = sorted((item for item in due if item.error == "timed out"), key=lambda item: item.polls_to_wait)
        room = max(_RETRIES_AT_ONCE - len(busy), 0)
        self._fetcher.fetch(self.url, (item.entry for item in slow[:room]))
        quick = self._fetcher.fetch(self.url, (item.entry for item in due if item.error != "timed out"))
        self._fetcher.collect(first_tries + quick, patience)
        return self._harvest(batch, now)

    def _harvest(self, batch: Batch, now: float) -> Batch:
        cursor = self.cursor
        for key, item in list(cursor.queue.items()):
            arrival = self._fetcher.arrived.get(key)
            if arrival is None:
                continue
            failures = item.failures + 1
            if arrival.undecodable is not None and arrival.error != item.error:
                batch.unreadable.append(Unreadable(item.entry.name, arrival.error, arrival.undecodable))
            # An error page or half a file may be whole next time; a whole telegram will not change.
            is_whole = (arrival.undecodable or b"").rstrip().endswith(b"Report>")
            hopeless = now - item.noticed > GIVE_UP_AFTER or arrival.error.startswith("larger than")
            if arrival.error and not (is_whole or hopeless):
                log.warning("%s: %s; will try again", item.entry.name, arrival.error)
                cursor.queue[key] = Queued(item.entry, item.noticed, failures, 0 if failures < 5 else 2, arrival.error)
                self._fetcher.forget([key])
                continue
            if arrival.error:
                cursor.lost.append(item.entry)
                batch.given_up += [] if is_whole else [item.entry.name]
            elif arrival.telegram:
                batch.telegrams.append(arrival.telegram)
            del cursor.queue[key]
            self.seen.add(key)
            batch.seen.append(key)
        self._drop_superseded_snapshots(batch)
        cursor.lost = [entry for entry in cursor.lost if entry.updated > now - 3 * HOUR]
        return batch

    def _drop_superseded_snapshots(self, batch: Batch) -> None:
        newest = max((t.issued for t in batch.telegrams if t.type == SNAPSHOT and t.is_real_issue), default=0)
        queue = self.cursor.queue
        old = [
            item.entry
            for item in queue.values()
            if item.failures and item.entry.type == SNAPSHOT and item.entry.updated < newest
        ]
        for entry in old:
            del queue[entry.id]
        self._pass_over(old, batch)


def _reaches(long: Listing, moment: float) -> bool:
    return bool(long.entries and long.entries[0].updated >= moment) or long.updated >= moment + 5 * MINUTE
