"""The loop: looks at the outbox, and starts what is due."""

import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from math import inf

from sqlalchemy import Connection

from notifier.base.errors import StoreError
from notifier.base.timing import Clocks, Steps
from notifier.delivery import maintenance
from notifier.delivery.lane import Lane
from notifier.delivery.sends import Sends
from notifier.delivery.setup import DeliverySetup
from notifier.delivery.workers import GROWS_EVERY
from notifier.model.mute import Mute
from notifier.store import mutes, outbox
from notifier.store.database import Database
from notifier.store.locks import Claims
from notifier.store.outbox import DestinationHealth, Queue

log = logging.getLogger(__name__)

_STOPS_WITHIN = 62  # a little over the longest timeout
_LOOKS_AT_LEAST_EVERY = 60
_STALLED_AFTER = 30

_ByChannel = dict[str, list[Queue]]


class Dispatcher:
    """Sends what the engine has decided, and never reads the situation.

    A destination has one message in flight, and its next starts only once that result is stored.
    """

    def __init__(self, setup: DeliverySetup, database: Database, clocks: Clocks) -> None:
        self.setup = setup
        # What waited through a stop may be old news, so only level 5 goes before the first poll.
        self.awaits_first_poll = False
        self.level_5_awaits_it_too = False  # for people, and only for as long as a healthy poll takes
        self.store_error: StoreError | None = None
        # Called when a message must be taken back, or a fallback may be needed.
        self.call_the_engine: Callable[[], None] = lambda: None
        self._needs_the_engine = False
        self._steps, self._step = Steps(clocks), 0.0
        self._is_empty = self._all_stuck = False
        self._look_due, self._outbox_stamp = -inf, object()  # when to read it all again, and what it was like last time
        self._clocks, self._claims = clocks, Claims(database)
        self._idle_wait = 0.5 if database.is_shared else 5  # another instance cannot wake us
        self._wake, self._stopping = threading.Event(), threading.Event()
        self.sends = Sends(self._claims, clocks, self._stopping, self._wake.set)
        self._maintenance = maintenance.OutboxMaintenance(self._claims.session, clocks)
        self._lanes: dict[str, Lane] = {}
        self._mutes: list[Mute] = []
        self._must_look = True
        self._next_due = self._last_turn = inf

    @property
    def is_stalled(self) -> bool:
        """Say whether its loop has stopped, or a send has hung."""
        return self._clocks.steady() - self._last_turn > _STALLED_AFTER or self.sends.has_hung

    def wake(self) -> None:
        self._must_look = True
        self._wake.set()

    def stop(self) -> None:
        """Sends in flight are finished and stored, so that a restart repeats nothing."""
        self._stopping.set()
        self._wake.set()

    def close(self) -> None:
        self._stopping.set()
        self.sends.close()
        self._claims.session.close()

    def run(self) -> None:
        while not self._stopping.is_set():
            self._last_turn = self._clocks.steady()
            self._wake.wait(self._turn())
        gives_up, failures = time.monotonic() + _STOPS_WITHIN, 0
        while self.sends.in_flight and failures <= 2 and time.monotonic() < gives_up:
            wait = self._turn()
            failures += self.store_error is not None
            self._wake.wait(min(wait, 1) if self.sends.in_flight else 0)

    def drain(self, *, patience: float = 0, limit: float = 50, until_stuck: bool = False) -> bool:
        """Sends all that is due, or will be within `patience` seconds. True where nothing is left."""
        ends = time.monotonic() + limit
        with suppress(StoreError):
            self._claims.session.ping()  # one that has lapsed during a long poll is closed, and so opened afresh
        self._must_look = True
        while True:
            wait = self._turn()
            is_soon = self._next_due - self._clocks.wall() <= patience and time.monotonic() < ends
            is_soon = is_soon and not (until_stuck and self._all_stuck)
            if self.store_error:
                has_more = not self.sends.are_all_back  # each needs its receipt
            else:
                has_more = bool(self.sends.in_flight or self._must_look or is_soon) and not self._has_stopped
            if not has_more:
                return self._is_empty and self.store_error is None
            self._wake.wait(min(wait, 1))

    @property
    def _has_stopped(self) -> bool:
        return self._stopping.is_set() and not self.sends.in_flight

    def _turn(self) -> float:
        """Returns how long to wait for the next one."""
        self._wake.clear()
        try:
            self.sends.workers.grow()
            self._follow_the_clock()
            backed_up = self.sends.workers.has_waiting_jobs
            if self.sends.is_time_to_record:
                self._record()
            if self._stopping.is_set() or (backed_up and not self._must_look):
                self._claims.session.ping()
            elif self._must_look or not self._carry_on():
                self._look()
        except StoreError as error:
            if self.store_error is None:
                log.error("%s", error)
            self.store_error, self._must_look = error, True
            self.sends.leave_receipts()
            return 1
        self.store_error = None
        if self._needs_the_engine:
            self._needs_the_engine = False
            self.call_the_engine()
        if self._must_look and not self._stopping.is_set():
            return 0
        if self.sends.workers.has_waiting_jobs:
            return GROWS_EVERY
        return min(max(self._next_due - self._clocks.wall(), 0.01), self._idle_wait)

    def _follow_the_clock(self) -> None:
        """Keep the length of every wait when the wall clock jumps."""
        self._step += self._steps.take()
        if self._step:
            self._maintenance.shift(self._step)
            for lane in self._lanes.values():
                lane.shift(self._step)
            self._step, self._must_look = 0, True

    def _now(self) -> float:
        """Return the time by the setting that the waits go by, even if the clock has just jumped."""
        return self._steps.wall_before_any_step() - self._step

    # Out

    def _carry_on(self) -> bool:
        """Start more of what is lined up, without reading the whole outbox. Return False if it must be read."""
        now, lanes = self._now(), [lane for lane in self._lanes.values() if lane.lined_up]
        if not lanes or now >= self._look_due or not all(self._claims.holds(lane.name) for lane in lanes):
            return False
        with self._claims.session.reading() as connection:
            if self._stamp(connection) != self._outbox_stamp:
                return False
            self._claims.confirm()
            self._start(connection, lanes)
        if not all(lane.lined_up for lane in lanes):
            self._look_due = -inf
        self._next_due = max(min(self._look_due, *(lane.next_opens(now) for lane in lanes)), now + 0.05)
        return True

    def _stamp(self, connection: Connection) -> object:
        """Return something that differs once another process has added a message or a mute."""
        return outbox.last_seq(connection), mutes.in_force(connection, self._now())

    def _look(self) -> None:
        self._must_look = False
        setup, now, session = self.setup, self._now(), self._claims.session
        for lane in self._lanes.values():
            lane.lined_up.clear()
        with session.reading() as connection:
            if not self._maintenance.adopt(setup):
                self._next_due = now + 0.5
                return
            self._mutes = mutes.in_force(connection, now)
            self._outbox_stamp = outbox.last_seq(connection), self._mutes
            waiting, muted = self._waiting(connection, setup)
            self._must_look |= self._maintenance.divert_muted(connection, setup, muted)
            wanted = [name for name, queues in waiting.items() if self._due_at(name, queues, setup, now) <= now]
            taken = self._claims.take(connection, wanted)
            if taken and session.database.is_shared:
                waiting, _ = self._waiting(connection, setup)  # another instance may have been quicker
            ours = {name: waiting[name] for name in wanted if name in waiting and self._claims.holds(name)}
            ready = {name: self._ready(name, queues, now) for name, queues in ours.items() if name in self._lanes}
            abandoned = [queue for queues in ours.values() for queue in queues if self._is_abandoned(queue)]
            tidied = self._maintenance.tidy(setup, self._lanes, waiting, ours, ready, abandoned)
            self._must_look |= bool(tidied)
            self._needs_the_engine |= bool(tidied)
            for name in ready.keys() - tidied:
                self._lanes[name].line_up(ready[name], waiting[name])
                self._lanes[name].last_level_5 = max(queue.last_level_5 for queue in waiting[name])
            lanes = [self._lanes[name] for name in ready if name not in tidied]
            self._start(connection, lanes)
            self._claims.release(connection, {name for name in self._claims.held if not self._is_sending(name)})
        self._plan_the_next_look(waiting, setup, now)

    def _plan_the_next_look(self, waiting: _ByChannel, setup: DeliverySetup, now: float) -> None:
        looks, sends = [now + _LOOKS_AT_LEAST_EVERY], []
        for name, queues in waiting.items():
            lane = self._lanes.get(name)
            if lane and lane.lined_up:
                sends.append(lane.next_opens(now))
                if self._claims.holds(name):
                    looks += [queue.standing.not_before for queue in queues if queue.standing.not_before > now]
                    continue
            if not (lane and lane.in_flight and lane.settings.connections == 1):
                looks.append(due := self._due_at(name, queues, setup, now))
                sends.append(due)
        self._look_due = min(looks)
        self._next_due = max(min(sends, default=inf), now + 0.05)  # what is due but not ours is another instance's
        self._is_empty = not waiting
        self._all_stuck = all(maintenance.is_stuck(self._lanes.get(name), queues) for name, queues in waiting.items())

    def _is_sending(self, channel: str) -> bool:
        return channel in self._lanes and self._lanes[channel].in_flight > 0

    def _is_abandoned(self, queue: Queue) -> bool:
        """Say whether its first row was claimed by a process that has gone, provided that we now hold its channel."""
        return queue.claimed and queue.seq not in self.sends.rows_in_flight

    def _is_muted(self, queue: Queue, channel: str) -> bool:
        return any(mute.holds(queue.rule, channel, is_level_5=bool(queue.last_level_5)) for mute in self._mutes)

    def _waiting(self, connection: Connection, setup: DeliverySetup) -> tuple[_ByChannel, _ByChannel]:
        """Return the queues that may go, and those that are muted. Bring the lanes of the first up to date."""
        waiting: _ByChannel = defaultdict(list)
        muted: _ByChannel = defaultdict(list)
        for queue in outbox.queues(connection):
            channel = setup.channel_of.get(queue.destination) or queue.destination.partition(" → ")[0]
            is_muted = self._mutes and self._is_muted(queue, channel) and not self._is_abandoned(queue)
            (muted if is_muted else waiting)[channel].append(queue)
        lists = [name for name, queues in waiting.items() if queues[0].destination != name]
        standings = outbox.standings(connection, lists)
        for name, queues in waiting.items():
            if settings := setup.project.channels.get(name):
                lane = self._lanes.get(name) or self._lanes.setdefault(name, Lane(name, settings))
                lane.settings = settings
                if not lane.in_flight:
                    is_list = queues[0].destination != name
                    lane.standing = standings.get(name, DestinationHealth(name)) if is_list else queues[0].standing
            elif not self._is_sending(name):
                self._lanes.pop(name, None)
        return dict(waiting), dict(muted)

    def _free(self, channel: str, queues: Sequence[Queue], now: float) -> list[Queue]:
        """Return the queue whose turn it is at each destination, if it may go as it stands."""
        lane, known = self._lanes.get(channel), self._maintenance.setup.channel_of
        candidates = []
        for queue in queues:
            is_vouched_for = queue.true_until is None or now < queue.true_until or queue.superseded
            cannot_wait = queue.last_level_5 and not (queue.true_until and self.level_5_awaits_it_too)
            if is_vouched_for and queue.destination in known and (cannot_wait or not self.awaits_first_poll):
                candidates.append(queue)
        # One that is being replaced keeps its destination's turn for its replacement.
        return [queue for queue in lane.firsts(candidates) if not (queue.superseded or queue.claimed)] if lane else []

    def _due_at(self, channel: str, queues: Sequence[Queue], setup: DeliverySetup, now: float) -> float:
        if any(map(self._is_abandoned, queues)):
            return now
        lane = self._lanes.get(channel)
        idle = [q.created for q in queues if not (q.superseded or (lane and q.destination in lane.busy))]
        opens = [lane.opens_for(queue, now) for queue in self._free(channel, queues, now)] if lane else []
        return min(min(idle, default=inf) + setup.settings.expire_after, min(opens, default=inf))

    def _ready(self, channel: str, queues: Sequence[Queue], now: float) -> list[Queue]:
        lane = self._lanes[channel]
        return [queue for queue in self._free(channel, queues, now) if lane.opens_for(queue, now) <= now]

    def _start(self, connection: Connection, lanes: Sequence[Lane]) -> None:
        has_started_all = self.sends.start(connection, lanes, self._now())
        self._must_look |= not has_started_all

    def _record(self) -> None:
        has_left_receipts = self.store_error is not None
        aftermath = self.sends.record(self.setup, self._maintenance, self._now(), has_left_receipts=has_left_receipts)
        self._needs_the_engine |= aftermath.needs_the_engine
        if aftermath.needs_a_look:
            self._look_due = -inf
