"""Keeps the waiting messages true.

Each is stored with a checkpoint: its audience's record from before it. Whatever makes a message unfit to send marks
its rows as superseded, so that the dispatcher leaves them. Those rows are then dropped, the record goes back to the
checkpoint, and the rule is asked again. What it then says is the recap.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import partial
from math import inf

from sqlalchemy import Connection

from notifier.base.timing import MINUTE
from notifier.engine.decide.engine import Tracking
from notifier.engine.decide.memory import Stream
from notifier.engine.decide.rewind import Checkpoint, Dropped, for_a_new_address, rewound
from notifier.engine.decide.told import Subjects
from notifier.engine.decide.validity import Basis, true_until
from notifier.engine.pipeline import Pipeline
from notifier.model.message import AddressedMessage
from notifier.model.mute import Mute
from notifier.model.notification import Notification
from notifier.store import checkpoints, mutes, outbox
from notifier.store.outbox import Extra, Row

# No message goes to people unless the engine has looked at it this lately, so none outlives a stop or a sleep.
VOUCHED_FOR = 5 * MINUTE
_RENEWED_WITHIN = 2 * MINUTE


@dataclass
class Changes:
    """What one step has decided about the outbox, to be stored in one transaction."""

    notifications: list[Notification] = field(default_factory=list)
    dropped: list[Row] = field(default_factory=list)
    diverted: list[Row] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.notifications or self.dropped or self.diverted)


def load_checkpoints(connection: Connection, rows: Sequence[Row]) -> dict[str, Checkpoint]:
    stored = checkpoints.load(connection, {row.id for row in rows})
    return {message_id: Checkpoint.from_document(document) for message_id, document in stored.items()}


class Waiting:
    """`now` is by JMA's clock, and `offset` is how far that is ahead of this machine's, by which the outbox goes."""

    def __init__(self, pipeline: Pipeline, most_shares: int) -> None:
        self._pipeline, self._engine, self._setup = pipeline, pipeline.engine, pipeline.setup
        self._most_shares = most_shares
        self._tracking: dict[str, Tracking] = {}
        self._engine.tracking = self._tracking
        self._bases: dict[str, Basis] = {}  # by message id
        self.review_due = -inf  # by this machine's clock

    # Storing

    def store(
        self, connection: Connection, changes: Changes, letters: Sequence[AddressedMessage], now: float, offset: float
    ) -> None:
        """Store new messages with their checkpoints, in the places of those that they replace."""
        replaced = self._close(connection, changes.dropped, now - offset)
        outbox.mark_diverted(connection, changes.diverted)
        extras, documents = {}, {}
        for notification in changes.notifications:
            stream, checkpoint, basis, until = self._tracking.pop(notification.id)
            documents[notification.id] = checkpoint.to_document(), basis and basis.to_document()
            until = min(until, now + VOUCHED_FOR) - offset
            if basis:
                self._bases[notification.id] = basis
                self._plan_a_review(until, now - offset)
            readers, name = self._setup.readers.of(self._engine.running[stream]), str(stream)
            for destinations in (notification.recipients or {}).values():
                extra = Extra(name, None if readers[destinations[0]].wants_every_change else until)
                for destination in destinations:
                    old = replaced.get((name, destination))
                    own = extra._replace(place=old.place or old.seq, created=old.created) if old else extra
                    extras[notification.id, destination] = own
            if notification.result:
                self._supersede_earlier_rulings(connection, notification, name)
        checkpoints.save(connection, documents)
        outbox.enqueue(connection, letters, now - offset, extras)

    def _close(self, connection: Connection, dropped: Sequence[Row], now: float) -> dict[tuple[str | None, str], Row]:
        """Give dropped rows their last state, and return the row that each queue's replacement stands in for."""
        by_state, firsts = defaultdict(list), dict[tuple[str | None, str], Row]()
        for row in dropped:
            by_state[row.superseded or "merged"].append(row)
            if row.superseded in (None, "merged"):
                firsts.setdefault((row.stream, row.destination), row)
        for state, rows in by_state.items():
            outbox.close(connection, rows, state, now)
        return firsts

    def _supersede_earlier_rulings(self, connection: Connection, report: Notification, stream: str) -> None:
        """Keep a decision from going once a later stage or a correction has replaced it."""
        if report.stage or report.corrected:
            names = [name for destinations in (report.recipients or {}).values() for name in destinations]
            earlier = [row for row in outbox.waiting_for(connection, names) if row.stream == stream and row.true_until]
            outbox.supersede(connection, [row.seq for row in earlier], "merged")

    # Marking what must not go

    def _plan_a_review(self, until: float, now: float) -> None:
        """Plan to renew a message's time before it runs out, or else to look just as it does."""
        self.review_due = min(self.review_due, until - _RENEWED_WITHIN if until - _RENEWED_WITHIN > now else until)

    def review(self, connection: Connection, now: float, offset: float) -> bool:
        """Supersede each message to people that is no longer true, vouch for the rest, and say if any was untrue."""
        waiting = checkpoints.vouched_for(connection)
        stored = checkpoints.load_bases(connection, {message.id for message in waiting} - self._bases.keys())
        bases = self._bases | {message_id: Basis.from_document(document) for message_id, document in stored.items()}
        self._bases, self.review_due = {}, inf
        untrue, renewed = [], {}
        for message in waiting:
            stream, basis = Stream.parse(message.stream), bases.get(message.id)
            rule, situation = self._engine.running.get(stream), self._engine.memory.situations[stream.status]
            until = true_until(basis, rule, situation, now) if basis and rule else None
            if basis is None or until is None:
                untrue.append(message.id)
                continue
            self._bases[message.id] = basis
            until = min(until, now + VOUCHED_FOR) - offset
            is_running_out = message.true_until <= now - offset + _RENEWED_WITHIN
            if until < message.true_until or (is_running_out and until > message.true_until):
                renewed[message.id] = until
            self._plan_a_review(renewed.get(message.id, message.true_until), now - offset)
        checkpoints.supersede(connection, untrue)
        checkpoints.vouch_for(connection, renewed)
        return bool(untrue)

    def supersede_the_muted(self, connection: Connection, in_force: Sequence[Mute]) -> None:
        """Take back what waits for people under a mute, so that it is decided afresh when the mute ends."""
        muted = []
        for queue in outbox.queues(connection) if in_force else ():
            channel = queue.destination.partition(" → ")[0]
            if queue.true_until and any(
                mute.holds(queue.rule, channel, is_level_5=queue.level == 5) for mute in in_force
            ):
                muted.append(queue.seq)
        outbox.supersede(connection, muted, "muted")

    def supersede_the_misaddressed(self, connection: Connection, readdressed: Collection[str]) -> None:
        """After an edit, take back what waits for those who no longer read its rule, or who have another address."""
        unwanted, misaddressed, muted = [], [], {mute.channel for mute in mutes.load(connection)}
        for row in outbox.waiting(connection):
            if row.stream is None:
                continue
            rule = self._engine.running.get(Stream.parse(row.stream))
            if rule:
                has_gone = row.destination not in self._setup.readers.of(rule)
            else:
                # A program still gets a rule's last changes, which were true when made, unless a mute kept them back.
                has_gone = row.true_until is not None or row.destination in muted
            if has_gone or row.destination not in self._setup.channel_of:
                unwanted.append(row.seq)
            elif row.destination in readdressed and row.true_until:
                misaddressed.append(row.seq)
        outbox.supersede(connection, unwanted, "expired")
        outbox.supersede(connection, misaddressed, "merged")

    # Taking back

    def rewind(self, connection: Connection, *, is_an_edit: bool = False) -> tuple[list[Row], list[Stream]]:
        """Take back superseded rows, and those behind them. Return the rows, and the streams to ask again."""
        wanted = self._next_few(outbox.superseded(connection), is_an_edit=is_an_edit)
        queues: dict[tuple[str, str], list[Row]] = defaultdict(list)
        for row in outbox.waiting_for(connection, {destination for _, destination in wanted}):
            queue = row.stream or "", row.destination
            # One in flight counts as heard. If its send fails, it is taken back in its turn.
            if queue in wanted and not row.claimed and (row.superseded or queue in queues):
                queues[queue].append(row)
        rows = [row for queue in queues.values() for row in queue]
        kept = load_checkpoints(connection, rows)
        alike = defaultdict(set)
        for (name, destination), queue_rows in queues.items():
            alike[name, tuple((row.id, row.perhaps_heard, row.superseded == "expired") for row in queue_rows)].add(
                destination
            )
        for (name, messages), destinations in alike.items():
            dropped = [
                Dropped(kept[message_id], perhaps_heard, has_expired and not is_an_edit)
                for message_id, perhaps_heard, has_expired in messages
                if message_id in kept
            ]
            if dropped:
                self._engine.amend(Stream.parse(name), destinations, partial(rewound, dropped=dropped))
        streams = dict.fromkeys(Stream.parse(name) for name, _ in alike)
        return rows, [stream for stream in streams if stream in self._engine.running]

    def _next_few(self, queues: Sequence[tuple[str, str]], *, is_an_edit: bool) -> set[tuple[str, str]]:
        """Choose the queues of whole rules if there are any, so that they never wait for a route's shares."""
        whole = {(name, destination) for name, destination in queues if not Stream.parse(name).is_a_share}
        shares = [queue for queue in dict.fromkeys(queues) if queue not in whole]
        if is_an_edit or len(shares) <= self._most_shares:
            return {*whole, *shares}
        return whole or set(shares[: self._most_shares])

    def greet(self, connection: Connection, readdressed: Collection[str]) -> None:
        """Have each new address told what holds, apart from what is still on its way to a program."""
        rows = outbox.waiting_for(connection, readdressed)
        kept, on_their_way = load_checkpoints(connection, rows), defaultdict[object, Subjects](Subjects)
        for row in (row for row in rows if row.id in kept):
            queue = row.stream, row.destination
            on_their_way[queue] = on_their_way[queue].with_those_of(kept[row.id].subjects)
        for destination in readdressed:
            for stream in self._engine.running:
                greeted = partial(for_a_new_address, on_their_way=on_their_way[str(stream), destination])
                self._engine.amend(stream, {destination}, greeted)

    def catch_up(self, connection: Connection, now: float) -> Changes:
        """Take back what is superseded, and decide what goes in its place."""
        rows, streams = self.rewind(connection)
        return Changes([notification for stream in streams for notification in self._pipeline.ask(stream, now)], rows)
