"""Makes the dispatcher's changes to the outbox, apart from sending.

It expires old messages, supersedes queues that are behind, frees the rows that a crash left claimed, copies notices to
fallbacks, and moves the stored waits when the clock jumps.

The "waits" document holds the time at which waits were last stored. If that is in the future, they were stored by a
clock that was ahead of ours.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from sqlalchemy import Connection

from notifier.base.timing import ClockJumps, Clocks
from notifier.delivery.lane import Lane
from notifier.delivery.notices import Notices
from notifier.delivery.results import Send
from notifier.delivery.setup import DeliverySetup
from notifier.messages.wording import wording_of
from notifier.model.notification import Trouble
from notifier.store import destination_health, outbox, receipts, records
from notifier.store.database import Session
from notifier.store.destination_health import DestinationHealth
from notifier.store.outbox import Queue, Row, RowResult

_MOST_TITLES_TOLD = 10

_QueuesByChannel = Mapping[str, Sequence[Queue]]


class OutboxMaintenance:
    """Keeps the outbox in order for one dispatcher, on that dispatcher's thread and session."""

    def __init__(self, session: Session, clocks: Clocks) -> None:
        self._session = session
        self._clocks = clocks
        self._adopted: DeliverySetup | None = None
        self._unreviewed: set[str] = set()  # channels whose health the operator may have yet to hear of

    @property
    def setup(self) -> DeliverySetup:
        """Return the setup that was last adopted."""
        assert self._adopted
        return self._adopted

    def shift(self, seconds: float) -> None:
        """Move the stored waits by a jump of the wall clock."""
        with self._session.writing() as connection:
            outbox.shift_waits(connection, seconds, self._clocks.wall())
            records.save_documents(connection, {"waits": {"stored": self._clocks.wall()}})

    def adopt(self, setup: DeliverySetup) -> bool:
        """Make the outbox ready for sending under a setup, which is new after a start or a reload.

        Return False until the engine has brought the state up to date, since an older release may still be sending.
        """
        database = self._session.database
        if self._adopted is setup and not database.is_shared:
            return True
        with self._session.reading() as connection:
            if self._adopted is None and not records.is_up_to_date(connection):
                return False
            waits_stored_at = records.load_document(connection, "waits").get("stored", 0)
        now = self._clocks.wall()
        if waits_stored_at > now + ClockJumps.LEAST:  # by an earlier run or another instance, whose clock was ahead
            self.shift(now - waits_stored_at)
        if self._adopted is not setup:
            with self._session.writing() as connection:
                outbox.mark_sent(connection, receipts.find(database).values(), now)
                destination_health.retry_now(connection, [*setup.project.channels, *setup.channel_of])
                Notices(connection, setup, now).review_channels(setup.project.channels, forget_others=True)
            receipts.discard(database)
            self._adopted = setup
        return True

    def divert_muted(self, connection: Connection, setup: DeliverySetup, muted: _QueuesByChannel) -> bool:
        """Give fallbacks what waits for channels that are muted and failing. Return whether there was anything.

        A mute of a failing channel must not silence its fallback.
        """
        channels = [channel for channel in muted if channel in setup.project.fallbacks]
        if not channels:
            return False
        health_by_channel = destination_health.load(connection, channels)
        stranded = {}
        for channel in channels:
            health = health_by_channel.get(channel, DestinationHealth(channel))
            stranded[channel] = _stranded_destinations(health, muted[channel])
        if not any(stranded.values()):
            return False
        with self._session.writing() as transaction:
            for channel, destinations in stranded.items():
                _divert(transaction, setup, channel, outbox.waiting_for(transaction, destinations))
        return True

    def note_results(
        self,
        connection: Connection,
        setup: DeliverySetup,
        settled: Sequence[tuple[Send, RowResult]],
        health_by_lane: Mapping[Lane, DestinationHealth],
    ) -> None:
        """Divert refused messages, and tell the operator of them and of channels that began or ceased to fail.

        Call this in the transaction that stores the results, while each lane still has its old health.
        """
        notices = Notices(connection, setup, self._clocks.wall())
        refused = defaultdict(list)  # by channel and wording
        for send, result in settled:
            # A recipient's failures may have been forgotten during the send, so each one that is failing counts.
            is_a_failing_recipient = result.health.failing and result.health.name != send.lane.name
            if is_a_failing_recipient or result.health.failing != result.queue.health.failing:
                self._unreviewed.add(send.lane.name)
            if result.state == "refused":
                refused[send.lane.name, result.queue.message].append((send.message, result))

        for (channel, _), refusals in refused.items():
            rows = outbox.rows_at(connection, [result.queue.seq for _, result in refusals])
            _divert(connection, setup, channel, rows)
            message, first_result = refusals[0]
            # Each lost alert is told. A refused notice is told once a day, or it would be told of for ever.
            subject = channel if message.purpose == "operator" else f"{channel} ({message.id[-6:]})"
            notices.raise_(Trouble("message_refused", subject, f"{first_result.error}: {message.title}"))

        changed = [lane.name for lane, health in health_by_lane.items() if health.failing != lane.health.failing]
        notices.review_channels(changed)

    def tidy(
        self,
        setup: DeliverySetup,
        lanes: Mapping[str, Lane],
        waiting: _QueuesByChannel,
        ours: _QueuesByChannel,
        ready: _QueuesByChannel,
        abandoned: Sequence[Queue],
    ) -> set[str]:
        """Make all the changes that a look at the outbox calls for, in one transaction.

        `waiting` has every queue that is not muted, `ours` those of the channels that are due and that we hold, and
        `ready` those of ours that could be sent now. `abandoned` has those that a process claimed before it died.

        Return the channels that need another look. The others go ahead, so that none can hold up the rest.
        """
        now = self._clocks.wall()
        reviewable = self._find_reviewable(waiting)
        stranded = _find_stranded(setup, lanes, waiting)
        expired = _find_expired(setup, lanes, ours, now)
        behind = _find_behind(lanes, ready, now)
        if not (reviewable or stranded or expired or behind or abandoned):
            return set()

        behind_seqs = []
        for queues in behind.values():
            behind_seqs.extend([queue.seq for queue in queues])
        with self._session.writing() as connection:
            Notices(connection, setup, now).review_channels(reviewable)
            outbox.release(connection, [queue.seq for queue in abandoned], perhaps_heard=True)
            for channel, destinations in stranded.items():
                _divert(connection, setup, channel, outbox.waiting_for(connection, destinations))
            outbox.supersede(connection, behind_seqs, "merged")
            for channel, destinations in expired.items():
                _expire(connection, setup, channel, destinations, now)
        self._unreviewed.difference_update(reviewable)

        changed_channels = {*reviewable, *stranded, *expired, *behind}
        for queue in abandoned:
            channel, _, _ = queue.destination.partition(" → ")
            changed_channels.add(channel)
        return changed_channels

    def _find_reviewable(self, waiting: _QueuesByChannel) -> list[str]:
        """Return the channels whose health can now be told to the operator.

        A list's bad addresses are told together, once all have been tried.
        """
        reviewable = []
        for channel in self._unreviewed:
            queues = waiting.get(channel, ())
            if all(queue.attempts or queue.health.failing for queue in queues):
                reviewable.append(channel)
        return reviewable


def _find_stranded(setup: DeliverySetup, lanes: Mapping[str, Lane], waiting: _QueuesByChannel) -> dict[str, set[str]]:
    """Return the destinations that have something to divert to a fallback, by channel."""
    stranded = {}
    for channel in waiting.keys() & setup.project.fallbacks.keys():
        destinations = _stranded_destinations(lanes[channel].health, waiting[channel])
        if destinations:
            stranded[channel] = destinations
    return stranded


def _stranded_destinations(channel_health: DestinationHealth, queues: Sequence[Queue]) -> set[str]:
    """Return the failing destinations that have a notice or a replay which their fallback has not been given."""
    destinations = set()
    for queue in queues:
        is_failing = channel_health.failing or queue.health.failing
        if is_failing and queue.has_undiverted and not queue.stream:
            destinations.add(queue.destination)
    return destinations


def _find_expired(
    setup: DeliverySetup, lanes: Mapping[str, Lane], ours: _QueuesByChannel, now: float
) -> dict[str, set[str]]:
    """Return the destinations that have an expired message and no send in flight, by channel."""
    cutoff = now - setup.settings.expire_after
    expired = {}
    for channel, queues in ours.items():
        destinations = {queue.destination for queue in queues if queue.created <= cutoff and not queue.superseded}
        if channel in lanes:
            destinations = destinations - lanes[channel].busy_destinations
        if destinations:
            expired[channel] = destinations
    return expired


def _find_behind(lanes: Mapping[str, Lane], ready: _QueuesByChannel, now: float) -> dict[str, list[Queue]]:
    """Return the queues whose messages should give way to a recap, by channel."""
    behind = {}
    for channel, queues in ready.items():
        lane = lanes[channel]
        queues_behind = [queue for queue in queues if lane.is_behind(queue, len(queues), now)]
        if queues_behind:
            behind[channel] = queues_behind
    return behind


def _divert(connection: Connection, setup: DeliverySetup, channel: str, rows: Sequence[Row]) -> None:
    """Copy notices and replays to the channel's fallback. What a rule's fallback hears is for the engine."""
    project = setup.project
    fallback = project.fallbacks.get(channel)
    if not fallback:
        return
    to_divert = [row for row in rows if not row.diverted and not row.stream]
    to_copy = [row for row in to_divert if row.purpose != "refresh"]
    outbox.copy_to(connection, to_copy, wording_of(project, fallback).name, project.destinations_of(fallback))
    outbox.mark_diverted(connection, to_divert)


def _expire(
    connection: Connection, setup: DeliverySetup, channel: str, destinations: Collection[str], now: float
) -> None:
    """Give up on the messages that have waited too long for these destinations, and tell the operator.

    A rule's rows are left for the engine to take back. Any others are finished here.
    """
    cutoff = now - setup.settings.expire_after
    expired = [row for row in outbox.waiting_for(connection, destinations) if row.created <= cutoff]
    outbox.supersede(connection, [row.seq for row in expired if row.stream], "expired")
    outbox.close(connection, [row for row in expired if not row.stream], "expired", now)
    titles = [row.title for row in expired if row.purpose in ("alert", "report")]
    if titles:
        distinct_titles = list(dict.fromkeys(titles))
        detail = "\n".join(distinct_titles[:_MOST_TITLES_TOLD])
        Notices(connection, setup, now).raise_(Trouble("message_expired", channel, detail))
