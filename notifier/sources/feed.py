"""Polls JMA's feeds: what is new, what was missed, and what is needed to start."""

import logging
from collections.abc import Iterable, Iterator

from notifier.base.errors import DecodeError
from notifier.base.net import http
from notifier.base.timing import CLOCK_MARGIN, DAY, LISTING_LAG, MINUTE, TWIN_SPREAD
from notifier.families.catalog import SNAPSHOT, traits_of
from notifier.families.document import MAX_BYTES
from notifier.sources import downloads
from notifier.sources.atom import Entry, Listing, parse_feed
from notifier.sources.batch import Batch, Unreadable
from notifier.sources.clock import Sighting, corrected_offset
from notifier.sources.cursor import Cursor, Gap, Queued
from notifier.sources.interest import (
    CATCH_UP_IN_FULL,
    Interest,
    needed_after_gap,
    needed_at_start,
    needed_to_look_back,
    newest_outlooks,
)

log = logging.getLogger(__name__)

SHORT_FEED_HOLDS = 10 * MINUTE
GIVE_UP_AFTER = DAY
_RELISTED_AFTER = 8 * MINUTE  # a snapshot is listed some 80 s after its own time
_STRAGGLER_PATIENCE = 1.5
_RETRIES_AT_ONCE = downloads.WORKERS // 2
_FEED_ERRORS = (http.NetError, DecodeError)


class Feed:
    """Changes `cursor` and `seen` as it goes. The caller stores them with each batch, or starts afresh."""

    def __init__(
        self, url: str, interest: Interest, cursor: Cursor, seen: set[str], fetcher: downloads.Downloads
    ) -> None:
        self.url, self.interest, self.cursor, self.seen = url, interest, cursor, seen
        self._fetcher, self._began = fetcher, 0.0

    @property
    def _now(self) -> float:
        """When this poll began, by JMA's clock, of which each listing may teach us more."""
        return self._began + self.cursor.offset

    def poll(self, now: float) -> Iterator[Batch]:
        cursor, self._began = self.cursor, now
        settle = cursor.interest != self.interest.digest
        batch = Batch("feed")
        try:
            short = self._read("extra", conditional=not settle)
        except _FEED_ERRORS as error:
            cursor.failures, cursor.error = cursor.failures + 1, str(error)
            log.warning("cannot read the feed: %s", error)
        else:
            batch.catching_up = cursor.polled is not None and self._now - cursor.polled > SHORT_FEED_HOLDS
            batch.settling = settle
            cursor.heard_since = {office: cursor.heard_since.get(office, self._now) for office in self.interest.offices}
            self._take_listing(short, batch)
            cursor.polled, cursor.failures, cursor.error = self._now, 0, ""
        cursor.first_tried = min(cursor.first_tried or self._now, self._now)
        if batch.settling or batch.catching_up:
            # The newest snapshot belongs in the same batch: it may show that a missed rise is already over.
            self._look_for_snapshot(batch)
            yield self._download(batch, patience=downloads.TIMEOUT + 1)
            return
        yield self._download(batch, patience=_STRAGGLER_PATIENCE)
        if cursor.interest:
            batch = Batch("feed")
            if fresh := self._look_for_snapshot(batch):
                self._fetcher.collect(self._fetcher.fetch(self.url, fresh), _STRAGGLER_PATIENCE)
            yield self._harvest(batch)

    def allow_for_a_step(self, seconds: float) -> None:
        """JMA's time never goes back. A jump forward may be a machine's sleep, so the next replies decide."""
        cursor = self.cursor
        cursor.offset -= min(seconds, 0)
        cursor.validators.clear()
        cursor.sightings.clear()

    def stragglers(self, now: float, *, wait: bool) -> Batch:
        self._began = now
        self._fetcher.collect_stragglers(wait=wait)
        return self._harvest(Batch("feed"))

    def _read(self, name: str, *, conditional: bool = True) -> Listing | None:
        """None where it has not changed."""
        asked = self.cursor.validators.get(name, {}) if conditional else {}
        reply = http.get(f"{self.url}{name}.xml", headers=asked, timeout=30 if "_l" in name else 10, limit=MAX_BYTES)
        if reply.status == 304 and asked:
            self._read_the_clock(name, 0, None)
            return None
        if reply.status != 200:
            raise http.NetError(f"HTTP {reply.status}")
        listing = parse_feed(reply.body, self._now)
        self._read_the_clock(name, listing.updated, reply.served)
        pairs = (
            ("if-none-match", reply.headers.get("etag")),
            ("if-modified-since", reply.headers.get("last-modified")),
        )
        self.cursor.validators[name] = {header: value for header, value in pairs if value and value.isascii()}
        # One that is dated in the future is read, but must not pass for the newest.
        ahead = [entry for entry in listing.entries if entry.updated > self._now + CLOCK_MARGIN]
        self._enqueue(entry._replace(updated=self._now - LISTING_LAG) for entry in self._wanted(ahead))
        return listing._replace(entries=listing.entries[len(ahead) :])

    def _read_the_clock(self, name: str, updated: float, served: float | None) -> None:
        cursor, before = self.cursor, self.cursor.sightings.get(name)
        if name in ("extra", "regular") and (updated := updated or (before.updated if before else 0)):
            cursor.sightings[name] = Sighting(updated, self._began)
            cursor.offset = corrected_offset(cursor.offset, before, cursor.sightings[name], served)

    def _try_read(self, name: str, *, conditional: bool = True) -> Listing | None:
        try:
            return self._read(name, conditional=conditional)
        except _FEED_ERRORS as error:
            log.warning("cannot read %s.xml: %s", name, error)
            return None

    def _wanted(self, entries: Iterable[Entry]) -> list[Entry]:
        return [entry for entry in entries if self.interest.wants(entry)]

    def _enqueue(self, entries: Iterable[Entry]) -> list[Entry]:
        fresh = [entry for entry in entries if entry.id not in self.seen and entry.id not in self.cursor.queue]
        self.cursor.queue.update((entry.id, Queued(entry, self._now)) for entry in fresh)
        return fresh

    def _take_listing(self, short: Listing | None, batch: Batch) -> None:
        cursor, known_before = self.cursor, bool(self.cursor.interest)
        if cursor.gap and batch.catching_up:
            cursor.gap = cursor.gap._replace(noticed=self._now)  # time away is no time spent waiting for the long feed
        if short is not None:
            if known_before and self._has_gap(short, batch.catching_up):
                earlier = cursor.gap or Gap(self._now, self._now, self._now)
                since = min(cursor.newest or cursor.polled or self._now, earlier.since)
                until = min([self._now - SHORT_FEED_HOLDS, *(entry.updated for entry in short.entries[-1:])])
                cursor.gap = earlier._replace(since=since, until=until)
                cursor.validators.pop("extra_l", None)
                batch.catching_up = True
            if batch.settling:
                self._plan_start(short, batch)
            else:
                self._enqueue(self._wanted(short.entries))
            if short.entries and (newest := min(short.entries[0].updated, self._now)) >= min(cursor.newest, self._now):
                cursor.landmarks, cursor.newest = [entry.id for entry in short.entries[:10]], newest
        if cursor.gap and (cursor.gap.is_downtime or not batch.settling):
            self._fill_gap(cursor.gap, batch)

    def _has_gap(self, short: Listing, been_away: bool) -> bool:
        if not (self.cursor.landmarks and short.entries):
            return been_away
        # A cache can serve an older copy, which hides nothing.
        moved_on = short.entries[0].updated >= self.cursor.newest
        return moved_on and {entry.id for entry in short.entries}.isdisjoint(self.cursor.landmarks)

    def _fill_gap(self, gap: Gap, batch: Batch) -> None:
        """The long feed is rebuilt hourly, so it may take that long to reach the end of the gap."""
        long = self._try_read("extra_l")
        if long is None:
            return
        wanted = self._wanted(long.entries)
        missed = needed_after_gap(wanted, gap.since - SHORT_FEED_HOLDS, self._now) if gap.is_downtime else []
        if gap.at_start:
            missed += needed_at_start(wanted, self.cursor.snapshot_listed, self._now)
            missed += self._look_back(long, wanted)
        batch.catching_up |= any(entry.updated < self._now - SHORT_FEED_HOLDS for entry in self._enqueue(missed))
        if gap.is_downtime:
            self._note_loss(gap, long)
        if _reaches(long, gap.until):
            self.cursor.gap = None

    def _note_loss(self, gap: Gap, long: Listing) -> None:
        """The long feed holds a week, and of warnings only the last day is read in full."""
        rivers = long.entries[-1].updated if long.entries and long.entries[-1].updated > gap.since else 0
        warnings = max(rivers, gap.noticed - CATCH_UP_IN_FULL)
        if warnings > gap.since:
            self.cursor.loss = gap.noticed, min(warnings, gap.until), max(min(rivers, gap.until), self.cursor.loss[2])

    def _plan_start(self, short: Listing, batch: Batch) -> None:
        cursor = self.cursor
        listed = self._fetch_first_snapshot(batch)
        batch.partial = listed is None and bool(self.interest.offices)
        reaches_back_to = min([self._now - SHORT_FEED_HOLDS, *(entry.updated for entry in short.entries[-1:])])
        entries, long = short.entries, None
        if self.interest.offices:
            cursor.validators.pop("extra_l", None)
            long = self._try_read("extra_l")
            entries = [*entries, *(long.entries if long else ())]
            if cursor.gap is None and not (long and _reaches(long, reaches_back_to)):
                cursor.gap = Gap(self._now, reaches_back_to, self._now, at_start=True)
        wanted = self._wanted(entries)
        self._enqueue(needed_at_start(wanted, listed, min(short.updated or self._now, self._now)))
        self._enqueue(self._look_back(long, wanted))
        if cursor.interest:
            # Rules that were already running must not lose what came since the last poll.
            self._enqueue(one for one in self._wanted(short.entries) if one.updated > cursor.newest - 5 * MINUTE)
        if not (cursor.gap and cursor.gap.is_downtime):
            self._pass_over(wanted, batch)
        cursor.interest = self.interest.digest

    def _look_back(self, long: Listing | None, wanted: list[Entry]) -> list[Entry]:
        """For the reports that ask what has held since some earlier time."""
        needed = needed_to_look_back(wanted, self.interest.offices_looked_back_on, self._now)
        if not (long and long.entries):
            return needed
        heard_since = self.cursor.heard_since
        for office in self.interest.offices_looked_back_on:
            since = heard_since.get(office, self._now)
            # An earlier start may have passed some over, and those are not fetched again.
            passed = [one.updated for one in needed if one.office == office and one.id in self.seen]
            reach = max(self._now - DAY, long.entries[-1].updated, *(at for at in passed if at < since))
            heard_since[office] = min(since, reach)
        return needed

    def _pass_over(self, entries: Iterable[Entry], batch: Batch) -> None:
        passed = {entry.id for entry in entries} - self.seen - self.cursor.queue.keys()
        batch.seen += passed
        self.seen |= passed

    def _snapshots(self, listing: Listing | None) -> list[Entry]:
        found = [entry for entry in listing.entries if entry.type == SNAPSHOT] if listing else []
        if found:
            self.cursor.snapshot_listed = min(max(found[0].updated, self.cursor.snapshot_listed or 0), self._now)
        return found if self.interest.offices else []

    def _fetch_first_snapshot(self, batch: Batch) -> float | None:
        """When the newest usable one was listed."""
        for name in ("regular", "regular_l"):
            listed = self._snapshots(
                self._read_regular(anew=True) if name == "regular" else self._try_read(name, conditional=False)
            )
            if not self.interest.offices:
                break
            for entry in listed[:3]:
                if self._enqueue([entry]):
                    self._fetcher.collect(self._fetcher.fetch(self.url, [entry]), downloads.TIMEOUT + 1)
                arrival = self._fetcher.arrived.get(entry.id)
                usable = arrival and arrival.telegram and arrival.telegram.is_real_issue
                if usable or (entry.id in self.seen and entry not in self.cursor.lost):
                    self._pass_over(listed, batch)
                    return entry.updated
        return None

    def _look_for_snapshot(self, batch: Batch) -> list[Entry]:
        """Each one says everything, so only the newest of those that are new is worth fetching."""
        if batch.settling:
            return []
        queued = set(self.cursor.queue)
        listed = self._snapshots(self._read_regular())
        recent = [entry for entry in listed if entry.updated > listed[0].updated - 5 * MINUTE]
        self._enqueue(recent)
        self._pass_over(listed, batch)
        return [item.entry for key, item in self.cursor.queue.items() if key not in queued]

    def _read_regular(self, *, anew: bool = False) -> Listing | None:
        """It lists the outlook too, of which only each office's newest counts."""
        cursor, last = self.cursor, self.cursor.sightings.get("regular")
        short = self._try_read("regular", conditional=not anew)
        if not self.interest.outlook_offices:
            cursor.outlook_gap = 0
            return short
        if anew or not last or self._began - last.seen > SHORT_FEED_HOLDS:
            cursor.outlook_gap = self._now - SHORT_FEED_HOLDS
            cursor.validators.pop("regular_l", None)
        long = self._try_read("regular_l") if cursor.outlook_gap else None
        if long and _reaches(long, cursor.outlook_gap):
            cursor.outlook_gap = 0
        entries = self._wanted(entry for listing in filter(None, (short, long)) for entry in listing.entries)
        self._enqueue(newest_outlooks(entries))
        return short

    def _download(self, batch: Batch, *, patience: float) -> Batch:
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
        return self._harvest(batch)

    def _harvest(self, batch: Batch) -> Batch:
        cursor = self.cursor
        for key, item in list(cursor.queue.items()):
            arrival = self._fetcher.arrived.get(key)
            if arrival is None or self._waits_for_its_twin(item.entry):
                continue
            failures = item.failures + 1
            if arrival.undecodable is not None and arrival.error != item.error:
                batch.unreadable.append(Unreadable(item.entry.name, arrival.error, arrival.undecodable))
            # An error page or half a file may be whole next time; a whole telegram will not change.
            is_whole = (arrival.undecodable or b"").rstrip().endswith(b"Report>")
            hopeless = self._now - item.noticed > GIVE_UP_AFTER or arrival.error.startswith("larger than")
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
                if arrival.telegram.type != SNAPSHOT:
                    cursor.last_read = max(cursor.last_read, item.entry.updated)
                elif arrival.telegram.is_real_issue:
                    cursor.is_snapshot_relisted = item.entry.updated - arrival.telegram.reported > _RELISTED_AFTER
            del cursor.queue[key]
            self.seen.add(key)
            batch.seen.append(key)
        self._drop_superseded_snapshots(batch)
        cursor.lose((), self._now)
        return batch

    def _waits_for_its_twin(self, entry: Entry) -> bool:
        """The old record-rain bulletin names a whole prefecture, so it waits while the exact one is downloading."""
        awaited = traits_of(entry.type).awaits_twin
        if not awaited:
            return False
        for key, item in self.cursor.queue.items():
            twin = item.entry
            is_its_twin = twin.type == awaited and abs(twin.updated - entry.updated) <= TWIN_SPREAD
            is_near = twin.office[:2] == entry.office[:2]
            if is_its_twin and is_near and not item.failures and key in self._fetcher.busy_with:
                return True
        return False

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
