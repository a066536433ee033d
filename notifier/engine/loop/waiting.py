"""Keeps the messages that wait in the outbox true.

Each is stored with a checkpoint: its audience's record from before it. Whatever makes a message unfit to send marks
its rows as superseded, so that the dispatcher leaves them. Those rows are then dropped, the record goes back to the
checkpoint, and the rule is asked again. What it then says is the recap.

A message to people also has a basis, which is a digest of all that it shows, and its rows have a `true_until`, after
which the dispatcher will not send them. A review checks each basis against the situation, and either moves that time on
or supersedes the message. A row for a program has no `true_until`, since a program wants every change.

A queue is the rows of one stream that wait for one destination. They are sent in order.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from math import inf
from typing import NamedTuple

from sqlalchemy import Connection

from notifier.base.timing import MINUTE
from notifier.engine.decide.engine import Tracking
from notifier.engine.decide.memory import Stream
from notifier.engine.decide.record import Subjects
from notifier.engine.decide.rewind import Checkpoint, Dropped, for_a_new_address, rewound
from notifier.engine.decide.validity import Basis, true_until
from notifier.engine.pipeline import Pipeline
from notifier.model.message import AddressedMessage
from notifier.model.mute import Mute
from notifier.model.notification import Notification
from notifier.store import checkpoints, mutes, outbox
from notifier.store.outbox import EngineColumns, Row

# No message goes to people unless the engine has looked at it this lately, so none outlives a stop or a sleep.
VOUCHED_FOR = 5 * MINUTE
_RENEWED_WITHIN = 2 * MINUTE  # of the end of that time

_QueueKey = tuple[str, str]  # a stream's name, and a destination


@dataclass
class OutboxChanges:
    """What one step has decided about the outbox, to be stored in one transaction. It is false if that is nothing."""

    notifications: list[Notification] = field(default_factory=list)
    dropped: list[Row] = field(default_factory=list)  # taken back
    diverted: list[Row] = field(default_factory=list)  # handed to a fallback

    def __bool__(self) -> bool:
        return bool(self.notifications or self.dropped or self.diverted)


class _UnsentMessage(NamedTuple):
    """All that a rewind needs to know of a dropped row."""

    id: str
    perhaps_heard: bool
    has_expired: bool


def load_checkpoints(connection: Connection, rows: Sequence[Row]) -> dict[str, Checkpoint]:
    """Return the checkpoints of these rows' messages, by message id. A message that has none is left out."""
    stored = checkpoints.load(connection, {row.id for row in rows})
    return {message_id: Checkpoint.from_document(document) for message_id, document in stored.items()}


class WaitingMessages:
    """Stores the rules' messages, marks those that must no longer go, and takes them back.

    `now` is by JMA's clock, and `offset` is how far that is ahead of this machine's, by which the outbox goes.
    """

    def __init__(self, pipeline: Pipeline, most_shares: int) -> None:
        self._pipeline = pipeline
        self._engine = pipeline.engine
        self._setup = pipeline.setup
        self._most_shares = most_shares
        self._tracking: dict[str, Tracking] = {}  # by message id; the engine fills it, and `store` empties it
        self._engine.tracking = self._tracking
        self._bases: dict[str, Basis] = {}  # by message id, so that a review need not load them again
        self.review_due = -inf  # by this machine's clock

    # Storing

    def store(
        self,
        connection: Connection,
        changes: OutboxChanges,
        messages: Sequence[AddressedMessage],
        now: float,
        offset: float,
    ) -> None:
        """Store new messages with their checkpoints, in the places of those that they replace."""
        machine_now = now - offset
        _close_dropped_rows(connection, changes.dropped, machine_now)
        replaced = _replaced_rows(changes.dropped)
        outbox.mark_diverted(connection, changes.diverted)
        extras: dict[tuple[str, str], EngineColumns] = {}
        documents = {}
        for notification in changes.notifications:
            tracking = self._tracking.pop(notification.id)
            basis_document = tracking.basis.to_document() if tracking.basis else None
            documents[notification.id] = (tracking.checkpoint.to_document(), basis_document)
            vouched_until = min(tracking.true_until, now + VOUCHED_FOR) - offset
            if tracking.basis:
                self._bases[notification.id] = tracking.basis
                self._plan_a_review(vouched_until, machine_now)
            extras |= self._extra_columns(notification, tracking.stream, vouched_until, replaced)
            if notification.result:
                _supersede_earlier_reports(connection, notification, str(tracking.stream))
        checkpoints.save(connection, documents)
        outbox.enqueue(connection, messages, machine_now, extras)

    def _extra_columns(
        self,
        notification: Notification,
        stream: Stream,
        vouched_until: float,
        replaced: Mapping[tuple[str | None, str], Row],
    ) -> dict[tuple[str, str], EngineColumns]:
        """Return the columns that the engine sets on each of a notification's rows, by message id and destination."""
        readers = self._setup.readers.of(self._engine.running[stream])
        stream_name = str(stream)
        extras = {}
        for destinations in (notification.recipients or {}).values():
            # These are all on one channel, so the first speaks for the rest.
            is_for_a_program = readers[destinations[0]].wants_every_change
            extra = EngineColumns(stream_name, true_until=None if is_for_a_program else vouched_until)
            for destination in destinations:
                key = (notification.id, destination)
                old = replaced.get((stream_name, destination))
                if old:
                    extras[key] = extra._replace(place=old.place or old.seq, created=old.created)
                else:
                    extras[key] = extra
        return extras

    # Marking what must not go

    def _plan_a_review(self, vouched_until: float, machine_now: float) -> None:
        """Plan to renew a message's time before it runs out, or else to look just as it does."""
        renew_at = vouched_until - _RENEWED_WITHIN
        review_at = renew_at if renew_at > machine_now else vouched_until
        self.review_due = min(self.review_due, review_at)

    def review(self, connection: Connection, now: float, offset: float) -> bool:
        """Supersede each message to people that is no longer true, vouch for the rest, and say if any was untrue."""
        machine_now = now - offset
        waiting = checkpoints.vouched_for(connection)
        bases = self._load_bases(connection, {message.id for message in waiting})
        self._bases = {}
        self.review_due = inf
        untrue = []
        renewed = {}
        for message in waiting:
            basis = bases.get(message.id)
            holds_until = self._holds_until(Stream.parse(message.stream), basis, now)
            if basis is None or holds_until is None:
                untrue.append(message.id)
                continue
            self._bases[message.id] = basis
            vouched_until = min(holds_until, now + VOUCHED_FOR) - offset
            is_running_out = message.true_until <= machine_now + _RENEWED_WITHIN
            must_shorten = vouched_until < message.true_until
            should_extend = is_running_out and vouched_until > message.true_until
            if must_shorten or should_extend:
                renewed[message.id] = vouched_until
            self._plan_a_review(renewed.get(message.id, message.true_until), machine_now)
        checkpoints.supersede(connection, untrue)
        checkpoints.vouch_for(connection, renewed)
        return bool(untrue)

    def _load_bases(self, connection: Connection, message_ids: set[str]) -> dict[str, Basis]:
        """Return the bases that are in memory, together with the stored ones of any other of these messages."""
        stored = checkpoints.load_bases(connection, message_ids - self._bases.keys())
        return self._bases | {message_id: Basis.from_document(document) for message_id, document in stored.items()}

    def _holds_until(self, stream: Stream, basis: Basis | None, now: float) -> float | None:
        """Return until when a message stays true, or None if it is untrue already or cannot be checked."""
        rule = self._engine.running.get(stream)
        if not (basis and rule):
            return None
        return true_until(basis, rule, self._engine.memory.situations[stream.status], now)

    def supersede_the_muted(self, connection: Connection, in_force: Sequence[Mute]) -> None:
        """Take back what waits for people under a mute, so that it is decided afresh when the mute ends."""
        if not in_force:
            return
        muted = []
        for queue in outbox.queues(connection):
            if not queue.true_until:
                continue
            channel = queue.destination.partition(" → ")[0]
            if any(mute.holds(queue.rule, channel, is_level_5=queue.level == 5) for mute in in_force):
                muted.append(queue.seq)
        outbox.supersede(connection, muted, "muted")

    def supersede_the_misaddressed(self, connection: Connection, readdressed: Collection[str]) -> None:
        """After an edit, take back what waits for those who no longer read its rule, or who have another address."""
        muted_channels = {mute.channel for mute in mutes.load(connection)}
        unwanted = []
        misaddressed = []
        for row in outbox.waiting(connection):
            if row.stream is None:
                continue
            if self._has_lost_its_reader(row, Stream.parse(row.stream), muted_channels):
                unwanted.append(row.seq)
            elif row.destination in readdressed and row.true_until:
                misaddressed.append(row.seq)
        outbox.supersede(connection, unwanted, "expired")
        outbox.supersede(connection, misaddressed, "merged")

    def _has_lost_its_reader(self, row: Row, stream: Stream, muted_channels: Collection[str | None]) -> bool:
        """Say whether an edit has removed a row's destination or its rule, or taken the one out of the other."""
        if row.destination not in self._setup.channel_of:
            return True
        rule = self._engine.running.get(stream)
        if rule:
            return row.destination not in self._setup.readers.of(rule)
        # A program still gets a rule's last changes, which were true when made, unless a mute kept them back.
        is_for_people = row.true_until is not None
        return is_for_people or row.destination in muted_channels

    # Taking back

    def catch_up(self, connection: Connection, now: float) -> OutboxChanges:
        """Take back what is superseded, and decide what goes in its place."""
        rows, streams = self.rewind(connection)
        notifications = []
        for stream in streams:
            notifications += self._pipeline.ask(stream, now)
        return OutboxChanges(notifications, dropped=rows)

    def rewind(self, connection: Connection, *, is_an_edit: bool = False) -> tuple[list[Row], list[Stream]]:
        """Take back superseded rows, and those behind them. Return the rows, and the streams to ask again.

        This changes only the audiences' records in memory. The rows are closed when they are passed to `store`.
        """
        chosen = self._choose_queues(outbox.superseded(connection), is_an_edit=is_an_edit)
        rows_by_queue = _rows_to_take_back(connection, chosen)
        rows = []
        for queue_rows in rows_by_queue.values():
            rows += queue_rows
        checkpoint_by_id = load_checkpoints(connection, rows)

        # Destinations that have missed the same messages go back together, since a list may have thousands.
        groups = defaultdict(set)
        for (stream_name, destination), queue_rows in rows_by_queue.items():
            unsent = tuple(_UnsentMessage(row.id, row.perhaps_heard, row.superseded == "expired") for row in queue_rows)
            groups[stream_name, unsent].add(destination)

        streams: dict[Stream, None] = {}  # an ordered set
        for (stream_name, unsent), destinations in groups.items():
            stream = Stream.parse(stream_name)
            dropped = _as_dropped(unsent, checkpoint_by_id, is_an_edit=is_an_edit)
            if dropped:
                self._engine.amend(stream, destinations, partial(rewound, dropped=dropped))
            if stream in self._engine.running:
                streams[stream] = None
        return rows, list(streams)

    def _choose_queues(self, queues: Sequence[_QueueKey], *, is_an_edit: bool) -> set[_QueueKey]:
        """Choose which queues to rewind in this step: all of them after an edit, or if few are a route's shares.

        Otherwise choose the queues of whole rules if there are any, so that they never wait for a route's shares.
        """
        of_whole_rules = set()
        of_shares = []
        for stream_name, destination in dict.fromkeys(queues):
            if Stream.parse(stream_name).is_a_share:
                of_shares.append((stream_name, destination))
            else:
                of_whole_rules.add((stream_name, destination))
        if is_an_edit or len(of_shares) <= self._most_shares:
            return {*of_whole_rules, *of_shares}
        if of_whole_rules:
            return of_whole_rules
        return set(of_shares[: self._most_shares])

    def plan_recaps_for_new_addresses(self, connection: Connection, readdressed: Collection[str]) -> None:
        """Have each new address told what holds, apart from what is still on its way to a program."""
        rows = outbox.waiting_for(connection, readdressed)
        checkpoint_by_id = load_checkpoints(connection, rows)
        on_their_way: dict[tuple[str | None, str], Subjects] = defaultdict(Subjects)
        for row in rows:
            if row.id in checkpoint_by_id:
                queue = (row.stream, row.destination)
                on_their_way[queue] = on_their_way[queue].with_those_of(checkpoint_by_id[row.id].subjects)
        for destination in readdressed:
            for stream in self._engine.running:
                change = partial(for_a_new_address, on_their_way=on_their_way[str(stream), destination])
                self._engine.amend(stream, {destination}, change)


def _close_dropped_rows(connection: Connection, dropped: Sequence[Row], machine_now: float) -> None:
    """Give dropped rows their last state. One that only stood behind a superseded row counts as merged."""
    rows_by_state = defaultdict(list)
    for row in dropped:
        rows_by_state[row.superseded or "merged"].append(row)
    for state, rows in rows_by_state.items():
        outbox.close(connection, rows, state, machine_now)


def _replaced_rows(dropped: Sequence[Row]) -> dict[tuple[str | None, str], Row]:
    """Return the row whose place and age each queue's replacement takes, which is the first that was merged."""
    replaced: dict[tuple[str | None, str], Row] = {}
    for row in dropped:
        if row.superseded in (None, "merged"):
            replaced.setdefault((row.stream, row.destination), row)
    return replaced


def _supersede_earlier_reports(connection: Connection, report: Notification, stream_name: str) -> None:
    """Keep a report's decision from going to people once a later stage or a correction has replaced it."""
    if not (report.stage or report.corrected):
        return
    destinations: list[str] = []
    for channel_destinations in (report.recipients or {}).values():
        destinations += channel_destinations
    earlier = []
    for row in outbox.waiting_for(connection, destinations):
        if row.stream == stream_name and row.true_until:
            earlier.append(row.seq)
    outbox.supersede(connection, earlier, "merged")


def _rows_to_take_back(connection: Connection, queues: set[_QueueKey]) -> dict[_QueueKey, list[Row]]:
    """Return each of these queues' rows from its first superseded one onwards, oldest first."""
    rows_by_queue: dict[_QueueKey, list[Row]] = defaultdict(list)
    for row in outbox.waiting_for(connection, {destination for _, destination in queues}):
        queue = (row.stream or "", row.destination)
        # One in flight counts as heard. If its send fails, it is taken back in its turn.
        if queue not in queues or row.claimed:
            continue
        is_behind_a_superseded_row = queue in rows_by_queue
        if row.superseded or is_behind_a_superseded_row:
            rows_by_queue[queue].append(row)
    return rows_by_queue


def _as_dropped(
    messages: Iterable[_UnsentMessage], checkpoint_by_id: Mapping[str, Checkpoint], *, is_an_edit: bool
) -> list[Dropped]:
    """Pair messages with their checkpoints, and leave out any that has none."""
    dropped = []
    for message in messages:
        if message.id in checkpoint_by_id:
            # An edit also marks rows as expired, though they are not old.
            has_expired = message.has_expired and not is_an_edit
            dropped.append(Dropped(checkpoint_by_id[message.id], message.perhaps_heard, has_expired))
    return dropped
