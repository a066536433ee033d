"""All that changes the outbox apart from sending: fallbacks, expiry, recaps, reloads and a clock that jumps."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from sqlalchemy import Connection

from notifier.delivery import muting, roster
from notifier.delivery.lane import Lane
from notifier.delivery.notices import Notices
from notifier.delivery.recaps import Recall, Recaps
from notifier.delivery.results import Send
from notifier.model.message import RECAP_PREFIX, Message
from notifier.model.mute import Mute
from notifier.model.notification import Trouble
from notifier.model.timing import MINUTE, Clocks, Steps
from notifier.pipeline.setup import Setup
from notifier.render.wording import wording_of
from notifier.store import mutes, outbox, receipts, records
from notifier.store.database import Session
from notifier.store.outbox import Queue, Row, Settled, Standing

_RECAP_HOLDS_FOR = MINUTE

_Queues = Mapping[str, Sequence[Queue]]  # by channel


def is_stuck(lane: Lane | None, queues: Sequence[Queue]) -> bool:
    return lane is None or lane.standing.failing or all(queue.standing.failing for queue in queues)


class Upkeep:
    def __init__(self, session: Session, clocks: Clocks, recall: Recall) -> None:
        self._session, self._clocks, self._recall = session, clocks, recall
        self._steps, self._step = Steps(clocks), 0.0
        self._adopted: Setup | None = None
        self._unreviewed: set[str] = set()  # channels whose health the operator may have yet to hear of
        self._tidied: set[object] = set()  # so that what cannot be mended is not tried for ever
        self._renewed: dict[str, float] = {}

    @property
    def setup(self) -> Setup:
        assert self._adopted
        return self._adopted

    def _recaps(self, connection: Connection, setup: Setup) -> Recaps:
        return Recaps(connection, setup, self._clocks.wall(), self._recall)

    def follow_the_clock(self) -> float:
        """Stored waits keep their length when the wall clock jumps. Returns the jump."""
        self._step += self._steps.take()
        if self._step:
            with self._session.writing() as connection:
                self._shift(connection, self._step)
        step, self._step = self._step, 0
        return step

    def _shift(self, connection: Connection, seconds: float) -> None:
        outbox.shift_waits(connection, seconds, self._clocks.wall())
        records.save_documents(connection, {"waits": {"stored": self._clocks.wall()}})

    def adopt(self, setup: Setup) -> bool:
        """False until the poller has brought the state up to date: an older release may still be sending."""
        if self._adopted is setup and not self._session.database.is_shared:
            return True
        with self._session.reading() as connection:
            if self._adopted is None and not records.is_up_to_date(connection):
                return False
            stored = records.load_document(connection, "waits").get("stored", 0)
        now = self._clocks.wall()
        if stored > now + Steps.LEAST:  # by an earlier run or another instance, whose clock was ahead
            with self._session.writing() as connection:
                self._shift(connection, now - stored)
        if self._adopted is not setup:
            with self._session.writing() as connection:
                outbox.mark_sent(connection, receipts.found(self._session.database).values(), now)
                roster.adopt(connection, setup, self._recaps(connection, setup), now)
                Notices(connection, setup, now).review_channels(setup.project.channels, forget_others=True)
            receipts.discard(self._session.database)
            self._adopted = setup
        return True

    def mutes_in_force(self, connection: Connection, setup: Setup) -> list[Mute]:
        now, stored = self._clocks.wall(), mutes.load(connection)
        if all(mute.is_on(now) for mute in stored):
            return stored
        with self._session.writing() as writing:
            return muting.clear_those_that_ended(writing, setup, self._recaps(writing, setup), now)

    def divert_muted(self, connection: Connection, setup: Setup, muted: _Queues) -> bool:
        """A mute of a failing channel must not silence its fallback. True where that has been given something."""
        names = [name for name in muted if name in setup.project.fallbacks]
        standings = outbox.standings(connection, names) if names else {}
        stranded = {name: _stranded(standings.get(name, Standing(name)), muted[name]) for name in names}
        if not any(stranded.values()):
            return False
        with self._session.writing() as writing:
            for name, destinations in stranded.items():
                self._divert(writing, setup, name, outbox.waiting_for(writing, destinations))
        return True

    def note_results(
        self,
        connection: Connection,
        setup: Setup,
        settled: Sequence[tuple[Send, Settled]],
        standings: Mapping[Lane, Standing],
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

    def _divert(self, connection: Connection, setup: Setup, channel: str, rows: Sequence[Row]) -> None:
        project = setup.project
        if fallback := project.fallbacks.get(channel):
            fresh = [row for row in rows if not row.diverted]
            hears_anyway = {rule.name for rule in project.rules if fallback in rule.notify}
            unheard = [row for row in fresh if not (row.rule in hears_anyway and row.id.startswith(RECAP_PREFIX))]
            outbox.copy_to(connection, unheard, wording_of(project, fallback).name, project.destinations_of(fallback))
            outbox.mark_diverted(connection, fresh)

    def tidy(
        self,
        setup: Setup,
        lanes: Mapping[str, Lane],
        waiting: _Queues,
        ours: _Queues,
        ready: _Queues,
        muted_by: Sequence[Mute],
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
        expired = {
            name: destinations
            for name, queues in ours.items()
            if (destinations := {one.destination for one in queues if one.created <= oldest} - _busy(lanes, name))
        }
        behind = self._behind(lanes, ready, muted_by, now)
        if not (reviewable or stranded or expired or behind):
            return set()
        with self._session.writing() as connection:
            recaps = self._recaps(connection, setup)
            Notices(connection, setup, now).review_channels(reviewable)
            for name, destinations in stranded.items():
                self._divert(connection, setup, name, outbox.waiting_for(connection, destinations))
            for name, destinations in expired.items():
                recaps.expire(name, destinations)
            for (name, rule), queues in behind.items():
                recaps.drop_old_reports(
                    rule, [one.destination for one in queues if muting.has_a_backlog(one, name, muted_by)]
                )
                if lanes[name].settings.wants_every_change:
                    recaps.step_behind(name, rule)
                else:
                    recaps.merge(name, rule, [queue.destination for queue in queues])
        self._unreviewed.difference_update(reviewable)
        self._tidied &= {_mark(queue, lanes[name]) for name in waiting.keys() & lanes.keys() for queue in waiting[name]}
        self._tidied |= {_mark(queue, lanes[name]) for (name, _), queues in behind.items() for queue in queues}
        return {*reviewable, *stranded, *expired, *(name for name, _ in behind)}

    def _behind(
        self, lanes: Mapping[str, Lane], ready: _Queues, muted_by: Sequence[Mute], now: float
    ) -> dict[tuple[str, str], list[Queue]]:
        behind = defaultdict(list)
        for name, queues in ready.items():
            lane = lanes[name]
            for queue in queues:
                if queue.rule and _mark(queue, lane) not in self._tidied:
                    is_overtaken = queue.is_recap and queue.length > 1  # by alerts that are newer than it
                    if (
                        is_overtaken
                        or muting.has_a_backlog(queue, name, muted_by)
                        or lane.is_behind(queue, len(queues), now)
                    ):
                        behind[name, queue.rule].append(queue)
        return behind

    def messages_for(self, connection: Connection, setup: Setup, ready: _Queues) -> dict[str, Message]:
        """A recap that has waited is made afresh, or left out where it has nothing left to say."""
        channels = {queue.message: name for name, queues in ready.items() for queue in queues}
        messages, steady = outbox.load_messages(connection, channels), self._clocks.steady()
        self._renewed = {key: at for key, at in self._renewed.items() if steady - at < _RECAP_HOLDS_FOR}
        if old := [key for key, message in messages.items() if message.is_recap and key not in self._renewed]:
            with self._session.writing():
                recaps = self._recaps(connection, setup)
                for key in old:
                    if fresh := recaps.renew(channels[key], key, messages.pop(key)):
                        messages[key] = fresh
                    else:
                        spent = [queue.seq for queue in ready[channels[key]] if queue.message == key]
                        outbox.close(connection, outbox.rows_at(connection, spent), "merged", self._clocks.wall())
            self._renewed |= dict.fromkeys(messages.keys() & old, steady)
        return messages


def _stranded(channel: Standing, queues: Sequence[Queue]) -> set[str]:
    """The failing destinations that have something which their fallback has not been given."""
    failing = (queue for queue in queues if channel.failing or queue.standing.failing)
    return {queue.destination for queue in failing if queue.undiverted}


def _mark(queue: Queue, lane: Lane) -> object:
    """Differs after each failure, since the weather may change between tries."""
    return queue.seq, queue.length, queue.attempts, lane.failed_at


def _busy(lanes: Mapping[str, Lane], channel: str) -> set[str]:
    return lanes[channel].busy if channel in lanes else set()
