"""The dispatcher's changes to the outbox apart from sending: expiry, queues that are behind, and a clock that jumps."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from sqlalchemy import Connection

from notifier.base.timing import Clocks, Steps
from notifier.delivery.lane import Lane
from notifier.delivery.notices import Notices
from notifier.delivery.results import Send
from notifier.delivery.setup import DeliverySetup
from notifier.messages.wording import wording_of
from notifier.model.notification import Trouble
from notifier.store import outbox, receipts, records
from notifier.store.database import Session
from notifier.store.outbox import DestinationHealth, Queue, Row, Settled

_Queues = Mapping[str, Sequence[Queue]]  # by channel


def is_stuck(lane: Lane | None, queues: Sequence[Queue]) -> bool:
    return lane is None or lane.standing.failing or all(queue.standing.failing for queue in queues)


class OutboxMaintenance:
    def __init__(self, session: Session, clocks: Clocks) -> None:
        self._session, self._clocks = session, clocks
        self._adopted: DeliverySetup | None = None
        self._unreviewed: set[str] = set()  # channels whose health the operator may have yet to hear of

    @property
    def setup(self) -> DeliverySetup:
        assert self._adopted
        return self._adopted

    def shift(self, seconds: float) -> None:
        """Move the stored waits by a jump of the wall clock."""
        with self._session.writing() as connection:
            outbox.shift_waits(connection, seconds, self._clocks.wall())
            records.save_documents(connection, {"waits": {"stored": self._clocks.wall()}})

    def adopt(self, setup: DeliverySetup) -> bool:
        """Return False until the engine has brought the state up to date: an older release may still be sending."""
        if self._adopted is setup and not self._session.database.is_shared:
            return True
        with self._session.reading() as connection:
            if self._adopted is None and not records.is_up_to_date(connection):
                return False
            stored = records.load_document(connection, "waits").get("stored", 0)
        now = self._clocks.wall()
        if stored > now + Steps.LEAST:  # by an earlier run or another instance, whose clock was ahead
            self.shift(now - stored)
        if self._adopted is not setup:
            with self._session.writing() as connection:
                outbox.mark_sent(connection, receipts.found(self._session.database).values(), now)
                outbox.retry_now(connection, [*setup.project.channels, *setup.channel_of])
                Notices(connection, setup, now).review_channels(setup.project.channels, forget_others=True)
            receipts.discard(self._session.database)
            self._adopted = setup
        return True

    def divert_muted(self, connection: Connection, setup: DeliverySetup, muted: _Queues) -> bool:
        """A mute of a failing channel must not silence its fallback. True where that has been given something."""
        names = [name for name in muted if name in setup.project.fallbacks]
        standings = outbox.standings(connection, names) if names else {}
        stranded = {name: _stranded(standings.get(name, DestinationHealth(name)), muted[name]) for name in names}
        if not any(stranded.values()):
            return False
        with self._session.writing() as writing:
            for name, destinations in stranded.items():
                self._divert(writing, setup, name, outbox.waiting_for(writing, destinations))
        return True

    def note_results(
        self,
        connection: Connection,
        setup: DeliverySetup,
        settled: Sequence[tuple[Send, Settled]],
        standings: Mapping[Lane, DestinationHealth],
    ) -> None:
        """In the transaction that stores them."""
        notices, refused = Notices(connection, setup, self._clocks.wall()), defaultdict(list)
        for send, one in settled:
            if one.standing.failing != one.queue.standing.failing:
                self._unreviewed.add(send.lane.name)
            if one.state == "refused":
                refused[send.lane.name, one.queue.message].append((send.message, one))
        for (channel, _), refusals in refused.items():
            message, first = refusals[0]
            self._divert(connection, setup, channel, outbox.rows_at(connection, [one.queue.seq for _, one in refusals]))
            # Each lost alert is told. A refused notice is told once a day, or it would be told of for ever.
            subject = channel if message.purpose == "operator" else f"{channel} ({message.id[-6:]})"
            notices.raise_(Trouble("message_refused", subject, f"{first.error}: {message.title}"))
        notices.review_channels([lane.name for lane, new in standings.items() if new.failing != lane.standing.failing])

    def _divert(self, connection: Connection, setup: DeliverySetup, channel: str, rows: Sequence[Row]) -> None:
        """Copy notices and replays to the channel's fallback. What a rule's fallback hears is for the engine."""
        project = setup.project
        if fallback := project.fallbacks.get(channel):
            fresh = [row for row in rows if not (row.diverted or row.stream)]
            copies = [row for row in fresh if row.purpose != "refresh"]
            outbox.copy_to(connection, copies, wording_of(project, fallback).name, project.destinations_of(fallback))
            outbox.mark_diverted(connection, fresh)

    def tidy(
        self,
        setup: DeliverySetup,
        lanes: Mapping[str, Lane],
        waiting: _Queues,
        ours: _Queues,
        ready: _Queues,
        abandoned: Sequence[Queue],
    ) -> set[str]:
        """Returns the channels that need another look. The others go ahead, so that none can hold up the rest."""
        now = self._clocks.wall()
        # A list's bad addresses are told together, once all have been tried.
        reviewable = [
            name
            for name in self._unreviewed
            if all(queue.attempts or queue.standing.failing for queue in waiting.get(name, ()))
        ]
        stranded = {
            name: destinations
            for name in waiting.keys() & setup.project.fallbacks.keys()
            if (destinations := _stranded(lanes[name].standing, waiting[name]))
        }
        oldest = now - setup.settings.expire_after
        expired = {}
        for name, queues in ours.items():
            old = {queue.destination for queue in queues if queue.created <= oldest and not queue.superseded}
            if destinations := old - _busy(lanes, name):
                expired[name] = destinations
        behind = {}
        for name, queues in ready.items():
            if own := [queue for queue in queues if lanes[name].is_behind(queue, len(queues), now)]:
                behind[name] = own
        if not (reviewable or stranded or expired or behind or abandoned):
            return set()
        with self._session.writing() as connection:
            Notices(connection, setup, now).review_channels(reviewable)
            outbox.release(connection, [queue.seq for queue in abandoned], perhaps_heard=True)
            for name, destinations in stranded.items():
                self._divert(connection, setup, name, outbox.waiting_for(connection, destinations))
            outbox.supersede(connection, [queue.seq for queues in behind.values() for queue in queues], "merged")
            for name, destinations in expired.items():
                _expire(connection, setup, name, destinations, now)
        self._unreviewed.difference_update(reviewable)
        return {
            *reviewable,
            *stranded,
            *expired,
            *behind,
            *(queue.destination.partition(" → ")[0] for queue in abandoned),
        }


def _expire(
    connection: Connection, setup: DeliverySetup, channel: str, destinations: Collection[str], now: float
) -> None:
    oldest = now - setup.settings.expire_after
    lost = [row for row in outbox.waiting_for(connection, destinations) if row.created <= oldest]
    outbox.supersede(connection, [row.seq for row in lost if row.stream], "expired")
    outbox.close(connection, [row for row in lost if not row.stream], "expired", now)
    if titles := list(dict.fromkeys(row.title for row in lost if row.purpose in ("alert", "report"))):
        Notices(connection, setup, now).raise_(Trouble("message_expired", channel, "\n".join(titles[:10])))


def _stranded(channel: DestinationHealth, queues: Sequence[Queue]) -> set[str]:
    """The failing destinations that have something which their fallback has not been given."""
    failing = (queue for queue in queues if channel.failing or queue.standing.failing)
    return {queue.destination for queue in failing if queue.undiverted and not queue.stream}


def _busy(lanes: Mapping[str, Lane], channel: str) -> set[str]:
    return lanes[channel].busy if channel in lanes else set()
