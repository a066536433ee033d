"""Stores the messages that wait for a destination, and what became of them.

The `messages` table has a row for each wording of a message. The `outbox` table has a row for each message and
destination, numbered in order by `seq`. A row *waits* until it is finished, whether by being sent or otherwise.

Two marks keep the dispatcher and the engine from acting on the same row. The dispatcher *claims* a row before it sends
it to people, and can do so only if the row is not superseded. A *superseded* row must not be sent, and the engine takes
it back, but only while it is not claimed.

A row's *stream* names the rule and status whose record its message changed. A notice or a replay has none, and cannot
be taken back. A row is *diverted* once its channel's fallback has been given it.
"""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, and_, bindparam, case, func, select, update

from notifier.model.message import AddressedMessage, Message
from notifier.store import destination_health
from notifier.store.destination_health import DestinationHealth
from notifier.store.statements import in_chunks, put
from notifier.store.tables import REFUSED, SUPERSEDED, WAITING, destinations, messages, outbox, threads


class Queue(NamedTuple):
    """A summary of one stream's messages that wait for one destination.

    `_SELECT_QUEUES` has its columns in the order of these fields.
    """

    # These are the columns of its oldest row, which is the next to be sent.
    seq: int
    id: str
    message: str  # the key of its wording in `messages`
    episode: str | None
    created: float
    attempts: int
    plain: bool
    destination: str
    stream: str | None
    place: int | None
    true_until: float | None
    claimed: bool
    perhaps_heard: bool
    superseded: str | None
    # These describe all its rows.
    rule: str | None  # None for the operator's notices
    length: int
    level: int  # the highest
    last_level_5: int  # the `seq` of its newest level 5, or 0
    has_undiverted: int  # 0 or 1
    has_a_report: int  # 0 or 1
    # These describe its destination.
    thread: dict[str, str] | None  # what the channel returned earlier in the oldest row's episode
    health: DestinationHealth

    @property
    def urgency(self) -> int:
        """Return its highest level, or -1 for the operator's notices, which go last."""
        return -1 if self.rule is None else self.level


class Row(NamedTuple):
    """One message for one destination. `tables.outbox` explains the columns."""

    seq: int
    id: str
    destination: str
    message: str  # the key of its wording in `messages`
    episode: str | None
    created: float
    diverted: bool
    stream: str | None
    place: int | None
    true_until: float | None
    claimed: bool
    perhaps_heard: bool
    superseded: str | None
    # These come from `messages`.
    purpose: str
    rule: str | None
    title: str


class EngineColumns(NamedTuple):
    """The columns that the engine sets on a new row."""

    stream: str | None = None
    true_until: float | None = None
    # A replacement keeps the place and the age of what it replaces.
    place: int | None = None
    created: float | None = None


class RowResult(NamedTuple):
    """What one attempt changes, for the oldest row of a queue and for its destination."""

    queue: Queue
    state: str  # sent, refused, or pending if it is to be tried again
    plain: bool
    error: str | None
    health: DestinationHealth
    thread: dict[str, str] | None = None
    perhaps_heard: bool = False


_NO_EXTRA = EngineColumns()
_OUTBOX_WITH_MESSAGES = outbox.join(messages, messages.c.key == outbox.c.message)

_QUEUE_TOTALS = (
    select(
        func.min(outbox.c.seq).label("first"),
        messages.c.rule,
        func.count().label("length"),
        func.max(messages.c.level).label("level"),
        func.max(case((messages.c.level == 5, outbox.c.seq), else_=0)).label("last_level_5"),
        func.max(case((outbox.c.diverted, 0), else_=1)).label("has_undiverted"),
        func.max(case((messages.c.purpose == "report", 1), else_=0)).label("has_a_report"),
    )
    .select_from(_OUTBOX_WITH_MESSAGES)
    .where(WAITING)
    .group_by(outbox.c.destination, messages.c.rule, outbox.c.stream)
    .subquery()
)
_OLDEST_ROW_FIELDS = Queue._fields[: Queue._fields.index("rule")]
_SELECT_QUEUES = (
    select(
        *outbox.c[_OLDEST_ROW_FIELDS],
        *_QUEUE_TOTALS.c["rule", "length", "level", "last_level_5", "has_undiverted", "has_a_report"],
        threads.c.reference,
        *destinations.c[DestinationHealth._fields[1:]],  # all but the name
    )
    .select_from(_QUEUE_TOTALS.join(outbox, outbox.c.seq == _QUEUE_TOTALS.c.first))
    .outerjoin(destinations, destinations.c.name == outbox.c.destination)
    .outerjoin(threads, and_(threads.c.destination == outbox.c.destination, threads.c.episode == outbox.c.episode))
    .order_by(outbox.c.seq)
)
_DESTINATION_INDEX = Queue._fields.index("destination")
_THREAD_INDEX = Queue._fields.index("thread")

_MESSAGE_FIELDS = ("purpose", "rule", "title")
_OUTBOX_FIELDS = Row._fields[: -len(_MESSAGE_FIELDS)]
_SELECT_ROWS = select(*outbox.c[_OUTBOX_FIELDS], *messages.c[_MESSAGE_FIELDS]).select_from(_OUTBOX_WITH_MESSAGES)

_SELECT_SUPERSEDED = (
    select(outbox.c.stream, outbox.c.destination).where(SUPERSEDED, ~outbox.c.claimed).order_by(outbox.c.seq)
)
_SELECT_LAST_SEQ = select(func.max(outbox.c.seq))
_SELECT_BODIES = select(messages.c.key, messages.c.body).where(messages.c.key.in_(bindparam("keys", expanding=True)))
_UPDATE_UNSENT_ROW = update(outbox).where(outbox.c.seq == bindparam("at_seq"), outbox.c.state != "sent")


# Adding messages


def _message_row(key: str, message: Message, now: float) -> dict[str, Any]:
    return {
        "key": key,
        "id": message.id,
        "created": now,
        "purpose": message.purpose,
        "rule": message.document["data"].get("rule"),
        "title": message.title,
        "level": message.level,
        "body": message.to_json(),
    }


def enqueue(
    connection: Connection,
    letters: Sequence[AddressedMessage],
    now: float,
    extras: Mapping[tuple[str, str], EngineColumns] | None = None,
) -> None:
    """Store messages for their destinations. `extras` is by message id and destination."""
    if extras is None:
        extras = {}
    rows = []
    for key, message, names in letters:
        for destination in names:
            extra = extras.get((message.id, destination), _NO_EXTRA)
            rows.append(
                {
                    "id": message.id,
                    "message": key,
                    "episode": message.episode,
                    "destination": destination,
                    "stream": extra.stream,
                    "true_until": extra.true_until,
                    "place": extra.place,
                    "created": extra.created or now,
                }
            )
    put(connection, messages, [_message_row(key, message, now) for key, message, _ in letters])
    put(connection, outbox, rows)


def copy_to(connection: Connection, rows: Sequence[Row], wording: str, targets: Collection[str]) -> None:
    """Copy rows to a fallback's destinations, in that channel's wording where it was stored, and only once."""
    in_that_wording = load_messages(connection, {f"{row.id}/{wording}" for row in rows})
    row_by_message_id = {row.id: row for row in rows}
    copies = []
    for row in row_by_message_id.values():
        key = f"{row.id}/{wording}"
        if key not in in_that_wording:
            key = row.message
        for destination in targets:
            copies.append({"id": row.id, "message": key, "created": row.created, "destination": destination})
    put(connection, outbox, copies)


# Reading


def queues(connection: Connection) -> list[Queue]:
    """Return every queue that has a row waiting, in the order of their oldest rows."""
    all_queues = []
    # There can be thousands of rows, and reading their columns by position is quicker than by name.
    for row in connection.execute(_SELECT_QUEUES):
        thread_json = row[_THREAD_INDEX]
        thread = json.loads(thread_json) if thread_json else None
        health_columns = row[_THREAD_INDEX + 1 :]
        if health_columns[0] is None:  # the destination has no row yet
            health = DestinationHealth(row[_DESTINATION_INDEX])
        else:
            health = DestinationHealth(row[_DESTINATION_INDEX], *health_columns)
        all_queues.append(Queue._make((*row[:_THREAD_INDEX], thread, health)))
    return all_queues


def last_seq(connection: Connection) -> int | None:
    """Return the number of the newest row, or None if there are no rows."""
    seq: int | None = connection.scalar(_SELECT_LAST_SEQ)
    return seq


def load_messages(connection: Connection, keys: Collection[str]) -> dict[str, Message]:
    """Return the messages that are stored under these keys, by key."""
    by_key = {}
    for chunk in in_chunks(list(keys)):
        for key, body in connection.execute(_SELECT_BODIES, {"keys": chunk}):
            by_key[key] = Message.from_json(body)
    return by_key


def _read_rows(connection: Connection, query: Any) -> list[Row]:
    return [Row._make(row) for row in connection.execute(query)]


def _rows_matching(connection: Connection, column: Any, values: Collection[Any], *conditions: Any) -> list[Row]:
    """Return the rows that have one of these values in a column and that meet the conditions, oldest first."""
    rows = []
    for chunk in in_chunks(list(values)):
        rows.extend(_read_rows(connection, _SELECT_ROWS.where(column.in_(chunk), *conditions)))
    return sorted(rows)


def rows_at(connection: Connection, seqs: Collection[int]) -> list[Row]:
    """Return the rows with these numbers, oldest first."""
    return _rows_matching(connection, outbox.c.seq, seqs)


def waiting_for(connection: Connection, names: Collection[str]) -> list[Row]:
    """Return the rows that wait for these destinations, oldest first."""
    return _rows_matching(connection, outbox.c.destination, names, WAITING)


def waiting(connection: Connection, *conditions: Any) -> list[Row]:
    """Return the rows that wait and that meet these SQL conditions, oldest first."""
    return _read_rows(connection, _SELECT_ROWS.where(WAITING, *conditions).order_by(outbox.c.seq))


def superseded(connection: Connection) -> list[tuple[str, str]]:
    """Return the stream and the destination of each row that is ready to be taken back."""
    return [(stream, destination) for stream, destination in connection.execute(_SELECT_SUPERSEDED)]


def stranded(connection: Connection, destinations_failing: Collection[str]) -> list[Row]:
    """Return the rules' rows that no fallback has been given, and that were refused or wait for these destinations."""
    undiverted = (~outbox.c.diverted, outbox.c.stream.is_not(None))
    refused = _read_rows(connection, _SELECT_ROWS.where(REFUSED, *undiverted))
    held_up = _rows_matching(connection, outbox.c.destination, destinations_failing, WAITING, *undiverted)
    return refused + held_up


# Changing rows


def _update_rows(connection: Connection, seqs: Sequence[int], *conditions: Any, **values: Any) -> None:
    for chunk in in_chunks(seqs):
        connection.execute(update(outbox).where(outbox.c.seq.in_(chunk), *conditions).values(**values))


def claim(connection: Connection, seqs: Sequence[int]) -> set[int]:
    """Mark rows as in flight, and return those that could be. The engine leaves these alone until they are settled."""
    claimed: set[int] = set()
    for chunk in in_chunks(seqs):
        statement = update(outbox).where(outbox.c.seq.in_(chunk), WAITING, outbox.c.superseded.is_(None))
        claimed.update(connection.scalars(statement.values(claimed=True).returning(outbox.c.seq)))
    return claimed


def release(connection: Connection, seqs: Sequence[int], *, perhaps_heard: bool) -> None:
    """Give up the claims on rows whose result is not known, or that were not tried after all."""
    if perhaps_heard:
        _update_rows(connection, seqs, claimed=False, perhaps_heard=True)
    else:
        _update_rows(connection, seqs, claimed=False)  # an earlier attempt may still have been heard


def supersede(connection: Connection, seqs: Sequence[int], state: str) -> None:
    """Keep rows from being sent, so that the engine takes them back and then gives them this state."""
    _update_rows(connection, seqs, WAITING, superseded=state)


def settle(
    connection: Connection, results: Sequence[RowResult], channels: Sequence[DestinationHealth], now: float
) -> None:
    """Store what some attempts have changed: their rows, their destinations' and channels' health, and threads."""
    _save_results(connection, results, now)
    destination_health.save(connection, [result.health for result in results] + list(channels))
    _save_threads(connection, results, now)


def _save_results(connection: Connection, results: Sequence[RowResult], now: float) -> None:
    rows = []
    for result in results:
        queue = result.queue
        rows.append(
            {
                "at_seq": queue.seq,
                "state": result.state,
                "attempts": queue.attempts + 1,
                "plain": result.plain,
                "claimed": False,
                "perhaps_heard": queue.perhaps_heard or result.perhaps_heard,
                "error": result.error,
                "finished": None if result.state == "pending" else now,
            }
        )
    if rows:
        connection.execute(_UPDATE_UNSENT_ROW, rows)


def _save_threads(connection: Connection, results: Sequence[RowResult], now: float) -> None:
    rows = []
    for result in results:
        queue = result.queue
        if result.thread and queue.episode:
            reference = json.dumps(result.thread)
            rows.append(
                {"destination": queue.destination, "episode": queue.episode, "reference": reference, "used": now}
            )
    put(connection, threads, rows, replace=True)


def mark_sent(connection: Connection, sent: Iterable[tuple[int, str]], now: float) -> None:
    """Finish rows as sent, if they still wait. Each is given as its `seq` and its message's id."""
    for seq, message_id in sent:
        statement = update(outbox).where(outbox.c.seq == seq, outbox.c.id == message_id, WAITING)
        connection.execute(statement.values(state="sent", finished=now))


def close(connection: Connection, rows: Sequence[Row], state: str, now: float) -> None:
    """Finish rows with this state, so that they no longer wait."""
    _update_rows(connection, [row.seq for row in rows], state=state, finished=now)


def mark_diverted(connection: Connection, rows: Sequence[Row]) -> None:
    """Note that these rows need not be given to a fallback again."""
    _update_rows(connection, [row.seq for row in rows], diverted=True)


def shift_waits(connection: Connection, seconds: float, now: float) -> None:
    """Move every destination's waits by a jump of the wall clock.

    After a jump back, the rows that now seem to come from the future are moved too. A jump forward may be a machine's
    sleep, so messages do age by it.
    """
    connection.execute(
        update(destinations).values(
            paced_until=destinations.c.paced_until + seconds, not_before=destinations.c.not_before + seconds
        )
    )
    if seconds < 0:
        shifted = outbox.c.created + seconds
        no_later_than_now = case((shifted < now, shifted), else_=now)
        connection.execute(update(outbox).where(WAITING, outbox.c.created > now).values(created=no_later_than_now))
