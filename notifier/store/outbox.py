"""Messages that wait for a destination, and how each destination is doing."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, and_, bindparam, case, func, select, update

from notifier.model.message import AddressedMessage, Message
from notifier.store.database import in_chunks, put
from notifier.store.tables import REFUSED, SUPERSEDED, WAITING, destinations, messages, outbox, threads


class DestinationHealth(NamedTuple):
    """A row of `destinations`: a channel, or one recipient of a list."""

    name: str
    paced_until: float = 0
    not_before: float = 0
    failures: int = 0
    failing: bool = False
    error: str | None = None
    last_sent: float | None = None


class Queue(NamedTuple):
    """One stream's messages that wait for one destination. The first fields are the oldest one's."""

    seq: int
    id: str
    message: str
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
    rule: str | None  # None for the operator's notices
    length: int
    level: int  # the highest
    last_level_5: int  # its place in the outbox, or 0
    undiverted: int
    has_a_report: int
    thread: dict[str, str] | None
    standing: DestinationHealth

    @property
    def urgency(self) -> int:
        return -1 if self.rule is None else self.level


class Row(NamedTuple):
    seq: int
    id: str
    destination: str
    message: str
    episode: str | None
    created: float
    diverted: bool
    stream: str | None
    place: int | None
    true_until: float | None
    claimed: bool
    perhaps_heard: bool
    superseded: str | None
    purpose: str
    rule: str | None
    title: str


class Extra(NamedTuple):
    """The columns that the engine sets on a new row."""

    stream: str | None = None
    true_until: float | None = None
    # A replacement keeps the place and the age of what it replaces.
    place: int | None = None
    created: float | None = None


class Settled(NamedTuple):
    """What one attempt changes."""

    queue: Queue
    state: str
    plain: bool
    error: str | None
    standing: DestinationHealth
    thread: dict[str, str] | None
    perhaps_heard: bool = False


_NO_EXTRA = Extra()
_WITH_MESSAGES = outbox.join(messages, messages.c.key == outbox.c.message)
_SUMS = (
    select(
        func.min(outbox.c.seq).label("first"),
        messages.c.rule,
        func.count(),
        func.max(messages.c.level),
        func.max(case((messages.c.level == 5, outbox.c.seq), else_=0)),
        func.max(case((outbox.c.diverted, 0), else_=1)),
        func.max(case((messages.c.purpose == "report", 1), else_=0)),
    )
    .select_from(_WITH_MESSAGES)
    .where(WAITING)
    .group_by(outbox.c.destination, messages.c.rule, outbox.c.stream)
    .subquery()
)
_OF_THE_FIRST = Queue._fields[: Queue._fields.index("rule")]
_QUEUES = (
    select(
        *outbox.c[_OF_THE_FIRST],
        *list(_SUMS.c)[1:],
        threads.c.reference,
        *destinations.c[DestinationHealth._fields[1:]],
    )
    .select_from(_SUMS.join(outbox, outbox.c.seq == _SUMS.c.first))
    .outerjoin(destinations, destinations.c.name == outbox.c.destination)
    .outerjoin(threads, and_(threads.c.destination == outbox.c.destination, threads.c.episode == outbox.c.episode))
    .order_by(outbox.c.seq)
)
# Those columns are in the order of `Queue`. There can be thousands of rows, and by position is quicker.
_NAME_AT, _THREAD_AT = Queue._fields.index("destination"), Queue._fields.index("thread")
_ROWS = select(*outbox.c[Row._fields[:-3]], *messages.c[Row._fields[-3:]]).select_from(_WITH_MESSAGES)
_TO_TAKE_BACK = select(*outbox.c["stream", "destination"]).where(SUPERSEDED, ~outbox.c.claimed).order_by(outbox.c.seq)
_LAST_SEQ = select(func.max(outbox.c.seq))
_SETTLE = update(outbox).where(outbox.c.seq == bindparam("at_seq"), outbox.c.state != "sent")
_BODIES = select(messages.c.key, messages.c.body).where(messages.c.key.in_(bindparam("keys", expanding=True)))


def _stored(key: str, message: Message) -> dict[str, Any]:
    about = {"purpose": message.purpose, "rule": message.document["data"].get("rule"), "level": message.level}
    return {"key": key, "id": message.id, "title": message.title, "body": message.to_json()} | about


def enqueue(
    connection: Connection,
    letters: Sequence[AddressedMessage],
    now: float,
    extras: Mapping[tuple[str, str], Extra] | None = None,
) -> None:
    """Store messages for their destinations. `extras` is by message id and destination."""
    rows = []
    for key, message, names in letters:
        for name in names:
            stream, true_until, place, created = (extras or {}).get((message.id, name), _NO_EXTRA)
            row = {"id": message.id, "message": key, "episode": message.episode, "destination": name}
            rows.append(row | {"stream": stream, "true_until": true_until, "place": place, "created": created or now})
    put(connection, messages, [_stored(key, message) | {"created": now} for key, message, _ in letters])
    put(connection, outbox, rows)


def queues(connection: Connection) -> list[Queue]:
    found = []
    for row in connection.execute(_QUEUES):
        name, own, thread, stored = row[_NAME_AT], row[:_THREAD_AT], row[_THREAD_AT], row[_THREAD_AT + 1 :]
        standing = DestinationHealth(name) if stored[0] is None else DestinationHealth(name, *stored)
        found.append(Queue._make((*own, thread and json.loads(thread), standing)))
    return found


def last_seq(connection: Connection) -> int | None:
    seq: int | None = connection.scalar(_LAST_SEQ)
    return seq


def standings(connection: Connection, names: Sequence[str] | None = None) -> dict[str, DestinationHealth]:
    every = select(destinations)
    asked = [every] if names is None else [every.where(destinations.c.name.in_(chunk)) for chunk in in_chunks(names)]
    return {row.name: DestinationHealth._make(row) for query in asked for row in connection.execute(query)}


def load_messages(connection: Connection, keys: Collection[str]) -> dict[str, Message]:
    rows = (row for chunk in in_chunks(list(keys)) for row in connection.execute(_BODIES, {"keys": chunk}))
    return {key: Message.from_json(body) for key, body in rows}


def claim(connection: Connection, seqs: Sequence[int]) -> set[int]:
    """Mark rows as in flight, and return those that could be. The engine leaves these alone until they are settled."""
    claimed: set[int] = set()
    for chunk in in_chunks(seqs):
        free = outbox.c.seq.in_(chunk), WAITING, outbox.c.superseded.is_(None)
        claimed.update(connection.scalars(update(outbox).where(*free).values(claimed=True).returning(outbox.c.seq)))
    return claimed


def release(connection: Connection, seqs: Sequence[int], *, perhaps_heard: bool) -> None:
    """Give up the claims on rows whose result is not known, or that were not tried after all."""
    values = {"claimed": False, "perhaps_heard": True} if perhaps_heard else {"claimed": False}
    for chunk in in_chunks(seqs):
        connection.execute(update(outbox).where(outbox.c.seq.in_(chunk)).values(values))


def supersede(connection: Connection, seqs: Sequence[int], state: str) -> None:
    """Keep rows from being sent, so that the engine takes them back and then gives them this state."""
    for chunk in in_chunks(seqs):
        connection.execute(update(outbox).where(outbox.c.seq.in_(chunk), WAITING).values(superseded=state))


def settle(
    connection: Connection, attempts: Sequence[Settled], channels: Sequence[DestinationHealth], now: float
) -> None:
    rows = []
    for attempt in attempts:
        queue, finished = attempt.queue, None if attempt.state == "pending" else now
        row = {"at_seq": queue.seq, "state": attempt.state, "attempts": queue.attempts + 1, "plain": attempt.plain}
        doubt = {"claimed": False, "perhaps_heard": queue.perhaps_heard or attempt.perhaps_heard}
        rows.append(row | doubt | {"error": attempt.error, "finished": finished})
    if rows:
        connection.execute(_SETTLE, rows)
    changed = {one.name: one for one in (*(attempt.standing for attempt in attempts), *channels)}
    put(connection, destinations, [one._asdict() for one in changed.values()], replace=True)
    references = [
        {"destination": queue.destination, "episode": queue.episode, "reference": json.dumps(thread), "used": now}
        for queue, *_, thread, _ in attempts
        if thread and queue.episode
    ]
    put(connection, threads, references, replace=True)


def forget_failures(connection: Connection, names: Collection[str]) -> None:
    for chunk in in_chunks(list(names)):
        afresh = update(destinations).values(failures=0, failing=False, not_before=0, error=None)
        connection.execute(afresh.where(destinations.c.name.in_(chunk)))


def mark_sent(connection: Connection, sent: Iterable[tuple[int, str]], now: float) -> None:
    for seq, identity in sent:
        that_one = outbox.c.seq == seq, outbox.c.id == identity, WAITING
        connection.execute(update(outbox).where(*that_one).values(state="sent", finished=now))


def _rows(connection: Connection, column: Any, values: Collection[Any], *conditions: Any) -> list[Row]:
    asked = (_ROWS.where(column.in_(chunk), *conditions) for chunk in in_chunks(list(values)))
    return sorted(Row._make(row) for query in asked for row in connection.execute(query))


def waiting_for(connection: Connection, names: Collection[str]) -> list[Row]:
    """Return the rows that wait for these destinations, oldest first."""
    return _rows(connection, outbox.c.destination, names, WAITING)


def waiting(connection: Connection, *conditions: Any) -> list[Row]:
    return [Row._make(row) for row in connection.execute(_ROWS.where(WAITING, *conditions).order_by(outbox.c.seq))]


def superseded(connection: Connection) -> list[tuple[str, str]]:
    """Return the stream and the destination of each row that is ready to be taken back."""
    return [(stream, destination) for stream, destination in connection.execute(_TO_TAKE_BACK)]


def stranded(connection: Connection, destinations_failing: Collection[str]) -> list[Row]:
    """Return the rules' rows that were refused or that wait for these, and that no fallback has been given."""
    undiverted = ~outbox.c.diverted, outbox.c.stream.is_not(None)
    refused = [Row._make(row) for row in connection.execute(_ROWS.where(REFUSED, *undiverted))]
    return refused + _rows(connection, outbox.c.destination, destinations_failing, WAITING, *undiverted)


def failing(connection: Connection) -> set[str]:
    return set(connection.scalars(select(destinations.c.name).where(destinations.c.failing)))


def rows_at(connection: Connection, seqs: Collection[int]) -> list[Row]:
    return _rows(connection, outbox.c.seq, seqs)


def _mark(connection: Connection, rows: Sequence[Row], **values: Any) -> None:
    for chunk in in_chunks([row.seq for row in rows]):
        connection.execute(update(outbox).where(outbox.c.seq.in_(chunk)).values(**values))


def close(connection: Connection, rows: Sequence[Row], state: str, now: float) -> None:
    _mark(connection, rows, state=state, finished=now)


def copy_to(connection: Connection, rows: Sequence[Row], wording: str, targets: Collection[str]) -> None:
    """Copy rows to a fallback's destinations, in that channel's wording where it was stored, and only once."""
    stored = load_messages(connection, {f"{row.id}/{wording}" for row in rows})
    copies = []
    for row in {row.id: row for row in rows}.values():
        key = f"{row.id}/{wording}" if f"{row.id}/{wording}" in stored else row.message
        copies += [{"id": row.id, "message": key, "created": row.created, "destination": name} for name in targets]
    put(connection, outbox, copies)


def mark_diverted(connection: Connection, rows: Sequence[Row]) -> None:
    _mark(connection, rows, diverted=True)


def _set(connection: Connection, names: Sequence[str], *conditions: Any, **values: Any) -> None:
    for chunk in in_chunks(names):
        connection.execute(update(destinations).where(destinations.c.name.in_(chunk), *conditions).values(**values))


def retry_now(connection: Connection, names: Sequence[str]) -> None:
    """Except where the destination itself asked us to wait."""
    _set(connection, names, destinations.c.failing, destinations.c.not_before > 0, not_before=0)


def forget_waits(connection: Connection, names: Sequence[str]) -> None:
    _set(connection, names, not_before=0, paced_until=0, failures=0)


def mark_working(connection: Connection, names: Sequence[str]) -> None:
    _set(connection, names, failing=False, failures=0, not_before=0, error=None)


def shift_waits(connection: Connection, seconds: float, now: float) -> None:
    """A jump forward may be a machine's sleep, so messages do age by it."""
    later = {name: destinations.c[name] + seconds for name in ("paced_until", "not_before")}
    connection.execute(update(destinations).values(later))
    if seconds < 0:
        from_the_future = WAITING, outbox.c.created > now
        earlier = case((outbox.c.created + seconds < now, outbox.c.created + seconds), else_=now)
        connection.execute(update(outbox).where(*from_the_future).values(created=earlier))
