"""How far what we know can be trusted right now."""

from collections.abc import Iterable, Iterator
from math import inf

from sqlalchemy import Connection

from notifier.areas.codes import NATIONWIDE
from notifier.base.timing import FEED_STALE_AFTER, GRID_STALE_AFTER, HOUR, LISTING_LAG, MINUTE, wall_clock
from notifier.engine.decide.memory import Memory
from notifier.engine.migrations.upgrade import load_memory
from notifier.engine.setup import Setup
from notifier.engine.situation.claims import FORGOTTEN_AFTER
from notifier.engine.situation.coverage import Coverage, Loss, Unread
from notifier.engine.situation.state import Situation
from notifier.families.catalog import SNAPSHOT, TYPES, family_of_type
from notifier.families.registry import GRID_TOPICS, POSSIBILITIES, SNAPSHOT_FAMILY, family_of
from notifier.families.vocabulary import Source, Status
from notifier.model.notification import Trouble
from notifier.sources.atom import Entry
from notifier.sources.cursor import Cursor, Gap
from notifier.store import records

FAILURES_BEFORE_TELLING = 6
UNREACHABLE_AFTER = 5 * MINUTE
GAP_OVERDUE_AFTER = 2 * HOUR
# A gap may hide nothing at all, so a snapshot closes it sooner than it overrules a telegram known to exist.
_GAP_CLOSED_SOONER_BY = 10 * MINUTE
_STILL_FOR_AT_MOST = 3 * HOUR  # the longest seen, in eleven real days, is 107 minutes
_SILENT_AFTER = 15 * MINUTE  # a snapshot comes every ten
_SURELY_LISTED_WITHIN = 5 * MINUTE
_PRINTED_AHEAD = 90  # seconds by which a warning's printed time may be later than its entry
_LOST_BULLETIN_MATTERS_FOR = 3 * HOUR
_OUTLOOK_SENT_WITHIN = HOUR  # one that was issued since then is that round's
_WARNINGS = frozenset(TYPES[SNAPSHOT].topics)
_NOT_IN_SNAPSHOTS = frozenset(step[:2] for step in POSSIBILITIES if family_of(step.source).is_silent_while_calm)
_FORECASTS = frozenset(step[:2] for step in POSSIBILITIES if family_of(step.source).is_forecast)
_IN_THE_FEED = _WARNINGS | _NOT_IN_SNAPSHOTS
_ON_GRIDS = frozenset(GRID_TOPICS)


def pulse(setup: Setup, cursor: Cursor, situation: Situation) -> float | None:
    """When JMA's data last moved."""
    if setup.settings.feed.enabled:
        listed = None if cursor.is_snapshot_relisted else cursor.snapshot_listed
        return max(filter(None, (listed, situation.snapshot_time)), default=None)
    return cursor.last_arrival


def data_trouble(setup: Setup, cursor: Cursor, situation: Situation, now: float) -> Trouble | None:
    """Anything here makes all that we know stale."""
    started = cursor.first_tried or now
    silent = now - (cursor.polled or started) > UNREACHABLE_AFTER
    if cursor.failures >= FAILURES_BEFORE_TELLING or (cursor.failures and silent):
        return Trouble("feed_unreachable", detail=cursor.error)
    moved = pulse(setup, cursor, situation)
    if now - (moved or started) > (FEED_STALE_AFTER if setup.settings.feed.enabled else GRID_STALE_AFTER):
        return Trouble("feed_stale", detail=wall_clock(moved) + " →" if moved else "")
    if setup.settings.feed.enabled and (frozen := _frozen_since(cursor, situation, now)):
        return Trouble("feed_stale", detail=f"extra.xml: {wall_clock(frozen)} →")
    return None


def _frozen_since(cursor: Cursor, situation: Situation, now: float) -> float | None:
    """Snapshots come in a feed of their own, and may go on while the one with the warnings has stopped."""
    listing = cursor.sightings.get("extra")
    moved = max(cursor.newest or (listing.updated if listing else 0), cursor.first_tried or now)
    listed_by = (cursor.polled or 0) - _SURELY_LISTED_WITHIN
    is_overdue = any(moved + _PRINTED_AHEAD < news < listed_by for news in situation.snapshot_news)
    return moved if is_overdue or now - moved > _STILL_FOR_AT_MOST else None


def _in_the_gap(gap: Gap) -> list[Unread]:
    unread = [Unread(_NOT_IN_SNAPSHOTS, NATIONWIDE, 0, inf)]
    if gap.is_downtime:
        unread.append(Unread(_WARNINGS, NATIONWIDE, gap.since - LISTING_LAG, gap.until - _GAP_CLOSED_SOONER_BY))
    return unread


def _unread(entries: Iterable[Entry], situation: Situation) -> list[Unread]:
    # The current format says all that these would.
    old_formats = [known.code for known in SNAPSHOT_FAMILY.telegram_types if known.layer]
    needless = {SNAPSHOT, *(old_formats if situation.snapshot_time else ())}
    needed = (one for one in entries if one.type not in needless)
    return [Unread(_topics_of(one), one.office, since=one.updated, until=one.updated) for one in needed]


def _topics_of(entry: Entry) -> frozenset[tuple[Source, str]]:
    return frozenset(TYPES[entry.type].topics) if entry.type in TYPES else _WARNINGS


def _matters_for(lost: Entry) -> float:
    """A bulletin would soon be over. A level may stand, so it is unknown for as long as any other unknown is."""
    return _LOST_BULLETIN_MATTERS_FOR if family_of_type(lost.type).is_event else FORGOTTEN_AFTER


def _unseen(setup: Setup, cursor: Cursor, situation: Situation) -> Iterator[Unread]:
    """Where a snapshot has since put the present right, the past is still not known."""
    yield from _unread(cursor.lost, situation)
    arriving = _ON_GRIDS if setup.settings.feed.enabled else _ON_GRIDS | _IN_THE_FEED
    yield Unread(arriving, NATIONWIDE, -inf, cursor.arriving_since or inf)
    if setup.settings.feed.enabled:
        yield Unread(
            _IN_THE_FEED, NATIONWIDE, -inf, max(Loss(*cursor.loss).warnings, cursor.gap.until if cursor.gap else 0)
        )
        for office in setup.interest.offices_looked_back_on:
            yield Unread(_IN_THE_FEED, office, -inf, cursor.heard_since.get(office, inf))


def coverage(setup: Setup, cursor: Cursor, situation: Situation, now: float) -> Coverage:
    is_stale = data_trouble(setup, cursor, situation, now) is not None
    lately_lost = (entry for entry in cursor.lost if entry.updated > now - _matters_for(entry))
    unread = _unread((*(item.entry for item in cursor.queue.values()), *lately_lost), situation)
    unseen = tuple(_unseen(setup, cursor, situation))
    if not setup.settings.feed.enabled:
        # Other files may go on arriving, but only a snapshot vouches for warnings that nobody mentions.
        if (taken := situation.snapshot_time) and now - taken > GRID_STALE_AFTER:
            unread.append(Unread(_WARNINGS, NATIONWIDE, taken + GRID_STALE_AFTER, now - GRID_STALE_AFTER))
        return Coverage(is_stale, unread=tuple(unread), unseen=unseen)
    loss, is_settled = Loss(*cursor.loss), cursor.interest == setup.interest.digest
    if gap := cursor.gap:
        unread += _in_the_gap(gap)
        if gap.is_downtime and now - gap.noticed > GAP_OVERDUE_AFTER:
            loss = loss._replace(noticed=gap.noticed + GAP_OVERDUE_AFTER, rivers=gap.until)
    if cursor.outlook_gap:
        unread.append(Unread(_FORECASTS, NATIONWIDE, 0, cursor.outlook_gap - _OUTLOOK_SENT_WITHIN))
    listing = cursor.sightings.get("extra")
    return Coverage(
        stale=is_stale or now - (cursor.polled or 0) > UNREACHABLE_AFTER,
        settled=is_settled,
        offices=setup.interest.offices if is_settled else frozenset(),
        unread=tuple(unread),
        unseen=unseen,
        loss=loss,
        listed_until=listing.updated - LISTING_LAG if listing else 0,
        read_until=(cursor.polled or 0) - LISTING_LAG / 2 if cursor.failures else inf,
        silent_after=max(pulse(setup, cursor, situation) or now, cursor.newest) + _SILENT_AFTER,
    )


def recall(connection: Connection, setup: Setup, now: float, *, with_told: bool = True) -> tuple[Memory, float]:
    """The stored memory as any process can read it, and the time by JMA's clock."""
    memory = load_memory(connection, setup, with_told=with_told)
    cursor = Cursor.from_document(records.load_document(connection, "feed"))
    now += cursor.offset
    known = coverage(setup, cursor, memory.situations[Status.NORMAL], now)
    for situation in memory.situations.values():
        situation.coverage = known
    return memory, now
