"""What is kept with each waiting message so that the engine can check it, and take it back."""

import json
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, func, select, update

from notifier.store.database import in_chunks, put
from notifier.store.tables import WAITING, checkpoints, outbox

_FOR_PEOPLE = WAITING, outbox.c.true_until.is_not(None), outbox.c.superseded.is_(None)
_OF_A_MESSAGE = update(outbox).where(outbox.c.id == bindparam("message_id"), *_FOR_PEOPLE)
_VOUCHED_FOR = (
    select(outbox.c.id, outbox.c.stream, func.min(outbox.c.true_until))
    .where(*_FOR_PEOPLE)
    .group_by(outbox.c.id, outbox.c.stream)
)


class Vouched(NamedTuple):
    id: str
    stream: str
    true_until: float


def save(connection: Connection, documents: Mapping[str, tuple[Any, Any]]) -> None:
    """Store a checkpoint and a basis, which may be None, for each message id."""
    rows = []
    for message_id, (checkpoint, basis) in documents.items():
        rows.append({"id": message_id, "body": json.dumps(checkpoint), "basis": basis and json.dumps(basis)})
    put(connection, checkpoints, rows, replace=True)


def _load(connection: Connection, column: Any, ids: Collection[str]) -> dict[str, Any]:
    found = {}
    for chunk in in_chunks(list(ids)):
        for message_id, text in connection.execute(select(checkpoints.c.id, column).where(checkpoints.c.id.in_(chunk))):
            if text:
                found[message_id] = json.loads(text)
    return found


def load(connection: Connection, ids: Collection[str]) -> dict[str, Any]:
    return _load(connection, checkpoints.c.body, ids)


def load_bases(connection: Connection, ids: Collection[str]) -> dict[str, Any]:
    return _load(connection, checkpoints.c.basis, ids)


def vouched_for(connection: Connection) -> list[Vouched]:
    """List the messages that wait for people and that may still be sent."""
    return [Vouched._make(row) for row in connection.execute(_VOUCHED_FOR)]


def vouch_for(connection: Connection, true_until: Mapping[str, float]) -> None:
    if true_until:
        rows = [{"message_id": message_id, "true_until": until} for message_id, until in true_until.items()]
        connection.execute(_OF_A_MESSAGE, rows)


def supersede(connection: Connection, ids: Collection[str]) -> None:
    """Keep messages from going to people. A row that is in flight is taken back only if its send fails."""
    if ids:
        connection.execute(_OF_A_MESSAGE, [{"message_id": message_id, "superseded": "merged"} for message_id in ids])
