"""The loop: looks at the outbox, hands out what is due, and stores the results."""

import logging
import threading
import time
from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from functools import partial
from math import inf

from sqlalchemy import Connection

from notifier.channels import deliver
from notifier.channels.base import SENT, Attempt, Outcome, Verdict
from notifier.delivery import muting, results, upkeep
from notifier.delivery.extras import Extras
from notifier.delivery.lane import Lane
from notifier.delivery.recaps import Recall
from notifier.delivery.results import Send
from notifier.delivery.workers import GROWS_EVERY, Workers
from notifier.model.errors import StoreError
from notifier.model.mute import Mute
from notifier.model.timing import Clocks
from notifier.pipeline.pipeline import LATE_AFTER
from notifier.pipeline.setup import Setup
from notifier.render.wording import marked_late
from notifier.store import outbox, receipts, records
from notifier.store.database import Database
from notifier.store.locks import Claims
from notifier.store.outbox import Queue, Settled, Standing

log = logging.getLogger(__name__)

_RECORD_EVERY = 0.1  # in a burst, many results share one commit
_STOPS_WITHIN = 62  # a little over the longest timeout
_STALLED_AFTER, _SEND_HUNG_AFTER = 30, 150

_ByChannel = dict[str, list[Queue]]
_Finished = tuple[Send, Outcome | None, float]  # and how long it took


class Dispatcher:
    """A destination has one message in flight, and its next starts only once that result is stored."""

    def __init__(self, setup: Setup, database: Database, clocks: Clocks, recall: Recall) -> None:
        self.setup = setup
        self.verdicts: Counter[Verdict] = Counter()
        self.has_refusals = self._all_stuck = False
        # What waited through a stop may be old news, so only level 5 goes before the first poll.
        self.awaits_first_poll = False
        self.store_error: StoreError | None = None
        self._clocks, self._claims = clocks, Claims(database)
        self._idle_wait = 0.5 if database.is_shared else 5  # another instance cannot wake us
        self._wake, self._stopping = threading.Event(), threading.Event()
        self._workers, self._extras = Workers(), Extras(self._stopping)
        self._upkeep = upkeep.Upkeep(self._claims.session, clocks, recall)
        self._lanes: dict[str, Lane] = {}
        self._mutes: list[Mute] = []
        self._finished: deque[_Finished] = deque()
        self._must_look, self._next_due, self._in_flight = True, inf, 0
        self._recorded, self._last_turn = 0.0, inf
        self._sending_since: dict[int, float] = {}

    @property
    def is_stalled(self) -> bool:
        """Its loop has stopped, or a send has outlasted every timeout, as in a resolver that hangs."""
        steady, oldest = self._clocks.steady(), min(self._sending_since.copy().values(), default=inf)
        return steady - self._last_turn > _STALLED_AFTER or steady - oldest > _SEND_HUNG_AFTER

    def wake(self) -> None:
        self._must_look = True
        self._wake.set()

    def stop(self) -> None:
        """Sends in flight are finished and stored, so that a restart repeats nothing."""
        self._stopping.set()
        self._wake.set()

    def close(self) -> None:
        self._stopping.set()
        self._extras.close()
        self._workers.close()
        self._claims.session.close()

    def run(self) -> None:
        while not self._stopping.is_set():
            self._last_turn = self._clocks.steady()
            self._wake.wait(self._turn())
        gives_up, failures = time.monotonic() + _STOPS_WITHIN, 0
        while self._in_flight and failures <= 2 and time.monotonic() < gives_up:
            wait = self._turn()
            failures += self.store_error is not None
            self._wake.wait(min(wait, 1) if self._in_flight else 0)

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
                has_more = self._in_flight > len(self._finished)  # each needs its receipt
            else:
                has_more = bool(self._in_flight or self._must_look or is_soon) and not self._has_stopped
            if not has_more:
                return self._next_due == inf and self.store_error is None
            self._wake.wait(min(wait, 1))

    @property
    def _has_stopped(self) -> bool:
        return self._stopping.is_set() and not self._in_flight

    def _turn(self) -> float:
        """Returns how long to wait for the next one."""
        self._wake.clear()
        try:
            self._workers.grow()
            if step := self._upkeep.follow_the_clock():
                for lane in self._lanes.values():
                    lane.shift(step)
            backed_up = self._workers.has_waiting_jobs
            if self._finished and (not backed_up or time.monotonic() - self._recorded > _RECORD_EVERY):
                self._record()
            if (self._must_look or not backed_up) and not self._stopping.is_set():
                self._look()
            else:
                self._claims.session.ping()
        except StoreError as error:
            if self.store_error is None:
                log.error("%s", error)
            self.store_error, self._must_look = error, True
            receipts.leave(self._claims.session.database, self._unrecorded())
            return 1
        self.store_error = None
        if self._must_look and not self._stopping.is_set():
            return 0
        if self._workers.has_waiting_jobs:
            return GROWS_EVERY
        return min(max(self._next_due - self._clocks.wall(), 0.01), self._idle_wait)

    # Out

    def _look(self) -> None:
        self._must_look = False
        setup, now, session = self.setup, self._clocks.wall(), self._claims.session
        with session.reading() as connection:
            if not self._upkeep.adopt(setup):
                self._next_due = now + 0.5
                return
            self._mutes = self._upkeep.mutes_in_force(connection, setup)
            waiting, muted = self._waiting(connection, setup)
            self._must_look |= self._upkeep.divert_muted(connection, setup, muted)
            wanted = [name for name, queues in waiting.items() if self._due_at(name, queues, setup, now) <= now]
            taken = self._claims.take(connection, wanted)
            if taken and session.database.is_shared:
                waiting, _ = self._waiting(connection, setup)  # another instance may have been quicker
            ours = {name: waiting[name] for name in wanted if name in waiting and self._claims.holds(name)}
            ready = {name: self._ready(name, queues, now) for name, queues in ours.items() if name in self._lanes}
            tidied = self._upkeep.tidy(setup, self._lanes, waiting, ours, ready, self._mutes)
            self._must_look |= bool(tidied)
            ready = {name: queues for name, queues in ready.items() if name not in tidied}
            sends = list(self._start(connection, setup, ready, waiting))
            # Before anything else can fail: their lanes stay busy until they come back.
            self._in_flight += len(sends)
            self._workers.submit(
                (next(iter(one.queues.values())).urgency, partial(self._attempt, one)) for one in sends
            )
            self._claims.release(connection, {name for name in wanted if not self._is_sending(name)})
        started = {send.lane.name for send in sends if send.settings.connections == 1}
        dues = (self._due_at(name, queues, setup, now) for name, queues in waiting.items() if name not in started)
        self._next_due = max(min(dues, default=inf), now + 0.05)  # what is due but not ours is another instance's
        self._all_stuck = all(upkeep.is_stuck(self._lanes.get(name), queues) for name, queues in waiting.items())

    def _is_sending(self, channel: str) -> bool:
        return channel in self._lanes and self._lanes[channel].in_flight > 0

    def _waiting(self, connection: Connection, setup: Setup) -> tuple[_ByChannel, _ByChannel]:
        """Those that may go, and those that are muted. It brings the lanes of the first up to date."""
        waiting: _ByChannel = defaultdict(list)
        muted: _ByChannel = defaultdict(list)
        for queue in outbox.queues(connection):
            channel = setup.channel_of.get(queue.destination) or queue.destination.partition(" → ")[0]
            is_muted = self._mutes and muting.is_muted(queue, channel, self._mutes)
            (muted if is_muted else waiting)[channel].append(queue)
        lists = [name for name, queues in waiting.items() if queues[0].destination != name]
        standings = outbox.standings(connection, lists)
        for name, queues in waiting.items():
            if settings := setup.project.channels.get(name):
                lane = self._lanes.get(name) or self._lanes.setdefault(name, Lane(name, settings))
                lane.settings = settings
                if not lane.in_flight:
                    is_list = queues[0].destination != name
                    lane.standing = standings.get(name, Standing(name)) if is_list else queues[0].standing
            elif not self._is_sending(name):
                self._lanes.pop(name, None)
        return dict(waiting), dict(muted)

    def _free(self, channel: str, queues: Sequence[Queue]) -> list[Queue]:
        lane, known = self._lanes.get(channel), self._upkeep.setup.channel_of
        may_go = (queue for queue in queues if queue.last_level_5 or not self.awaits_first_poll)
        return lane.firsts([queue for queue in may_go if queue.destination in known]) if lane else []

    def _due_at(self, channel: str, queues: Sequence[Queue], setup: Setup, now: float) -> float:
        lane = self._lanes.get(channel)
        idle = [queue.created for queue in queues if not (lane and queue.destination in lane.busy)]
        opens = [lane.opens_for(queue, now) for queue in self._free(channel, queues)] if lane else []
        return min(min(idle, default=inf) + setup.settings.expire_after, min(opens, default=inf))

    def _ready(self, channel: str, queues: Sequence[Queue], now: float) -> list[Queue]:
        return [queue for queue in self._free(channel, queues) if self._lanes[channel].opens_for(queue, now) <= now]

    def _start(self, connection: Connection, setup: Setup, ready: _ByChannel, waiting: _ByChannel) -> Iterator[Send]:
        now, generation = self._clocks.wall(), self._claims.session.generation
        ready = {name: self._lanes[name].next_few(queues) for name, queues in ready.items()}
        messages = self._upkeep.messages_for(connection, setup, ready)
        for name, queues in ready.items():
            lane, last_level_5 = self._lanes[name], max(queue.last_level_5 for queue in waiting[name])
            self._must_look |= any(queue.message not in messages for queue in queues)
            queues = [queue for queue in queues if queue.message in messages]
            while queues and lane.opens_for(queues[0], now) <= now:
                message = messages[queues[0].message]
                to = {one.destination.removeprefix(name).removeprefix(" → "): one for one in lane.start(queues, now)}
                yield Send(lane, lane.settings, to, message, lane.standing.failures, last_level_5, generation)

    def _attempt(self, send: Send) -> None:
        first, message, outcome, began = next(iter(send.queues.values())), send.message, None, self._clocks.steady()
        self._sending_since[id(send)] = began
        try:
            if not self._stopping.is_set() and self._claims.still_hold(send.generation):
                now = self._clocks.wall()
                if now - first.created > LATE_AFTER and not message.is_recap:
                    message = marked_late(message)
                if message.purpose == "refresh" and not (send.settings.keeps_threads and first.thread):
                    outcome = SENT  # there is no thread to refresh
                else:
                    outcome = deliver(send.settings, Attempt(message, now, (*send.queues,), first.thread, first.plain))
        finally:
            del self._sending_since[id(send)]
            self._finished.append((send, outcome, self._clocks.steady() - began))
            if not self._workers.has_waiting_jobs:
                self._wake.set()

    # Back

    def _unrecorded(self) -> Iterator[tuple[int, str]]:
        for send, outcome, _ in self._finished.copy():
            for recipient, queue in send.queues.items():
                if outcome and (result := outcome.of(recipient)) and result.verdict is Verdict.SENT:
                    yield queue.seq, queue.id

    def _record(self) -> None:
        finished, setup, now = list(self._finished.copy()), self.setup, self._clocks.wall()
        standings: dict[Lane, Standing] = {}
        settled: list[tuple[Send, Settled]] = []
        with self._claims.session.writing() as connection:
            for send, outcome, _ in finished:
                # Once a claim is lost, another instance has its own view of a failure; a success is news to all.
                if outcome and (outcome.verdict is Verdict.SENT or self._claims.were_taken_in(send.generation)):
                    lane = send.lane
                    standings[lane] = results.channel_after(send, standings.get(lane, lane.standing), outcome, now)
                    for one in results.settle(send, standings[lane], outcome, now):
                        settled.append((send, one))
                        standings[lane] = one.standing if one.standing.name == lane.name else standings[lane]
            outbox.settle(connection, [one for _, one in settled], list(standings.values()), now)
            records.save_documents(connection, {"waits": {"stored": now}})
            self._upkeep.note_results(connection, setup, settled, standings)
        if self.store_error:
            receipts.discard(self._claims.session.database)
        for lane, standing in standings.items():
            lane.standing = standing
        for _ in finished:
            self._close(*self._finished.popleft())
        self._recorded = time.monotonic()
        self._report(finished, [one for _, one in settled])
        with self._claims.session.reading() as connection:
            self._claims.release(connection, {send.lane.name for send, _, _ in finished if not send.lane.in_flight})

    def _close(self, send: Send, outcome: Outcome | None, took: float) -> None:
        lane = send.lane
        self._in_flight -= 1
        lane.in_flight -= 1
        lane.busy.difference_update(queue.destination for queue in send.queues.values())
        if outcome and outcome.verdict is Verdict.SENT and len(outcome.own) < len(send.queues):
            lane.took = took
        elif lane.recent:
            lane.recent.pop()  # nothing was sent, so it does not count against the service's limit
        if outcome and outcome.verdict in (Verdict.RETRY, Verdict.BROKEN):
            lane.failed_at = self._clocks.wall()
            lane.level_5_tried = max(lane.level_5_tried, send.last_level_5)
        for extra in outcome.follow_ups if outcome else ():
            self._extras.submit(lane.name, extra)

    def _report(self, finished: Sequence[_Finished], settled: Collection[Settled]) -> None:
        self.has_refusals |= any(one.state == "refused" for one in settled)
        destinations: dict[tuple[Verdict, str], list[str]] = defaultdict(list)
        for send, outcome, _ in finished:
            for recipient, queue in send.queues.items():
                if result := outcome and outcome.of(recipient):
                    self.verdicts[result.verdict] += 1
                    if result.reason or (send.message.title and send.settings.type != "console"):
                        destinations[result.verdict, result.reason or send.message.title].append(queue.destination)
        for (verdict, words), names in destinations.items():
            whom = ", ".join(names) if len(names) < 6 else f"{len(names)} destinations"
            if verdict is Verdict.SENT:
                log.info("sent to %s: %s", whom, words)
            else:
                log.warning("%s: %s (%s)", whom, words, verdict)
