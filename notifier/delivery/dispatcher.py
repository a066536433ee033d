"""Empties the outbox. It alone decides on order, pace, retries and fallbacks."""

import logging
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from sqlalchemy import Connection

from notifier.channels import deliver
from notifier.channels.base import SENT, Attempt, Outcome, Verdict
from notifier.channels.settings import ChannelSettings
from notifier.delivery import retries
from notifier.delivery.notices import Notices
from notifier.delivery.workers import STUCK_AFTER, Workers
from notifier.model.errors import StoreError
from notifier.model.message import Message
from notifier.model.notification import Trouble
from notifier.model.timing import Clock
from notifier.net.http import NetError
from notifier.pipeline.pipeline import LATE_AFTER
from notifier.pipeline.setup import Setup
from notifier.render.renderer import marked_late, wording_of
from notifier.store import outbox, records
from notifier.store.database import Database
from notifier.store.locks import Claims
from notifier.store.outbox import Head

log = logging.getLogger(__name__)

_RECORD_EVERY = 0.1  # in a burst, many results share one commit


class _Job(NamedTuple):
    head: Head
    message: Message
    settings: ChannelSettings
    recipient: str
    generation: int


class Dispatcher:
    """A destination has one message in flight, and its next starts only once that result is stored."""

    def __init__(self, setup: Setup, database: Database, clock: Clock) -> None:
        self.setup = setup
        self.verdicts: Counter[Verdict] = Counter()
        self.is_stuck = False  # a message waits for a destination that is failing
        self.has_refusals = self._all_stuck = False
        self.store_error: StoreError | None = None
        self._clock, self._claims = clock, Claims(database)
        self._idle_wait = 0.5 if database.is_shared else 30  # another instance cannot wake us
        self._workers, self._extras = Workers(), ThreadPoolExecutor(1, thread_name_prefix="extras")
        self._wake, self._stopping = threading.Event(), threading.Event()
        self._busy: set[str] = set()
        self._finished: deque[tuple[_Job, Outcome | None, float]] = deque()
        self._must_look = True
        self._adopted: Setup | None = None
        self._next_due: float | None = None
        self._recorded = 0.0

    def wake(self) -> None:
        self._must_look = True
        self._wake.set()

    def stop(self) -> None:
        """Sends in flight are finished and stored, so that a restart repeats nothing."""
        self._stopping.set()
        self._wake.set()

    def close(self) -> None:
        self._stopping.set()
        self._extras.shutdown()
        self._workers.close()
        self._claims.session.close()

    def run(self) -> None:
        failures_while_stopping = 0
        while True:
            wait = self._turn()
            failures_while_stopping += self._stopping.is_set() and self.store_error is not None
            if self._stopping.is_set() and (failures_while_stopping > 2 or not self._busy):
                return
            self._wake.wait(wait)

    def drain(self, *, patience: float = 0, limit: float = 50, until_stuck: bool = False) -> bool:
        """Sends all that is due, or will be within `patience` seconds. True where nothing is left."""
        ends = time.monotonic() + limit
        with suppress(StoreError):
            self._claims.session.ping()  # one that has lapsed during a long poll is closed, and so opened afresh
        self._must_look = True
        while True:
            wait = self._turn()
            soon = self._next_due is not None and self._next_due - self._clock() <= patience and time.monotonic() < ends
            soon = soon and not (until_stuck and self._all_stuck)
            if self.store_error or not (self._busy or self._must_look or soon):
                return self._next_due is None and self.store_error is None
            self._wake.wait(wait)

    def _turn(self) -> float:
        """Returns how long to wait for the next one."""
        self._wake.clear()
        try:
            self._workers.grow_if_stuck()
            backed_up = self._workers.has_waiting_jobs
            if self._finished and (not backed_up or time.monotonic() - self._recorded > _RECORD_EVERY):
                self._record()
            if (self._must_look or not backed_up) and not self._stopping.is_set():
                self._hand_out()
            else:
                self._claims.session.ping()
        except StoreError as error:
            if self.store_error is None:
                log.error("%s", error)
            self.store_error, self._must_look = error, True
            return 1
        self.store_error = None
        if self._workers.has_waiting_jobs or self._must_look:
            return STUCK_AFTER
        return (
            self._idle_wait
            if self._next_due is None
            else min(max(self._next_due - self._clock(), 0.01), self._idle_wait)
        )

    def _due_at(self, head: Head, setup: Setup) -> float:
        expires = head.created + setup.settings.expire_after
        return min(head.standing.not_before, expires) if head.standing.name in setup.channel_of else expires

    def _hand_out(self) -> None:
        self._must_look = False
        setup, now, session = self.setup, self._clock(), self._claims.session
        if self._adopted is not setup:
            self._adopt(setup)
        with session.reading() as connection:
            heads = outbox.heads(connection)
            failing = [name for name, head in heads.items() if head.standing.failing and name in setup.channel_of]
            self.is_stuck, self._all_stuck = bool(failing), len(failing) == len(heads)
            for name in failing:
                if setup.channel_of[name] in setup.project.fallbacks and (rows := outbox.undiverted(connection, name)):
                    with session.writing():
                        self._divert(connection, setup, name, rows)
            times = {name: self._due_at(head, setup) for name, head in heads.items() if name not in self._busy}
            self._next_due = min((at for at in times.values() if at > now), default=None)
            due = [name for name, at in times.items() if at <= now]
            claimed = self._claims.take(connection, due) if due else []
            if claimed and session.database.is_shared:
                heads = outbox.heads(connection)  # another instance may have been quicker
                self._must_look |= len(claimed) < len(due)
            ready = [heads[name] for name in claimed if name in heads and self._due_at(heads[name], setup) <= now]
            sendable = [head for head in ready if not self._expire(connection, setup, head, now)]
            messages = outbox.load_messages(connection, {head.message for head in sendable})
            names = {head.standing.name for head in sendable}
            self._claims.release(connection, [name for name in claimed if name not in names])
            generation = session.generation
        self._busy |= names
        jobs = (self._job(setup, head, messages[head.message], generation) for head in sendable)
        self._workers.submit(partial(self._attempt, job) for job in jobs)

    def _adopt(self, setup: Setup) -> None:
        """After a start or a reload, a destination may have been mended or removed."""
        with self._claims.session.writing() as connection:
            outbox.retry_now(connection, list(setup.channel_of))
            for row in records.load_troubles(connection):
                if row["kind"] == "destination_broken" and row["subject"] not in setup.channel_of:
                    records.close_trouble(connection, Trouble(row["kind"], row["subject"]))
        self._adopted = setup

    @staticmethod
    def _job(setup: Setup, head: Head, message: Message, generation: int) -> _Job:
        channel = setup.channel_of[head.standing.name]
        recipient = head.standing.name.removeprefix(channel).removeprefix(" → ")
        return _Job(head, message, setup.project.channels[channel], recipient, generation)

    def _expire(self, connection: Connection, setup: Setup, head: Head, now: float) -> bool:
        oldest, name = now - setup.settings.expire_after, head.standing.name
        if head.created > oldest:
            return False
        with self._claims.session.writing():
            titles = [
                row.title for row in outbox.expire(connection, name, oldest, now) if row.purpose in ("alert", "report")
            ]
            if titles:
                Notices(connection, setup, now).raise_(Trouble("message_expired", name, "\n".join(titles[:10])))
        self._must_look = True
        return True

    def _divert(self, connection: Connection, setup: Setup, name: str, rows: Sequence[Any]) -> None:
        project = setup.project
        if fallback := project.fallbacks.get(setup.channel_of.get(name, "")):
            outbox.divert(connection, rows, wording_of(project, fallback).name, project.destinations_of(fallback))
            self._must_look = True

    def _attempt(self, job: _Job) -> None:
        head, message, outcome = job.head, job.message, None
        try:
            if not self._stopping.is_set() and self._claims.still_hold(job.generation):
                now = self._clock()
                if message.purpose == "refresh" and not job.settings.keeps_threads:
                    outcome = SENT  # the channel has been given another type since
                else:
                    message = marked_late(message) if now - head.created > LATE_AFTER else message
                    outcome = deliver(job.settings, Attempt(message, now, job.recipient, head.thread, head.plain))
        finally:
            self._finished.append((job, outcome, self._clock()))
            if not self._workers.has_waiting_jobs:
                self._wake.set()

    def _record(self) -> None:
        finished, setup, now = list(self._finished.copy()), self.setup, self._clock()
        with self._claims.session.writing() as connection:
            held = {job.head.standing.name for job, _, _ in finished if self._claims.were_taken_in(job.generation)}
            # Once a claim is lost, another instance has its own view of a failure; a success is news to all.
            results = [
                (
                    job,
                    outcome,
                    retries.settle(
                        job.head, outcome, job.settings.rate, at, was_message=job.message.purpose != "refresh"
                    ),
                )
                for job, outcome, at in finished
                if outcome and (outcome.verdict is Verdict.SENT or job.head.standing.name in held)
            ]
            for job, _, settled in results:
                self._note_trouble(connection, setup, job, settled, now)
            outbox.settle(connection, [settled for _, _, settled in results], now)
        for _ in finished:
            self._busy.discard(self._finished.popleft()[0].head.standing.name)
        self._recorded = time.monotonic()
        self._report(results)
        with self._claims.session.reading() as connection:
            self._claims.release(connection, held)

    def _note_trouble(
        self, connection: Connection, setup: Setup, job: _Job, settled: outbox.Settled, now: float
    ) -> None:
        name, error = settled.standing.name, settled.error or ""
        if settled.standing.failing and settled.state != "sent":
            Notices(connection, setup, now).raise_(Trouble("destination_broken", name, error), lasting=True)
        elif job.head.standing.failing and not settled.standing.failing:
            Notices(connection, setup, now).clear(Trouble("destination_broken", name))
        if settled.state == "refused":
            self.has_refusals = True
            self._divert(connection, setup, name, outbox.undiverted(connection, name, job.head.seq))
            # Each lost alert is told. A refused notice is told once a day, or it would be told of for ever.
            subject = name if job.message.purpose == "operator" else f"{name} ({job.message.id[-6:]})"
            Notices(connection, setup, now).raise_(Trouble("message_refused", subject, f"{error}: {job.message.title}"))

    def _report(self, results: Sequence[tuple[_Job, Outcome, outbox.Settled]]) -> None:
        sent: dict[str, list[str]] = {}
        for job, outcome, settled in results:
            self.verdicts[outcome.verdict] += 1
            if outcome.verdict is not Verdict.SENT:
                log.warning("%s: %s (%s)", settled.standing.name, outcome.reason, outcome.verdict)
            elif job.message.title and job.settings.type != "console":
                sent.setdefault(job.message.title, []).append(settled.standing.name)
            for follow_up in outcome.follow_ups:
                self._extras.submit(self._follow_up, settled.standing.name, follow_up)
        for title, names in sent.items():
            log.info("sent to %s: %s", ", ".join(names) if len(names) < 6 else f"{len(names)} destinations", title)

    def _follow_up(self, name: str, follow_up: Callable[[], Outcome]) -> None:
        for pause in (2, 10, None):
            try:
                outcome = follow_up()
            except NetError as error:
                outcome = Outcome(Verdict.RETRY, str(error))
            except Exception as error:
                outcome = Outcome(Verdict.REFUSED, type(error).__name__)
            if outcome.verdict is Verdict.SENT:
                return
            if (
                outcome.verdict is not Verdict.RETRY
                or pause is None
                or self._stopping.wait(min(max(pause, outcome.retry_after), 30))
            ):
                break
        log.warning("%s: a picture or a thread's summary was not sent: %s", name, outcome.reason)
