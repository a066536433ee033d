"""Polls JMA's feeds for what is new, what was missed, and what is needed to start.

JMA has two feeds. `extra` lists warnings, rivers and bulletins, and `regular` lists the snapshots and the outlook.
Each has a short form, which holds at least the last ten minutes, and a long one (`extra_l`, `regular_l`), which holds
a week and is rebuilt hourly.

A poll reads the listings, puts the entries that are wanted into the cursor's queue, downloads them, and moves those
that have arrived into a batch. An entry leaves the queue once it is read or given up on, and is then *seen*. Two
kinds of poll need the long feeds:

- *Settling.* At a start, or when the rules want other offices, all that is in force is put together from the newest
  snapshot and the telegrams that it does not cover. Other entries are *passed over*: seen, but never downloaded.
- *Catching up.* If the short feed no longer lists any of the entries that headed it last time, there is a *gap*. It
  stays open until the long feed reaches its end.
"""

import logging
from collections.abc import Iterable, Iterator
from concurrent.futures import Future

from notifier.base.errors import DecodeError
from notifier.base.net import http
from notifier.base.timing import CLOCK_MARGIN, DAY, LISTING_LAG, MINUTE, TWIN_SPREAD
from notifier.families.catalog import SNAPSHOT, traits_of
from notifier.families.document import MAX_BYTES
from notifier.families.telegram import Telegram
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
_STRAGGLER_PATIENCE = 1.5  # seconds
_FULL_PATIENCE = downloads.TIMEOUT + 1  # long enough for any download to end
_LANDMARKS_KEPT = 10
_SNAPSHOTS_TRIED = 3  # from each listing, at a start
# A failed download is tried at every poll until it has failed this often, and then at every third.
_SLOW_DOWN_AFTER = 5
_POLLS_SKIPPED = 2
_RETRIES_AT_ONCE = downloads.WORKERS // 2
_FEED_ERRORS = (http.NetError, DecodeError)
# Each header of a conditional request, with the header of the last reply that gives its value.
_VALIDATORS = {"if-none-match": "etag", "if-modified-since": "last-modified"}


class Feed:
    """Polls the feeds under one URL.

    It changes `cursor` and `seen` as it goes. The caller stores them with each batch, or starts afresh.
    """

    def __init__(
        self, url: str, interest: Interest, cursor: Cursor, seen: set[str], fetcher: downloads.Downloads
    ) -> None:
        self.url = url
        self.interest = interest
        self.cursor = cursor
        self.seen = seen
        self._fetcher = fetcher
        self._began = 0.0  # when this poll began, by this machine's clock

    @property
    def _now(self) -> float:
        """Return when this poll began, by JMA's clock. Reading a listing may correct that clock, and so change this."""
        return self._began + self.cursor.offset

    def poll(self, now: float) -> Iterator[Batch]:
        """Poll once. Yield a batch of the new telegrams, and then usually a second with any new snapshot or outlook."""
        self._began = now
        batch = Batch("feed")
        self._poll_extra(batch)
        self.cursor.first_tried = min(self.cursor.first_tried or self._now, self._now)

        if batch.settling or batch.catching_up:
            # The newest snapshot belongs in the same batch: it may show that a missed rise is already over.
            self._look_for_snapshot(batch)
            yield self._download(batch, patience=_FULL_PATIENCE)
            return

        yield self._download(batch, patience=_STRAGGLER_PATIENCE)
        if self.cursor.interest:
            batch = Batch("feed")
            fresh = self._look_for_snapshot(batch)
            if fresh:
                self._fetcher.collect(self._fetcher.fetch(self.url, fresh), _STRAGGLER_PATIENCE)
            yield self._take_arrivals(batch)

    def allow_for_clock_jump(self, seconds: float) -> None:
        """Allow for a jump of this machine's clock.

        JMA's time never goes back. A jump forward may be a machine's sleep, so the next replies decide.
        """
        self.cursor.offset -= min(seconds, 0)
        self.cursor.validators.clear()
        self.cursor.sightings.clear()

    def stragglers(self, now: float, *, wait: bool) -> Batch:
        """Return a batch of the downloads that have ended since the last poll stopped waiting for them."""
        self._began = now
        self._fetcher.collect_stragglers(wait=wait)
        return self._take_arrivals(Batch("feed"))

    # Reading a listing

    def _read(self, name: str, *, conditional: bool = True) -> Listing | None:
        """Download and parse one feed. Return None if it has not changed."""
        validators = self.cursor.validators.get(name, {}) if conditional else {}
        timeout = 30 if name.endswith("_l") else 10
        reply = http.get(f"{self.url}{name}.xml", headers=validators, timeout=timeout, limit=MAX_BYTES)
        if reply.status == 304 and validators:
            self._correct_the_clock(name, updated=0, served=None)
            return None
        if reply.status != 200:
            raise http.NetError(f"HTTP {reply.status}")
        listing = parse_feed(reply.body, self._now)
        self._correct_the_clock(name, listing.updated, reply.served)

        next_validators = {}
        for request_header, reply_header in _VALIDATORS.items():
            value = reply.headers.get(reply_header)
            if value and value.isascii():
                next_validators[request_header] = value
        self.cursor.validators[name] = next_validators

        # An entry that is dated in the future is read, but must not pass for the newest.
        ahead = [entry for entry in listing.entries if entry.updated > self._now + CLOCK_MARGIN]
        self._enqueue(entry._replace(updated=self._now - LISTING_LAG) for entry in self._wanted(ahead))
        return listing._replace(entries=listing.entries[len(ahead) :])

    def _try_read(self, name: str, *, conditional: bool = True) -> Listing | None:
        """Download and parse one feed. Return None if it has not changed, or cannot be read."""
        try:
            return self._read(name, conditional=conditional)
        except _FEED_ERRORS as error:
            log.warning("cannot read %s.xml: %s", name, error)
            return None

    def _correct_the_clock(self, name: str, updated: float, served: float | None) -> None:
        """Correct the offset to JMA's clock by a short feed's time. An `updated` of 0 means that it is as before."""
        if name not in ("extra", "regular"):
            return
        cursor = self.cursor
        before = cursor.sightings.get(name)
        if not updated and before:
            updated = before.updated
        if not updated:
            return
        sighting = Sighting(updated, self._began)
        cursor.sightings[name] = sighting
        cursor.offset = corrected_offset(cursor.offset, before, sighting, served)

    def _wanted(self, entries: Iterable[Entry]) -> list[Entry]:
        return [entry for entry in entries if self.interest.wants(entry)]

    def _enqueue(self, entries: Iterable[Entry]) -> list[Entry]:
        """Queue for download the entries that are neither seen nor queued, and return those."""
        queue = self.cursor.queue
        fresh = [entry for entry in entries if entry.id not in self.seen and entry.id not in queue]
        for entry in fresh:
            queue[entry.id] = Queued(entry, self._now)
        return fresh

    def _pass_over(self, entries: Iterable[Entry], batch: Batch) -> None:
        """Mark as seen the entries that are not queued, so that they are never downloaded."""
        passed_over = {entry.id for entry in entries} - self.seen - self.cursor.queue.keys()
        batch.seen += passed_over
        self.seen |= passed_over

    # The `extra` feed, and gaps in it

    def _poll_extra(self, batch: Batch) -> None:
        """Read the short `extra` feed and queue what it calls for, or note that it cannot be read."""
        cursor = self.cursor
        must_settle = cursor.interest != self.interest.digest
        try:
            short = self._read("extra", conditional=not must_settle)
        except _FEED_ERRORS as error:
            cursor.failures += 1
            cursor.error = str(error)
            log.warning("cannot read the feed: %s", error)
            return
        batch.catching_up = cursor.polled is not None and self._now - cursor.polled > SHORT_FEED_HOLDS
        batch.settling = must_settle
        cursor.heard_since = {office: cursor.heard_since.get(office, self._now) for office in self.interest.offices}
        self._take_listing(short, batch)
        cursor.polled = self._now
        cursor.failures = 0
        cursor.error = ""

    def _take_listing(self, short: Listing | None, batch: Batch) -> None:
        """Queue what the short feed lists, unless it is unchanged (None), and go on filling any gap."""
        cursor = self.cursor
        if cursor.gap and batch.catching_up:
            cursor.gap = cursor.gap._replace(noticed=self._now)  # time away is no time spent waiting for the long feed
        if short is not None:
            has_settled_before = bool(cursor.interest)
            if has_settled_before and self._has_gap(short, batch.catching_up):
                self._open_gap(short)
                batch.catching_up = True
            if batch.settling:
                self._plan_start(short, batch)
            else:
                self._enqueue(self._wanted(short.entries))
            self._note_landmarks(short)
        if cursor.gap and (cursor.gap.is_downtime or not batch.settling):
            self._fill_gap(cursor.gap, batch)

    def _note_landmarks(self, short: Listing) -> None:
        """Remember the entries that head a listing, unless it is older than the last."""
        if not short.entries:
            return
        newest = min(short.entries[0].updated, self._now)
        if newest >= min(self.cursor.newest, self._now):
            self.cursor.landmarks = [entry.id for entry in short.entries[:_LANDMARKS_KEPT]]
            self.cursor.newest = newest

    def _has_gap(self, short: Listing, has_been_away: bool) -> bool:
        """Say whether entries may have come and gone between the last listing and this one."""
        if not self.cursor.landmarks or not short.entries:
            return has_been_away
        # A cache can serve an older copy, which hides nothing.
        has_moved_on = short.entries[0].updated >= self.cursor.newest
        return has_moved_on and {entry.id for entry in short.entries}.isdisjoint(self.cursor.landmarks)

    def _open_gap(self, short: Listing) -> None:
        """Note a gap from the last listing up to this one, or widen the gap that is still open."""
        cursor = self.cursor
        gap = cursor.gap or Gap(since=self._now, until=self._now, noticed=self._now)
        last_listed = cursor.newest or cursor.polled or self._now
        cursor.gap = gap._replace(since=min(last_listed, gap.since), until=self._start_of(short))
        cursor.validators.pop("extra_l", None)

    def _start_of(self, short: Listing) -> float:
        """Return the time from which a short feed lists everything."""
        start = self._now - SHORT_FEED_HOLDS
        if short.entries:
            return min(start, short.entries[-1].updated)
        return start

    def _fill_gap(self, gap: Gap, batch: Batch) -> None:
        """Queue what the long feed lists of a gap, and close the gap once that feed reaches its end.

        The long feed is rebuilt hourly, so it may take that long.
        """
        long = self._try_read("extra_l")
        if long is None:
            return
        wanted = self._wanted(long.entries)
        missed = []
        if gap.is_downtime:
            missed += needed_after_gap(wanted, gap.since - SHORT_FEED_HOLDS, self._now)
        if gap.at_start:
            missed += needed_at_start(wanted, self.cursor.snapshot_listed, self._now)
            missed += self._look_back(long, wanted)
        fresh = self._enqueue(missed)
        if any(entry.updated < self._now - SHORT_FEED_HOLDS for entry in fresh):
            batch.catching_up = True
        if gap.is_downtime:
            self._note_loss(gap, long)
        if _reaches(long, gap.until):
            self.cursor.gap = None

    def _note_loss(self, gap: Gap, long: Listing) -> None:
        """Note the part of a gap that will never be read, if any.

        The long feed holds a week, and of warnings only the last day is read in full.
        """
        rivers_until: float = 0
        if long.entries and long.entries[-1].updated > gap.since:
            rivers_until = long.entries[-1].updated
        warnings_until = max(rivers_until, gap.noticed - CATCH_UP_IN_FULL)
        if warnings_until <= gap.since:
            return
        _, _, earlier_rivers_until = self.cursor.loss
        warnings_until = min(warnings_until, gap.until)
        rivers_until = max(min(rivers_until, gap.until), earlier_rivers_until)
        self.cursor.loss = (gap.noticed, warnings_until, rivers_until)

    # Settling

    def _plan_start(self, short: Listing, batch: Batch) -> None:
        """Queue all that is needed to tell what is in force, and pass over the rest."""
        cursor = self.cursor
        snapshot_listed = self._fetch_first_snapshot(batch)
        batch.partial = snapshot_listed is None and bool(self.interest.offices)

        entries = list(short.entries)
        long = None
        if self.interest.offices:
            long = self._read_long_feed_at_start(short)
        if long:
            entries += long.entries
        wanted = self._wanted(entries)

        listed_at = min(short.updated or self._now, self._now)
        self._enqueue(needed_at_start(wanted, snapshot_listed, listed_at))
        self._enqueue(self._look_back(long, wanted))
        if cursor.interest:
            # Rules that were already running must not lose what came since the last poll.
            since = cursor.newest - 5 * MINUTE
            self._enqueue(entry for entry in self._wanted(short.entries) if entry.updated > since)
        has_downtime_to_fill = cursor.gap and cursor.gap.is_downtime
        if not has_downtime_to_fill:
            self._pass_over(wanted, batch)
        cursor.interest = self.interest.digest

    def _read_long_feed_at_start(self, short: Listing) -> Listing | None:
        """Read the long feed afresh, and note a gap if it does not reach the start of the short one."""
        cursor = self.cursor
        short_begins = self._start_of(short)
        cursor.validators.pop("extra_l", None)
        long = self._try_read("extra_l")
        meets_the_short_feed = long is not None and _reaches(long, short_begins)
        if cursor.gap is None and not meets_the_short_feed:
            cursor.gap = Gap(since=self._now, until=short_begins, noticed=self._now, at_start=True)
        return long

    def _look_back(self, long: Listing | None, wanted: list[Entry]) -> list[Entry]:
        """Return the entries for the reports that ask what has held since some earlier time.

        Also move each office's `heard_since` back as far as those entries make its history whole.
        """
        needed = needed_to_look_back(wanted, self.interest.offices_looked_back_on, self._now)
        if long is None or not long.entries:
            return needed
        heard_since = self.cursor.heard_since
        for office in self.interest.offices_looked_back_on:
            since = heard_since.get(office, self._now)
            whole_since = max(self._now - DAY, long.entries[-1].updated)
            for entry in needed:
                # An earlier start may have passed some over, and those are not fetched again.
                if entry.office == office and entry.id in self.seen and entry.updated < since:
                    whole_since = max(whole_since, entry.updated)
            heard_since[office] = min(since, whole_since)
        return needed

    # The `regular` feed: snapshots and the outlook

    def _fetch_first_snapshot(self, batch: Batch) -> float | None:
        """Download the newest usable snapshot, and return when it was listed. Return None if there is none."""
        snapshots = self._note_snapshots(self._read_regular(anew=True))
        if not self.interest.offices:
            return None
        listed_at = self._fetch_newest_usable(snapshots, batch)
        if listed_at is not None:
            return listed_at
        snapshots = self._note_snapshots(self._try_read("regular_l", conditional=False))
        return self._fetch_newest_usable(snapshots, batch)

    def _fetch_newest_usable(self, snapshots: list[Entry], batch: Batch) -> float | None:
        """Try the newest few snapshots in turn. Once one is usable, pass over the rest and return its time."""
        for entry in snapshots[:_SNAPSHOTS_TRIED]:
            if self._enqueue([entry]):
                self._fetcher.collect(self._fetcher.fetch(self.url, [entry]), _FULL_PATIENCE)
            arrival = self._fetcher.arrived.get(entry.id)
            is_usable = arrival and arrival.telegram and arrival.telegram.is_real_issue
            was_read_before = entry.id in self.seen and entry not in self.cursor.lost
            if is_usable or was_read_before:
                self._pass_over(snapshots, batch)
                return entry.updated
        return None

    def _look_for_snapshot(self, batch: Batch) -> list[Entry]:
        """Queue any new snapshot or outlook, and return the entries that were queued.

        Each snapshot says everything, so only the newest of those that are new are worth fetching.
        """
        if batch.settling:
            return []
        queued_before = set(self.cursor.queue)
        snapshots = self._note_snapshots(self._read_regular())
        recent = [entry for entry in snapshots if entry.updated > snapshots[0].updated - 5 * MINUTE]
        self._enqueue(recent)
        self._pass_over(snapshots, batch)
        return [queued.entry for entry_id, queued in self.cursor.queue.items() if entry_id not in queued_before]

    def _note_snapshots(self, listing: Listing | None) -> list[Entry]:
        """Note when a listing's newest snapshot was listed. Return its snapshots, or none if no area is watched."""
        if listing is None:
            return []
        snapshots = [entry for entry in listing.entries if entry.type == SNAPSHOT]
        if snapshots:
            newest = max(snapshots[0].updated, self.cursor.snapshot_listed or 0)
            self.cursor.snapshot_listed = min(newest, self._now)
        if not self.interest.offices:
            return []
        return snapshots

    def _read_regular(self, *, anew: bool = False) -> Listing | None:
        """Return the short `regular` feed, and queue the outlooks, of which only each office's newest counts."""
        cursor = self.cursor
        last_sighting = cursor.sightings.get("regular")
        short = self._try_read("regular", conditional=not anew)
        if not self.interest.outlook_offices:
            cursor.outlook_gap = 0
            return short

        has_been_away = last_sighting is None or self._began - last_sighting.seen > SHORT_FEED_HOLDS
        if anew or has_been_away:
            cursor.outlook_gap = self._now - SHORT_FEED_HOLDS
            cursor.validators.pop("regular_l", None)

        entries = []
        if short:
            entries += short.entries
        long = self._try_read("regular_l") if cursor.outlook_gap else None
        if long:
            entries += long.entries
            if _reaches(long, cursor.outlook_gap):
                cursor.outlook_gap = 0
        self._enqueue(newest_outlooks(self._wanted(entries)))
        return short

    # Downloading what is queued

    def _download(self, batch: Batch, *, patience: float) -> Batch:
        """Start the downloads that are new or due again, wait for them, and return the batch with what arrived."""
        queue = self.cursor.queue
        busy = self._fetcher.busy_with
        untried = [queued.entry for queued in queue.values() if not queued.failures]
        first_tries = self._fetcher.fetch(self.url, untried)
        for entry_id, queued in queue.items():
            queue[entry_id] = queued._replace(polls_to_wait=queued.polls_to_wait - 1)
        quick_retries = self._start_retries(busy)
        self._fetcher.collect(first_tries + quick_retries, patience)
        return self._take_arrivals(batch)

    def _start_retries(self, busy: set[str]) -> list[Future[bytes]]:
        """Try again the failed downloads that are due. Return those worth waiting for, which had not timed out."""
        timed_out = []
        failed_quickly = []
        for entry_id, queued in self.cursor.queue.items():
            is_due = queued.failures and queued.polls_to_wait < 0 and entry_id not in busy
            if not is_due:
                continue
            if queued.error == "timed out":
                timed_out.append(queued)
            else:
                failed_quickly.append(queued.entry)

        # Retries that hang must leave workers free for what is new, so only the longest overdue are started.
        timed_out.sort(key=lambda queued: queued.polls_to_wait)
        room = max(_RETRIES_AT_ONCE - len(busy), 0)
        self._fetcher.fetch(self.url, [queued.entry for queued in timed_out[:room]])
        return self._fetcher.fetch(self.url, failed_quickly)

    def _take_arrivals(self, batch: Batch) -> Batch:
        """Move each download that has ended from the queue into the batch, and return the batch."""
        for entry_id, queued in list(self.cursor.queue.items()):
            arrival = self._fetcher.arrived.get(entry_id)
            if arrival is not None and not self._waits_for_its_twin(queued.entry):
                self._take_arrival(queued, arrival, batch)
        self._drop_superseded_snapshots(batch)
        self.cursor.lose((), self._now)  # this adds none, but forgets the old ones
        return batch

    def _take_arrival(self, queued: Queued, arrival: downloads.Arrival, batch: Batch) -> None:
        """Deal with one download that has ended: take its telegram, try it again later, or give it up."""
        entry = queued.entry
        if arrival.undecodable is not None and arrival.error != queued.error:
            batch.unreadable.append(Unreadable(entry.name, arrival.error, arrival.undecodable))

        if arrival.error:
            # An error page or half a file may be whole next time; a whole telegram will not change.
            is_whole = (arrival.undecodable or b"").rstrip().endswith(b"Report>")
            is_hopeless = self._now - queued.noticed > GIVE_UP_AFTER or arrival.error.startswith("larger than")
            if not is_whole and not is_hopeless:
                self._retry_later(queued, arrival.error)
                return
            self.cursor.lost.append(entry)
            if not is_whole:
                batch.given_up.append(entry.name)
        elif arrival.telegram:
            batch.telegrams.append(arrival.telegram)
            self._note_read(entry, arrival.telegram)

        del self.cursor.queue[entry.id]
        self.seen.add(entry.id)
        batch.seen.append(entry.id)

    def _retry_later(self, queued: Queued, error: str) -> None:
        entry = queued.entry
        log.warning("%s: %s; will try again", entry.name, error)
        failures = queued.failures + 1
        polls_to_wait = 0 if failures < _SLOW_DOWN_AFTER else _POLLS_SKIPPED
        self.cursor.queue[entry.id] = Queued(entry, queued.noticed, failures, polls_to_wait, error)
        self._fetcher.forget([entry.id])

    def _note_read(self, entry: Entry, telegram: Telegram) -> None:
        """Note what a telegram that was read shows of the feed's health."""
        if telegram.type != SNAPSHOT:
            self.cursor.last_read = max(self.cursor.last_read, entry.updated)
        elif telegram.is_real_issue:
            self.cursor.is_snapshot_relisted = entry.updated - telegram.reported > _RELISTED_AFTER

    def _waits_for_its_twin(self, entry: Entry) -> bool:
        """Say whether an entry is held back because the same news is being downloaded in a better format.

        The old record-rain bulletin names a whole prefecture, so it waits while the exact one is downloading.
        """
        awaited_type = traits_of(entry.type).awaits_twin
        if not awaited_type:
            return False
        for entry_id, queued in self.cursor.queue.items():
            other = queued.entry
            is_its_twin = other.type == awaited_type and abs(other.updated - entry.updated) <= TWIN_SPREAD
            is_same_prefecture = other.office[:2] == entry.office[:2]
            if is_its_twin and is_same_prefecture and not queued.failures and entry_id in self._fetcher.busy_with:
                return True
        return False

    def _drop_superseded_snapshots(self, batch: Batch) -> None:
        """Stop trying the failed snapshots that are older than one in the batch."""
        issue_times = []
        for telegram in batch.telegrams:
            if telegram.type == SNAPSHOT and telegram.is_real_issue:
                issue_times.append(telegram.issued)
        newest = max(issue_times, default=0)

        superseded = []
        for queued in self.cursor.queue.values():
            if queued.failures and queued.entry.type == SNAPSHOT and queued.entry.updated < newest:
                superseded.append(queued.entry)
        for entry in superseded:
            del self.cursor.queue[entry.id]
        self._pass_over(superseded, batch)


def _reaches(long: Listing, moment: float) -> bool:
    """Say whether a long feed lists everything up to a moment: it has an entry as new, or was built well after."""
    if long.entries and long.entries[0].updated >= moment:
        return True
    return long.updated >= moment + 5 * MINUTE
