"""Do both feeds answer and move, does the clock agree, and can what they list be read?"""

import time
from collections.abc import Iterator

from notifier.areas.rivers import all_sections
from notifier.areas.table import all_areas
from notifier.base.errors import DecodeError
from notifier.base.net import http
from notifier.base.timing import DAY, FEED_STALE_AFTER, HOUR, MINUTE, wall_clock
from notifier.base.translation import tr
from notifier.config.describe import listed
from notifier.engine.setup import Setup
from notifier.families.catalog import SNAPSHOT
from notifier.families.decoding import decode
from notifier.families.document import MAX_BYTES
from notifier.families.telegram import Telegram
from notifier.sources.atom import UNKNOWN_WARNING, Entry, Listing, own_link, parse_feed
from notifier.tools.doctor.findings import Finding, Grade, failed

BUDGET = 4_500_000  # bytes, which leaves room for the other checks within 5 MB
_A_PEEK = 100_000  # bytes; more than any error page
_CLOCK_MAY_BE_OUT_BY = 2 * MINUTE
_MOVES_WITHIN = {"extra": 3 * HOUR, "regular": FEED_STALE_AFTER}


class _Downloads:
    def __init__(self) -> None:
        self.left = BUDGET

    def get(self, url: str) -> http.Reply:
        try:
            reply = http.get(url, timeout=15, limit=MAX_BYTES, most_received=self.left)
        except http.NetError as error:
            if _is_over_the_budget(error):
                self.left = 0
            raise
        self.left -= reply.received
        if reply.status != 200:
            raise http.NetError(f"HTTP {reply.status}")
        return reply

    def peek(self, url: str) -> None:
        """Raises an error unless it is a feed, or too long to be an error page."""
        self.left = max(self.left - _A_PEEK, 0)
        try:
            reply = http.get(url, timeout=15, limit=MAX_BYTES, most_received=_A_PEEK)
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


def _strangers(telegram: Telegram) -> list[str]:
    areas = {area for block in telegram.blocks for area in block.areas}
    areas.update(area for bulletin in telegram.bulletins for area in bulletin.areas)
    rivers = [telegram.river.code] if telegram.river and telegram.river.code not in all_sections() else []
    return [*sorted(areas - all_areas().keys()), *rivers]


class _Examination:
    def __init__(self, setup: Setup) -> None:
        self.setup, self.url, self.downloads = setup, setup.settings.feed.url, _Downloads()
        self.feeds: dict[str, http.Reply] = {}
        self.entries: list[Entry] = []
        self.telegrams: dict[str, http.Reply] = {}

    def listing(self, name: str) -> Listing:
        reply = self.downloads.get(f"{self.url}{name}.xml")
        listing = parse_feed(reply.body, time.time())
        self.feeds[name] = reply
        self.entries += listing.entries
        return listing

    def feed(self, name: str) -> Finding:
        check = f"feed.{name}"
        try:
            listing = self.listing(name)
        except (http.NetError, DecodeError) as error:
            if _is_over_the_budget(error):
                return _not_tried(check)
            return failed(check, str(error), tr("check `feed.url`, and that this machine may reach the internet"))
        dates = [entry.updated for entry in listing.entries if name == "extra" or entry.type == SNAPSHOT]
        moved = max(dates, default=listing.updated * (name == "extra"))
        if (self.feeds[name].served or time.time()) - moved > _MOVES_WITHIN[name]:
            since = wall_clock(moved) if moved else "?"
            mend = tr("a cache in between may be serving an old copy; or see JMA's notices")
            return Finding(check, Grade.FAULT, tr("answers, but has not moved since {time}", time=since), mend)
        return Finding(check, Grade.OK, tr("answers, and last moved at {time}", time=wall_clock(moved)))

    def long_feed(self) -> Iterator[Finding]:
        try:
            if all(map(_is_gzipped, self.feeds.values())):
                self.listing("extra_l")
            else:  # whole, it would take most of the budget
                self.downloads.peek(f"{self.url}extra_l.xml")
        except (http.NetError, DecodeError) as error:
            mend = tr("catching up needs it; let this machine reach all of `feed.url`")
            yield _not_tried("feed.extra_l") if _is_over_the_budget(error) else failed("feed.extra_l", str(error), mend)

    def clock(self) -> Iterator[Finding]:
        """By the last reply, which has only just come."""
        if served := next(reversed(self.feeds.values())).served:
            words = tr("is {seconds:+.0f} s from the feed's", seconds=time.time() - served)
            is_out = abs(time.time() - served) > _CLOCK_MAY_BE_OUT_BY
            yield Finding("clock", Grade.FAULT if is_out else Grade.OK, words, tr("turn on NTP") * is_out)
        else:
            yield Finding("clock", Grade.WARNING, tr("the feed gives no time to compare with"), tr("turn on NTP"))

    def telegram(self, entry: Entry) -> Finding:
        check, update = f"telegram.{entry.type}", tr("update jma-notifier, or report this with this output")
        try:
            if not (link := own_link(self.url, entry.link)):
                raise http.NetError("its link leaves the feed's host, so it is not followed")
            reply = self.telegrams[entry.type] = self.downloads.get(link)
            telegram = decode(reply.body, url=link)
        except http.NetError as error:
            if _is_over_the_budget(error):
                return _not_tried(check)
            return failed(check, str(error), tr("try again in a minute, as a new file can be late"))
        except DecodeError as error:
            is_a_page = b"<html" in self.telegrams[entry.type].body[:1000].lower()
            mend = (
                tr("a web page came in its place; let this machine past your proxy or filter") if is_a_page else update
            )
            return Finding(check, Grade.FAULT, f"{entry.name}: {error}", mend)
        if telegram is None:
            return Finding(check, Grade.FAULT, tr("{name} is of a type that is not read", name=entry.name), update)
        faults = [*telegram.problems]
        if strangers := _strangers(telegram):
            faults.append(tr("unknown areas: {codes}", codes=listed(strangers)))
        if telegram.type == SNAPSHOT and (missing := self.setup.watched_leaves - set(telegram.blocks[0].areas)):
            faults.append(tr("watched areas that it leaves out: {codes}", codes=listed(sorted(missing))))
        if faults:
            return Finding(check, Grade.FAULT, f"{entry.name}: {'; '.join(faults[:3])}", update)
        return Finding(check, Grade.OK, tr("{name} decodes", name=entry.name))

    def one_of_each_type(self) -> list[Entry]:
        """The snapshot first. Of the others, a watched area's where there is one."""
        wants = self.setup.interest.wants
        ranked = sorted(self.entries, key=lambda entry: (wants(entry), entry.updated))
        chosen = {
            entry.type: entry for entry in ranked if entry.type and (entry.type != UNKNOWN_WARNING or wants(entry))
        }
        return sorted(chosen.values(), key=lambda entry: (entry.type != SNAPSHOT, entry.type))

    def traffic(self) -> Iterator[Finding]:
        """The feeds change each minute and a snapshot comes every ten. Other telegrams add little."""
        if snapshot := self.telegrams.get(SNAPSHOT):
            polls = DAY / max(self.setup.settings.feed.interval, MINUTE)
            feeds = sum(reply.received for name, reply in self.feeds.items() if name in _MOVES_WITHIN)
            megabytes = (feeds * polls + snapshot.received * DAY / (10 * MINUTE)) / 1e6
            if all(map(_is_gzipped, self.telegrams.values())):
                words = tr("telegrams come gzipped; about {megabytes:.0f} MB a day", megabytes=megabytes)
                yield Finding("download", Grade.OK, words)
            else:
                words = tr("telegrams do not come gzipped; about {megabytes:.0f} MB a day", megabytes=megabytes)
                yield Finding("download", Grade.WARNING, words, tr("this matters only on a metered line"))


def examine(setup: Setup) -> Iterator[Finding]:
    if not setup.settings.feed.enabled or "feed" in setup.project.unset:
        return
    examination = _Examination(setup)
    yield from map(examination.feed, _MOVES_WITHIN)
    if not examination.feeds:
        return
    yield from examination.clock()
    yield from examination.long_feed()
    yield from map(examination.telegram, examination.one_of_each_type())
    yield from examination.traffic()
