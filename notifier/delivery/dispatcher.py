"""Runs the loop that looks at the outbox, and starts the sends that are due.

Each *turn* of the loop stores the results of the sends that have finished, starts more, and works out how long to
sleep. There are two ways to start more:

- A *look* reads every queue in the outbox, locks the channels that have something due, tidies them, and lines up each
  one's next sends in its lane. With thousands of recipients that is costly.
- So between looks a turn only starts what is already lined up, after a cheap check that no message or mute has been
  added.

The loop runs on one thread. Other threads wake it, stop it, and set its public attributes.
"""

import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from math import inf

from sqlalchemy import Connection

from notifier.base.errors import StoreError
from notifier.base.timing import ClockJumps, Clocks
from notifier.delivery.lane import Lane
from notifier.delivery.maintenance import OutboxMaintenance
from notifier.delivery.sends import Sends
from notifier.delivery.setup import DeliverySetup
from notifier.delivery.workers import GROWS_EVERY
from notifier.model.mute import Mute
from notifier.store import destination_health, mutes, outbox
from notifier.store.database import Database
from notifier.store.destination_health import DestinationHealth
from notifier.store.locks import ChannelLocks
from notifier.store.outbox import Queue

log = logging.getLogger(__name__)

# These are in seconds.
_STOPS_WITHIN = 62  # a little over the longest timeout
_LOOKS_AT_LEAST_EVERY = 60
_STALLED_AFTER = 30
_SHORTEST_SLEEP = 0.01
_NEXT_DUE_AT_LEAST_IN = 0.05
_SLEEP_AFTER_STORE_ERROR = 1
_CHECKS_FOR_MIGRATION_EVERY = 0.5

_MOST_STORE_ERRORS_WHILE_STOPPING = 2

_QueuesByChannel = dict[str, list[Queue]]


class Dispatcher:
    """Sends what the engine has decided, and never reads the situation.

    A destination has one message in flight, and its next starts only once that result is stored.
    """

    def __init__(self, setup: DeliverySetup, database: Database, clocks: Clocks) -> None:
        self.setup = setup
        # What waited through a stop may be old news, so only level 5 goes before the first poll.
        self.awaits_first_poll = False
        self.level_5_awaits_first_poll = False  # for people, and only for as long as a healthy poll takes
        self.store_error: StoreError | None = None
        # Called when a message must be taken back, or a fallback may be needed.
        self.call_the_engine: Callable[[], None] = lambda: None
        self._needs_the_engine = False

        self._clocks = clocks
        self._clock_steps = ClockJumps(clocks)
        self._unapplied_step = 0.0  # a jump of the wall clock by which the waits have yet to be moved

        self._wake = threading.Event()
        self._stopping = threading.Event()
        self._claims = ChannelLocks(database)
        self.sends = Sends(self._claims, clocks, self._stopping, self._wake.set)
        self._maintenance = OutboxMaintenance(self._claims.session, clocks)
        self._lanes: dict[str, Lane] = {}  # by channel

        # What the last look found.
        self._mutes: list[Mute] = []
        self._outbox_stamp = object()
        self._is_empty = False
        self._all_stuck = False

        # When to act next.
        self._must_look = True
        self._look_due = -inf
        self._next_due = inf
        self._longest_sleep = 0.5 if database.is_shared else 5  # another instance cannot wake us
        self._last_turn = inf  # by the steady clock

    @property
    def is_stalled(self) -> bool:
        """Say whether its loop has stopped, or a send has hung."""
        return self._clocks.steady() - self._last_turn > _STALLED_AFTER or self.sends.has_hung

    def wake(self) -> None:
        """Make the loop look at the outbox at once."""
        self._must_look = True
        self._wake.set()

    def stop(self) -> None:
        """Ask the loop to end. Sends in flight are finished and stored first, so that a restart repeats nothing."""
        self._stopping.set()
        self._wake.set()

    def close(self) -> None:
        """End the sending threads, and close the connection to the database."""
        self._stopping.set()
        self.sends.close()
        self._claims.session.close()

    def run(self) -> None:
        """Run the loop until `stop` is called."""
        while not self._stopping.is_set():
            self._last_turn = self._clocks.steady()
            sleep = self._turn()
            self._wake.wait(sleep)
        self._finish_sends_in_flight()

    def _finish_sends_in_flight(self) -> None:
        """Wait for the last sends and store their results, unless that takes too long or the database keeps failing."""
        deadline = time.monotonic() + _STOPS_WITHIN
        errors = 0
        while self.sends.in_flight and errors <= _MOST_STORE_ERRORS_WHILE_STOPPING and time.monotonic() < deadline:
            sleep = self._turn()
            if self.store_error is not None:
                errors += 1
            if self.sends.in_flight:
                self._wake.wait(min(sleep, 1))

    def drain(self, *, patience: float = 0, limit: float = 50, until_stuck: bool = False) -> bool:
        """Send all that is due, on the caller's thread. Return True if nothing is left.

        For the first `limit` seconds, also wait for whatever will be due within `patience` seconds. With
        `until_stuck`, do not wait once all that is left is for failing destinations.
        """
        deadline = time.monotonic() + limit
        with suppress(StoreError):
            self._claims.session.ping()  # one that has lapsed during a long poll is closed, and so opened afresh
        self._must_look = True
        while True:
            sleep = self._turn()
            is_due_soon = self._next_due - self._clocks.wall() <= patience and time.monotonic() < deadline
            gives_up = until_stuck and self._all_stuck
            if not self._has_more_to_drain(awaits_next_due=is_due_soon and not gives_up):
                return self._is_empty and self.store_error is None
            self._wake.wait(min(sleep, 1))

    def _has_more_to_drain(self, *, awaits_next_due: bool) -> bool:
        if self.store_error:
            return not self.sends.are_all_finished  # each needs its receipt
        if self.sends.in_flight:
            return True
        return (self._must_look or awaits_next_due) and not self._stopping.is_set()

    # One turn

    def _turn(self) -> float:
        """Do all that can be done now, and return how many seconds to sleep before the next turn."""
        self._wake.clear()
        try:
            self._record_and_start()
        except StoreError as error:
            if self.store_error is None:
                log.error("%s", error)
            self.store_error = error
            self._must_look = True
            self.sends.leave_receipts()
            return _SLEEP_AFTER_STORE_ERROR
        self.store_error = None
        if self._needs_the_engine:
            self._needs_the_engine = False
            self.call_the_engine()
        return self._time_to_sleep()

    def _record_and_start(self) -> None:
        """Store the results that have come in, and start more sends unless the workers already have enough."""
        self.sends.workers.grow()
        self._follow_the_clock()
        workers_are_behind = self.sends.workers.has_waiting_jobs
        if self.sends.is_time_to_record:
            self._record()
        if self._stopping.is_set() or (workers_are_behind and not self._must_look):
            self._claims.session.ping()
        elif self._must_look or not self._start_without_a_look():
            self._look()

    def _time_to_sleep(self) -> float:
        if self._must_look and not self._stopping.is_set():
            return 0
        if self.sends.workers.has_waiting_jobs:
            return GROWS_EVERY
        until_next_due = self._next_due - self._clocks.wall()
        return min(max(until_next_due, _SHORTEST_SLEEP), self._longest_sleep)

    def _follow_the_clock(self) -> None:
        """Keep the length of every wait when the wall clock jumps."""
        self._unapplied_step += self._clock_steps.take()
        if self._unapplied_step:
            self._maintenance.shift(self._unapplied_step)
            for lane in self._lanes.values():
                lane.shift(self._unapplied_step)
            self._unapplied_step = 0
            self._must_look = True

    def _now(self) -> float:
        """Return the time by the setting that the waits go by, even if the clock has just jumped."""
        return self._clock_steps.wall_before_any_jump() - self._unapplied_step

    def _record(self) -> None:
        """Store the results of the sends that have finished, and note what they call for."""
        has_left_receipts = self.store_error is not None
        next_steps = self.sends.record(self.setup, self._maintenance, self._now(), has_left_receipts=has_left_receipts)
        if next_steps.needs_the_engine:
            self._needs_the_engine = True
        if next_steps.needs_a_look:
            self._look_due = -inf

    def _start(self, connection: Connection, lanes: Sequence[Lane]) -> None:
        """Start what these lanes have lined up. If the engine has taken any of it back, ask for another look."""
        has_started_all = self.sends.start(connection, lanes, self._now())
        if not has_started_all:
            self._must_look = True

    # Between looks

    def _start_without_a_look(self) -> bool:
        """Start more of what is lined up, without reading the whole outbox. Return False if it must be read."""
        now = self._now()
        lanes = [lane for lane in self._lanes.values() if lane.lined_up]
        if not lanes or now >= self._look_due:
            return False
        if not all(self._claims.holds(lane.name) for lane in lanes):
            return False
        with self._claims.session.reading() as connection:
            if self._read_outbox_stamp(connection) != self._outbox_stamp:
                return False
            self._claims.confirm()
            self._start(connection, lanes)
        if not all(lane.lined_up for lane in lanes):
            self._look_due = -inf
        next_opening = min(lane.next_opens(now) for lane in lanes)
        self._next_due = max(min(self._look_due, next_opening), now + _NEXT_DUE_AT_LEAST_IN)
        return True

    def _read_outbox_stamp(self, connection: Connection) -> object:
        """Return something that differs once another process has added a message or a mute."""
        return outbox.last_seq(connection), mutes.in_force(connection, self._now())

    # A look at the outbox

    def _look(self) -> None:
        """Read the whole outbox, start what is due, and plan when to act next."""
        self._must_look = False
        setup = self.setup  # a reload may replace it meanwhile
        now = self._now()
        for lane in self._lanes.values():
            lane.lined_up.clear()
        with self._claims.session.reading() as connection:
            if not self._maintenance.adopt(setup):
                self._next_due = now + _CHECKS_FOR_MIGRATION_EVERY
                return
            self._mutes = mutes.in_force(connection, now)
            self._outbox_stamp = (outbox.last_seq(connection), self._mutes)
            waiting, muted = self._read_queues(connection, setup)
            if self._maintenance.divert_muted(connection, setup, muted):
                self._must_look = True

            due = [channel for channel, queues in waiting.items() if self._due_at(channel, queues, setup, now) <= now]
            newly_locked = self._claims.take(connection, due)
            if newly_locked:
                waiting, _ = self._read_queues(connection, setup)  # another instance may have been quicker
            ours = {}
            for channel in due:
                if channel in waiting and self._claims.holds(channel):
                    ours[channel] = waiting[channel]

            lanes = self._tidy_and_line_up(setup, waiting, ours, now)
            self._start(connection, lanes)
            idle_channels = {channel for channel in self._claims.held if not self._is_sending(channel)}
            self._claims.release(connection, idle_channels)
        self._plan_the_next_look(waiting, setup, now)

    def _read_queues(self, connection: Connection, setup: DeliverySetup) -> tuple[_QueuesByChannel, _QueuesByChannel]:
        """Return the queues that may go, and those that are muted. Bring the lanes of the first up to date."""
        waiting: _QueuesByChannel = defaultdict(list)
        muted: _QueuesByChannel = defaultdict(list)
        for queue in outbox.queues(connection):
            channel = setup.channel_of.get(queue.destination)
            if not channel:  # the project no longer has this destination
                channel, _, _ = queue.destination.partition(" → ")
            # This runs for thousands of queues, and most often there are no mutes.
            if self._mutes and self._is_muted(queue, channel) and not self._is_abandoned(queue):
                muted[channel].append(queue)
            else:
                waiting[channel].append(queue)
        self._update_lanes(connection, setup, waiting)
        return dict(waiting), dict(muted)

    def _update_lanes(self, connection: Connection, setup: DeliverySetup, waiting: _QueuesByChannel) -> None:
        """Give each waiting channel a lane with its present settings and health, or drop it if the channel has gone."""
        # A queue comes with its destination's health. For a list that is a recipient's, so the channel's is read here.
        lists = [channel for channel, queues in waiting.items() if queues[0].destination != channel]
        health_of_lists = destination_health.load(connection, lists)
        for channel, queues in waiting.items():
            settings = setup.project.channels.get(channel)
            if settings is None:
                if not self._is_sending(channel):
                    self._lanes.pop(channel, None)
                continue
            if channel not in self._lanes:
                self._lanes[channel] = Lane(channel, settings)
            lane = self._lanes[channel]
            lane.settings = settings
            if lane.in_flight:
                continue  # its own health is newer than the stored one
            if queues[0].destination == channel:
                lane.health = queues[0].health
            else:
                lane.health = health_of_lists.get(channel, DestinationHealth(channel))

    def _tidy_and_line_up(
        self, setup: DeliverySetup, waiting: _QueuesByChannel, ours: _QueuesByChannel, now: float
    ) -> list[Lane]:
        """Tidy the outbox, line up the next sends on the channels that we hold, and return their lanes.

        A channel that the tidying has changed is left for another look.
        """
        ready = {}
        abandoned = []
        for channel, queues in ours.items():
            if channel in self._lanes:
                ready[channel] = self._ready_queues(self._lanes[channel], queues, now)
            abandoned.extend([queue for queue in queues if self._is_abandoned(queue)])

        changed_channels = self._maintenance.tidy(setup, self._lanes, waiting, ours, ready, abandoned)
        if changed_channels:
            self._must_look = True
            self._needs_the_engine = True

        lanes = []
        for channel, queues in ready.items():
            if channel not in changed_channels:
                lane = self._lanes[channel]
                lane.line_up(queues, waiting[channel])
                lane.last_level_5 = max(queue.last_level_5 for queue in waiting[channel])
                lanes.append(lane)
        return lanes

    def _plan_the_next_look(self, waiting: _QueuesByChannel, setup: DeliverySetup, now: float) -> None:
        """Work out when the outbox must next be read and when the next send is due, and note what is left."""
        look_times = [now + _LOOKS_AT_LEAST_EVERY]
        send_times = []
        for channel, queues in waiting.items():
            lane = self._lanes.get(channel)
            if lane is not None and lane.lined_up:
                send_times.append(lane.next_opens(now))
                if self._claims.holds(channel):
                    # What is lined up needs no look, but a destination that comes to the end of its wait does.
                    look_times.extend([queue.health.not_before for queue in queues if queue.health.not_before > now])
                    continue
            if lane is not None and lane.in_flight and lane.settings.connections == 1:
                continue  # nothing can start until that send is over, which wakes the loop
            due_at = self._due_at(channel, queues, setup, now)
            look_times.append(due_at)
            send_times.append(due_at)
        self._look_due = min(look_times)
        # What is due already but is not ours is another instance's, so the loop must not spin on it.
        self._next_due = max(min(send_times, default=inf), now + _NEXT_DUE_AT_LEAST_IN)
        self._is_empty = not waiting
        self._all_stuck = all(self._is_stuck(channel, queues) for channel, queues in waiting.items())

    # Questions about channels and queues

    def _is_sending(self, channel: str) -> bool:
        return channel in self._lanes and self._lanes[channel].in_flight > 0

    def _is_stuck(self, channel: str, queues: Sequence[Queue]) -> bool:
        """Say whether a channel has gone from the project, or is failing for all that waits on it."""
        lane = self._lanes.get(channel)
        return lane is None or lane.health.failing or all(queue.health.failing for queue in queues)

    def _is_abandoned(self, queue: Queue) -> bool:
        """Say whether its first row was claimed by a process that has gone, provided that we now hold its channel."""
        return queue.claimed and queue.seq not in self.sends.rows_in_flight

    def _is_muted(self, queue: Queue, channel: str) -> bool:
        return any(mute.holds(queue.rule, channel, is_level_5=bool(queue.last_level_5)) for mute in self._mutes)

    def _is_held_for_first_poll(self, queue: Queue) -> bool:
        """Say whether a queue is of a kind that must wait while the first poll is awaited."""
        if not queue.last_level_5:
            return True
        is_for_people = bool(queue.true_until)
        return is_for_people and self.level_5_awaits_first_poll

    def _next_queues(self, lane: Lane, queues: Sequence[Queue], now: float) -> list[Queue]:
        """Return the queue whose turn it is at each destination, if it may go as it stands once the lane opens."""
        known_destinations = self._maintenance.setup.channel_of
        candidates = []
        for queue in queues:
            is_vouched_for = queue.true_until is None or now < queue.true_until
            # One that is being replaced keeps its destination's turn for its replacement.
            if not is_vouched_for and not queue.superseded:
                continue
            if queue.destination not in known_destinations:
                continue
            if self.awaits_first_poll and self._is_held_for_first_poll(queue):
                continue
            candidates.append(queue)
        firsts = lane.first_at_each_destination(candidates)
        return [queue for queue in firsts if not queue.superseded and not queue.claimed]

    def _ready_queues(self, lane: Lane, queues: Sequence[Queue], now: float) -> list[Queue]:
        """Return the queues whose next message could be sent now, most urgent first."""
        return [queue for queue in self._next_queues(lane, queues, now) if lane.opens_for(queue, now) <= now]

    def _due_at(self, channel: str, queues: Sequence[Queue], setup: DeliverySetup, now: float) -> float:
        """Return when a channel next needs attention: to free an abandoned row, to expire a message, or to send one."""
        if any(map(self._is_abandoned, queues)):
            return now
        lane = self._lanes.get(channel)
        busy_destinations: set[str] = set()
        next_opening = inf
        if lane is not None:
            busy_destinations = lane.busy_destinations
            openings = [lane.opens_for(queue, now) for queue in self._next_queues(lane, queues, now)]
            next_opening = min(openings, default=inf)
        oldest_created = inf
        for queue in queues:
            can_expire = not queue.superseded and queue.destination not in busy_destinations
            if can_expire and queue.created < oldest_created:
                oldest_created = queue.created
        return min(oldest_created + setup.settings.expire_after, next_opening)
