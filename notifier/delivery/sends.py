"""The sends in flight: claims their rows, runs them on threads, and stores their results."""

import logging
import threading
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from math import inf
from typing import NamedTuple

from sqlalchemy import Connection

from notifier.base.timing import LATE_AFTER, Clocks
from notifier.channels import deliver
from notifier.channels.base import SENT, Attempt, Outcome, Verdict
from notifier.delivery import results
from notifier.delivery.extras import Extras
from notifier.delivery.lane import Lane
from notifier.delivery.maintenance import OutboxMaintenance
from notifier.delivery.results import Send
from notifier.delivery.setup import DeliverySetup
from notifier.delivery.workers import Workers
from notifier.messages.wording import marked_late
from notifier.store import outbox, receipts, records
from notifier.store.locks import Claims
from notifier.store.outbox import DestinationHealth, Queue, Settled

log = logging.getLogger(__name__)

_RECORD_EVERY = 0.1  # in a burst, many results share one commit
_HUNG_AFTER = 150
_MOST_NAMES_LOGGED = 5


class _Finished(NamedTuple):
    send: Send
    outcome: Outcome | None  # None where it was never tried
    took: float


class Aftermath(NamedTuple):
    """What the dispatcher must do once some results are stored."""

    needs_the_engine: bool  # a message may have to be taken back, or handed to a fallback
    needs_a_look: bool  # what is lined up is no longer all that can go


class Sends:
    def __init__(self, claims: Claims, clocks: Clocks, stopping: threading.Event, wake: Callable[[], None]) -> None:
        self.workers = Workers()
        self.in_flight = 0  # until its result is stored
        self.rows_in_flight: set[int] = set()
        self.verdicts: Counter[Verdict] = Counter()
        self.has_refusals = False
        self._claims, self._clocks, self._stopping, self._wake = claims, clocks, stopping, wake
        self._extras = Extras(stopping)
        self._finished: deque[_Finished] = deque()
        self._sending_since: dict[int, float] = {}
        self._recorded_at = 0.0

    def close(self) -> None:
        self._extras.close()
        self.workers.close()

    @property
    def has_hung(self) -> bool:
        """Say whether a send has outlasted every timeout, as in a resolver that hangs."""
        return self._clocks.steady() - min(self._sending_since.copy().values(), default=inf) > _HUNG_AFTER

    @property
    def are_all_back(self) -> bool:
        return self.in_flight <= len(self._finished)

    @property
    def is_time_to_record(self) -> bool:
        if not self._finished:
            return False
        return not self.workers.has_waiting_jobs or time.monotonic() - self._recorded_at > _RECORD_EVERY

    # Out

    def start(self, connection: Connection, lanes: Sequence[Lane], now: float) -> bool:
        """Start as much of what is lined up as each lane has room for. Return False if the engine took any back."""
        started = []
        for lane in lanes:
            while lane.next_opens(now) <= now:
                if (lane.lined_up[0][0].true_until or inf) <= now:
                    lane.lined_up.clear()  # it may have been vouched for since, which a new look will show
                else:
                    started.append((lane, lane.start(now)))
        wanted = [queue for _, queues in started for queue in queues]
        claimed: set[int] = set()
        try:
            messages = outbox.load_messages(connection, {queues[0].message for _, queues in started})
            claimed = self._claim(wanted)
        finally:
            # Even after an error, or their lanes would stay busy for good.
            for lane, queues in started:
                lane.keep_only(queues, claimed)
        jobs, generation = [], self._claims.session.generation
        for lane, queues in started:
            to = {_recipient_of(queue, lane): queue for queue in queues if queue.seq in claimed}
            if to:
                message = messages[queues[0].message]
                send = Send(lane, lane.settings, to, message, lane.standing.failures, lane.last_level_5, generation)
                jobs.append((next(iter(to.values())).urgency, partial(self._attempt, send)))
        self.in_flight += len(jobs)
        self.rows_in_flight |= claimed
        self.workers.submit(jobs)
        return len(claimed) == len(wanted)

    def _claim(self, queues: Sequence[Queue]) -> set[int]:
        """Return the rows that may go. The engine takes back no program's row by itself, so those need no claim."""
        for_people = [queue.seq for queue in queues if queue.true_until is not None]
        claimed = {queue.seq for queue in queues if queue.true_until is None}
        if for_people:
            with self._claims.session.writing() as connection:
                claimed |= outbox.claim(connection, for_people)
        return claimed

    def _attempt(self, send: Send) -> None:
        outcome, began = None, self._clocks.steady()
        self._sending_since[id(send)] = began
        try:
            if not self._stopping.is_set() and self._claims.still_hold(send.generation):
                outcome = _hand_over(send, self._clocks.wall())
        finally:
            del self._sending_since[id(send)]
            self._finished.append(_Finished(send, outcome, self._clocks.steady() - began))
            if not self.workers.has_waiting_jobs:
                self._wake()

    # Back

    def leave_receipts(self) -> None:
        """Note beside the state what has been sent, for when the state itself cannot be written."""
        receipts.leave(self._claims.session.database, self._sent_but_unrecorded())

    def _sent_but_unrecorded(self) -> Iterator[tuple[int, str]]:
        for send, outcome, _ in self._finished.copy():
            for recipient, queue in send.queues.items():
                result = outcome and outcome.of(recipient)
                if result and result.verdict is Verdict.SENT:
                    yield queue.seq, queue.id

    def record(
        self, setup: DeliverySetup, maintenance: OutboxMaintenance, now: float, *, has_left_receipts: bool
    ) -> Aftermath:
        """Store the results of the sends that are back, and free their lanes."""
        finished, session = list(self._finished.copy()), self._claims.session
        with session.writing() as connection:
            settled, standings = self._settle(finished, now)
            outbox.settle(connection, [result for _, result in settled], list(standings.values()), now)
            needs_the_engine = self._settle_claims(connection, finished, settled)
            records.save_documents(connection, {"waits": {"stored": now}})
            maintenance.note_results(connection, setup, settled, standings)
        if has_left_receipts:
            receipts.discard(session.database)
        for lane, standing in standings.items():
            lane.standing = standing
        for _ in finished:
            self._free_the_lane(self._finished.popleft(), now)
        self._recorded_at = time.monotonic()
        self.has_refusals |= any(result.state == "refused" for _, result in settled)
        self._count_and_log(finished)
        idle = {send.lane.name for send, _, _ in finished if not (send.lane.in_flight or send.lane.lined_up)}
        with session.reading() as connection:
            self._claims.release(connection, idle)
        return Aftermath(needs_the_engine, any(map(_changes_what_can_go, finished)))

    def _settle(
        self, finished: Sequence[_Finished], now: float
    ) -> tuple[list[tuple[Send, Settled]], dict[Lane, DestinationHealth]]:
        """Work out each row's new state, and each channel's standing."""
        settled = []
        standings: dict[Lane, DestinationHealth] = {}
        for send, outcome, _ in finished:
            # Once a claim is lost, another instance has its own view of a failure; a success is news to all.
            if outcome and (outcome.verdict is Verdict.SENT or self._claims.were_taken_in(send.generation)):
                lane = send.lane
                standings[lane] = results.channel_after(send, standings.get(lane, lane.standing), outcome, now)
                for result in results.settle(send, standings[lane], outcome, now):
                    settled.append((send, result))
                    if result.standing.name == lane.name:
                        standings[lane] = result.standing
        return settled, standings

    def _settle_claims(
        self, connection: Connection, finished: Sequence[_Finished], settled: Sequence[tuple[Send, Settled]]
    ) -> bool:
        """Free the rows that were not tried. Return whether any row's fate is now the engine's business."""
        untried = []
        for send, outcome, _ in finished:
            if self._claims.were_taken_in(send.generation):
                untried += [queue.seq for whom, queue in send.queues.items() if not (outcome and outcome.of(whom))]
        outbox.release(connection, untried, perhaps_heard=False)
        failed = [(send, result) for send, result in settled if result.state != "sent"]
        had_one_try = [result.queue.seq for send, result in failed if send.message.is_for_one_try]
        outbox.supersede(connection, had_one_try, "merged")
        return bool(failed or untried)

    def _free_the_lane(self, finished: _Finished, now: float) -> None:
        send, outcome, took = finished
        lane = send.lane
        self.in_flight -= 1
        lane.in_flight -= 1
        lane.busy.difference_update(queue.destination for queue in send.queues.values())
        self.rows_in_flight.difference_update(queue.seq for queue in send.queues.values())
        if outcome and outcome.verdict is Verdict.SENT and len(outcome.own) < len(send.queues):
            lane.took = took
        elif lane.recent:
            lane.recent.pop()  # nothing was sent, so it does not count against the service's limit
        if outcome and outcome.verdict in (Verdict.RETRY, Verdict.BROKEN):
            lane.failed_at = now
            lane.level_5_tried = max(lane.level_5_tried, send.last_level_5)
        for extra in outcome.follow_ups if outcome else ():
            self._extras.submit(lane.name, extra)

    def _count_and_log(self, finished: Sequence[_Finished]) -> None:
        destinations: dict[tuple[Verdict, str], list[str]] = defaultdict(list)
        for send, outcome, _ in finished:
            for recipient, queue in send.queues.items():
                if result := outcome and outcome.of(recipient):
                    self.verdicts[result.verdict] += 1
                    if result.reason or (send.message.title and send.settings.type != "console"):
                        destinations[result.verdict, result.reason or send.message.title].append(queue.destination)
        for (verdict, words), names in destinations.items():
            whom = ", ".join(names) if len(names) <= _MOST_NAMES_LOGGED else f"{len(names)} destinations"
            if verdict is Verdict.SENT:
                log.info("sent to %s: %s", whom, words)
            else:
                log.warning("%s: %s (%s)", whom, words, verdict)


def _recipient_of(queue: Queue, lane: Lane) -> str:
    return queue.destination.removeprefix(lane.name).removeprefix(" → ")


def _hand_over(send: Send, now: float) -> Outcome:
    first, message = next(iter(send.queues.values())), send.message
    if now - first.created > LATE_AFTER and not message.is_recap:
        message = marked_late(message)
    if message.purpose == "refresh" and not (send.settings.keeps_threads and first.thread):
        return SENT  # there is no thread to refresh
    return deliver(send.settings, Attempt(message, now, (*send.queues,), first.thread, first.plain))


def _changes_what_can_go(finished: _Finished) -> bool:
    send, outcome, _ = finished
    has_more_behind = any(queue.length > 1 for queue in send.queues.values())
    return not send.lane.lined_up or has_more_behind or outcome is None or outcome.verdict is not Verdict.SENT
