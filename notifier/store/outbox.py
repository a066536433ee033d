"""Messages that wait for a destination, and how each destination is doing."""

import json
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, and_, bindparam, func, select, update

from notifier.model.message import Letter, Message
from notifier.store.database import in_chunks, put
from notifier.store.tables import WAITING, destinations, messages, outbox, threads


class Standing(NamedTuple):
    """A row of `destinations`."""

    name: str
    paced_until: float = 0
    not_before: float = 0
    failures: int = 0
    failing: bool = False
    error: str | None = None
    last_sent: float | None = None


class Head(NamedTuple):
    """The oldest message that waits for a destination. Nothing behind it goes first."""

    seq: int
    id: str
    message: str
    episode: str | None
    created: float
    attempts: int
    plain: bool
    thread: dict[str, str] | None
    standing: Standing


class Settled(NamedTuple):
    """What one attempt changes."""

    head: Head
    state: str
    plain: bool
    error: str | None
    standing: Standing
    thread: dict[str, str] | None


_FIRSTS = select(func.min(outbox.c.seq)).where(WAITING).group_by(outbox.c.destination).correlate(None)
_HEADS = (
    select(
        *outbox.c["seq", "id", "message", "episode", "created", "attempts", "plain"],
        threads.c.reference,
        outbox.c.destination,
        *destinations.c[Standing._fields[1:]],
    )
    .outerjoin(destinations, destinations.c.name == outbox.c.destination)
    .outerjoin(threads, and_(threads.c.destination == outbox.c.destination, threads.c.episode == outbox.c.episode))
    .where(outbox.c.seq.in_(_FIRSTS))
    .order_by(outbox.c.seq)
)
_SETTLE = update(outbox).where(outbox.c.seq == bindparam("at_seq"), outbox.c.state != "sent")
_BODIES = select(messages.c.key, messages.c.body).where(messages.c.key.in_(bindparam("keys", expanding=True)))


def enqueue(connection: Connection, letters: Sequence[Letter], now: float) -> None:
    bodies, rows = [], []
    for letter in letters:
        message = letter.message
        shared = {"id": message.id, "created": now}
        bodies.append(
            shared
            | {"key": letter.key, "purpose": message.purpose, "rule": message.document["data"].get("rule")}
            | {"title": message.title, "level": message.level, "body": message.to_json()}
        )
        shared |= {"message": letter.key, "episode": message.episode}
        rows += [shared | {"destination": name} for name in letter.destinations]
    put(connection, messages, bodies)
    put(connection, outbox, rows)


def heads(connection: Connection) -> dict[str, Head]:
    found = {}
    for row in connection.execute(_HEADS):
        standing = Standing(row[8]) if row[9] is None else Standing._make(row[8:])
        found[standing.name] = Head._make((*row[:7], row[7] and json.loads(row[7]), standing))
    return found


def load_messages(connection: Connection, keys: Collection[str]) -> dict[str, Message]:
    rows = (row for chunk in in_chunks(list(keys)) for row in connection.execute(_BODIES, {"keys": chunk}))
    return {key: Message.from_json(body) for key, body in rows}


def settle(connection: Connection, attempts: Sequence[Settled], now: float) -> None:
    if not attempts:
        return
    rows = [
        {"at_seq": one.head.seq, "state": one.state, "attempts": one.head.attempts + 1, "plain": one.plain}
        | {"error": one.error, "finished": None if one.state == "pending" else now}
        for one in attempts
    ]
    connection.execute(_SETTLE, rows)
    put(connection, destinations, [one.standing._asdict() for one in attempts], replace=True)
    references = [
        {
            "destination": one.standing.name,
            "episode": one.head.episode,
            "reference": json.dumps(one.thread),
            "used": now,
        }
        for one in attempts
        if one.thread and one.head.episode
    ]
    put(connection, threads, references, replace=True)


def waiting_for(connection: Connection, destination: str, *conditions: Any) -> Sequence[Any]:
    """Each row with the purpose and title of its message."""
    query = select(outbox, messages.c.purpose, messages.c.title).join(messages, messages.c.key == outbox.c.message)
    mine = query.where(WAITING, outbox.c.destination == destination, *conditions)
    return connection.execute(mine.order_by(outbox.c.seq)).all()


def _mark(connection: Connection, rows: Sequence[Any], **values: Any) -> None:
    for chunk in in_chunks([row.seq for row in rows]):
        connection.execute(update(outbox).where(outbox.c.seq.in_(chunk)).values(**values))


def expire(connection: Connection, destination: str, older_than: float, now: float) -> Sequence[Any]:
    rows = waiting_for(connection, destination, outbox.c.created <= older_than)
    _mark(connection, rows, state="expired", finished=now)
    return rows


def undiverted(connection: Connection, destination: str, seq: int | None = None) -> Sequence[Any]:
    return waiting_for(connection, destination, ~outbox.c.diverted, *([] if seq is None else [outbox.c.seq == seq]))


def divert(connection: Connection, rows: Sequence[Any], wording: str, targets: Collection[str]) -> None:
    """Copies rows to a fallback's destinations, in that channel's wording where it was stored."""
    wanted: Mapping[int, str] = {row.seq: f"{row.id}/{wording}" for row in rows}
    stored = load_messages(connection, set(wanted.values()))
    copies = [
        {"id": row.id, "destination": target, "episode": row.episode, "created": row.created}
        | {"message": wanted[row.seq] if wanted[row.seq] in stored else row.message}
        for row in rows
        for target in targets
        if row.purpose != "refresh"
    ]
    put(connection, outbox, copies)
    _mark(connection, rows, diverted=True)


def retry_now(connection: Connection, names: Sequence[str]) -> None:
    """Except where the destination itself asked us to wait."""
    for chunk in in_chunks(names):
        mended = destinations.c.name.in_(chunk), destinations.c.failing
        connection.execute(update(destinations).where(*mended).values(not_before=destinations.c.paced_until))


def mark_working(connection: Connection, name: str) -> None:
    connection.execute(
        update(destinations).where(destinations.c.name == name).values(failing=False, failures=0, error=None)
    )
