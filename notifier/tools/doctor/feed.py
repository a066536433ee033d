"""This module checks that both feeds answer and move, that the clock agrees, and that their telegrams can be read.

The checks run in order, since the later ones use what the earlier ones downloaded. All downloads share one budget of
bytes. A check that would overrun it is reported as not tried, which is no fault.
"""

import time
from collections.abc import Iterator

from notifier.areas.rivers import all_sections
from notifier.areas.table import all_areas
from notifier.base.errors import DecodeError
from notifier.base.net import http
from notifier.base.timing import DAY, FEED_STALE_AFTER, HOUR, MINUTE, format_jst
from notifier.base.translation import tr
from notifier.config.describe import join_names
from notifier.engine.setup import Setup
from notifier.families.catalog import SNAPSHOT
from notifier.families.decoding import decode
from notifier.families.document import MAX_BYTES
from notifier.families.telegram import Telegram
from notifier.sources.atom import UNKNOWN_WARNING, Entry, Listing, link_on_feed_host, parse_feed
from notifier.tools.doctor.findings import Finding, Grade, network_fault

BUDGET = 4_500_000  # bytes, which leaves room for the other checks within 5 MB
_PEEK_BYTES = 100_000  # more than any error page
_MAX_CLOCK_ERROR = 2 * MINUTE
_MOVES_WITHIN = {"extra": 3 * HOUR, "regular": FEED_STALE_AFTER}  # the longest that each feed may stand still


class _Downloads:
    """This makes the requests, and keeps them within the budget."""

    def __init__(self) -> None:
        self.bytes_left = BUDGET

    def get(self, url: str) -> http.Reply:
        """Download a file. Raise NetError if that fails, or if the file is larger than what is left of the budget."""
        try:
            reply = http.get(url, timeout=15, limit=MAX_BYTES, most_received=self.bytes_left)
        except http.NetError as error:
            if _is_over_the_budget(error):
                self.bytes_left = 0
            raise
        self.bytes_left -= reply.received
        if reply.status != 200:
            raise http.NetError(f"HTTP {reply.status}")
        return reply

    def peek(self, url: str) -> None:
        """Download the start of a file. Raise an error unless it is a feed, or too long to be an error page."""
        self.bytes_left = max(self.bytes_left - _PEEK_BYTES, 0)
        try:
            reply = http.get(url, timeout=15, limit=MAX_BYTES, most_received=_PEEK_BYTES)
        except http.NetError as error:
            if _is_over_the_budget(error):
                return
            raise
        if reply.status != 200:
            raise http.NetError(f"HTTP {reply.status}")
        parse_feed(reply.body, time.time())


def _is_over_the_budget(error: Exception) -> bool:
    return str(error).startswith("larger than")


def _not_tried(check: str) -> Finding:
    return Finding(check, Grade.WARNING, tr("not tried, to stay under 5 MB"), tr("no mend is needed"))


def _is_gzipped(reply: http.Reply) -> bool:
    return str(reply.headers.get("content-encoding", "")).lower() == "gzip"


def _unknown_codes(telegram: Telegram) -> list[str]:
    """Return the codes of the areas and the river in a telegram that our tables do not have."""
    areas: set[str] = set()
    for block in telegram.blocks:
        areas.update(block.areas)
    for bulletin in telegram.bulletins:
        areas.update(bulletin.areas)
    codes = sorted(areas - all_areas().keys())
    if telegram.river and telegram.river.code not in all_sections():
        codes.append(telegram.river.code)
    return codes


def _last_moved(name: str, listing: Listing) -> float:
    """Return when a feed last moved, or 0 if it does not show. In the regular feed, only snapshots count."""
    if name == "extra":
        return max((entry.updated for entry in listing.entries), default=listing.updated)
    return max((entry.updated for entry in listing.entries if entry.type == SNAPSHOT), default=0)


class _FeedChecks:
    """This runs the checks, and keeps what each has downloaded for those that follow."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.url = setup.settings.feed.url
        self.downloads = _Downloads()
        self.feed_replies: dict[str, http.Reply] = {}  # by the feed's name
        self.telegram_replies: dict[str, http.Reply] = {}  # by the telegram's type
        self.entries: list[Entry] = []

    def _download_listing(self, name: str) -> Listing:
        reply = self.downloads.get(f"{self.url}{name}.xml")
        listing = parse_feed(reply.body, time.time())
        self.feed_replies[name] = reply
        self.entries += listing.entries
        return listing

    def check_feed(self, name: str) -> Finding:
        """Check that a feed answers, and has moved lately."""
        check = f"feed.{name}"
        try:
            listing = self._download_listing(name)
        except (http.NetError, DecodeError) as error:
            if _is_over_the_budget(error):
                return _not_tried(check)
            mend = tr("check `feed.url`, and that this machine may reach the internet")
            return network_fault(check, str(error), mend)
        moved = _last_moved(name, listing)
        now = self.feed_replies[name].served or time.time()
        if now - moved > _MOVES_WITHIN[name]:
            since = format_jst(moved) if moved else "?"
            mend = tr("a cache in between may be serving an old copy; or see JMA's notices")
            return Finding(check, Grade.FAULT, tr("answers, but has not moved since {time}", time=since), mend)
        return Finding(check, Grade.OK, tr("answers, and last moved at {time}", time=format_jst(moved)))

    def check_long_feed(self) -> Iterator[Finding]:
        """Yield a finding only if the long feed cannot be read."""
        try:
            if all(_is_gzipped(reply) for reply in self.feed_replies.values()):
                self._download_listing("extra_l")
            else:  # whole, it would take most of the budget
                self.downloads.peek(f"{self.url}extra_l.xml")
        except (http.NetError, DecodeError) as error:
            if _is_over_the_budget(error):
                yield _not_tried("feed.extra_l")
            else:
                mend = tr("catching up needs it; let this machine reach all of `feed.url`")
                yield network_fault("feed.extra_l", str(error), mend)

    def check_clock(self) -> Finding:
        """Compare this machine's clock with the time on the last reply, which has only just come."""
        last_reply = list(self.feed_replies.values())[-1]
        if not last_reply.served:
            return Finding("clock", Grade.WARNING, tr("the feed gives no time to compare with"), tr("turn on NTP"))
        seconds_ahead = time.time() - last_reply.served
        words = tr("is {seconds:+.0f} s from the feed's", seconds=seconds_ahead)
        if abs(seconds_ahead) > _MAX_CLOCK_ERROR:
            return Finding("clock", Grade.FAULT, words, tr("turn on NTP"))
        return Finding("clock", Grade.OK, words)

    def check_telegram(self, entry: Entry) -> Finding:
        """Check that a listed telegram can be downloaded and wholly understood."""
        check = f"telegram.{entry.type}"
        update_advice = tr("update jma-notifier, or report this with this output")
        try:
            link = link_on_feed_host(self.url, entry.link)
            if not link:
                raise http.NetError("its link leaves the feed's host, so it is not followed")
            reply = self.downloads.get(link)
            self.telegram_replies[entry.type] = reply
            telegram = decode(reply.body, url=link)
        except http.NetError as error:
            if _is_over_the_budget(error):
                return _not_tried(check)
            return network_fault(check, str(error), tr("try again in a minute, as a new file can be late"))
        except DecodeError as error:
            is_a_web_page = b"<html" in self.telegram_replies[entry.type].body[:1000].lower()
            if is_a_web_page:
                mend = tr("a web page came in its place; let this machine past your proxy or filter")
            else:
                mend = update_advice
            return Finding(check, Grade.FAULT, f"{entry.name}: {error}", mend)

        if telegram is None:
            words = tr("{name} is of a type that is not read", name=entry.name)
            return Finding(check, Grade.FAULT, words, update_advice)
        faults = self._faults_in(telegram)
        if faults:
            return Finding(check, Grade.FAULT, f"{entry.name}: {'; '.join(faults[:3])}", update_advice)
        return Finding(check, Grade.OK, tr("{name} decodes", name=entry.name))

    def _faults_in(self, telegram: Telegram) -> list[str]:
        """Return what is wrong with a telegram that has been decoded."""
        faults = list(telegram.problems)
        unknown_codes = _unknown_codes(telegram)
        if unknown_codes:
            faults.append(tr("unknown areas: {codes}", codes=join_names(unknown_codes)))
        if telegram.type == SNAPSHOT:
            missing = self.setup.watched_leaves - set(telegram.blocks[0].areas)
            if missing:
                faults.append(tr("watched areas that it leaves out: {codes}", codes=join_names(sorted(missing))))
        return faults

    def sample_entries(self) -> list[Entry]:
        """Return the newest entry of each type, preferring one for a watched area. The snapshot comes first."""
        is_wanted = self.setup.interest.wants
        best_last = sorted(self.entries, key=lambda entry: (is_wanted(entry), entry.updated))
        by_type = {}
        for entry in best_last:
            is_irrelevant = entry.type == UNKNOWN_WARNING and not is_wanted(entry)
            if entry.type and not is_irrelevant:
                by_type[entry.type] = entry
        return sorted(by_type.values(), key=lambda entry: (entry.type != SNAPSHOT, entry.type))

    def check_traffic(self) -> Iterator[Finding]:
        """Yield an estimate of a day's downloads, if a snapshot was downloaded to go by.

        The feeds change each minute and a snapshot comes every ten. Other telegrams add little.
        """
        snapshot = self.telegram_replies.get(SNAPSHOT)
        if not snapshot:
            return
        polls_per_day = DAY / max(self.setup.settings.feed.interval, MINUTE)
        bytes_per_poll = sum(reply.received for name, reply in self.feed_replies.items() if name in _MOVES_WITHIN)
        snapshot_bytes_per_day = snapshot.received * DAY / (10 * MINUTE)
        megabytes = (bytes_per_poll * polls_per_day + snapshot_bytes_per_day) / 1e6
        if all(_is_gzipped(reply) for reply in self.telegram_replies.values()):
            words = tr("telegrams come gzipped; about {megabytes:.0f} MB a day", megabytes=megabytes)
            yield Finding("download", Grade.OK, words)
        else:
            words = tr("telegrams do not come gzipped; about {megabytes:.0f} MB a day", megabytes=megabytes)
            yield Finding("download", Grade.WARNING, words, tr("this matters only on a metered line"))


def examine(setup: Setup) -> Iterator[Finding]:
    """Yield the findings about the feed, or none if the project does not use it."""
    if not setup.settings.feed.enabled or "feed" in setup.project.unset:
        return
    checks = _FeedChecks(setup)
    for name in _MOVES_WITHIN:
        yield checks.check_feed(name)
    if not checks.feed_replies:
        return
    yield checks.check_clock()
    yield from checks.check_long_feed()
    for entry in checks.sample_entries():
        yield checks.check_telegram(entry)
    yield from checks.check_traffic()
