"""Stores what the engine needs to check a waiting message, and to take it back.

A message's *checkpoint* is its audience's record from before the message, and its *basis* is a digest of all that it
shows. While the basis still matches the situation, the engine *vouches* for the message, by moving the `true_until` of
its rows forward. Once it does not, the engine *supersedes* the message, and goes back to the checkpoint.
"""

import json
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, func, select, update

from notifier.store.statements import in_chunks, put
from notifier.store.tables import WAITING, checkpoints, outbox

# A row for a program, such as a webhook, has no `true_until`.
_WAITING_FOR_PEOPLE = (WAITING, outbox.c.true_until.is_not(None), outbox.c.superseded.is_(None))
_UPDATE_ROWS_OF_MESSAGE = update(outbox).where(outbox.c.id == bindparam("message_id"), *_WAITING_FOR_PEOPLE)
_SELECT_VOUCHED = (
    select(outbox.c.id, outbox.c.stream, func.min(outbox.c.true_until))
    .where(*_WAITING_FOR_PEOPLE)
    .group_by(outbox.c.id, outbox.c.stream)
)


class VouchedMessage(NamedTuple):
    """A message that waits for people, and the time until which it may be sent without another check."""

    id: str
    stream: str
    true_until: float


def save(connection: Connection, documents: Mapping[str, tuple[Any, Any]]) -> None:
    """Store a checkpoint and a basis, which may be None, for each message id."""
    rows = []
    for message_id, (checkpoint, basis) in documents.items():
        row = {"id": message_id, "body": json.dumps(checkpoint), "basis": basis}
        if basis:
            row["basis"] = json.dumps(basis)
        rows.append(row)
    put(connection, checkpoints, rows, replace=True)


def _load_column(connection: Connection, column: Any, ids: Collection[str]) -> dict[str, Any]:
    """Return the JSON in one column, by message id. A message that has none is left out."""
    documents = {}
    for chunk in in_chunks(list(ids)):
        query = select(checkpoints.c.id, column).where(checkpoints.c.id.in_(chunk))
        for message_id, text in connection.execute(query):
            if text:
                documents[message_id] = json.loads(text)
    return documents


def load(connection: Connection, ids: Collection[str]) -> dict[str, Any]:
    """Return the checkpoints of these messages, by message id."""
    return _load_column(connection, checkpoints.c.body, ids)


def load_bases(connection: Connection, ids: Collection[str]) -> dict[str, Any]:
    """Return the basis of each of these messages that has one, by message id."""
    return _load_column(connection, checkpoints.c.basis, ids)


def vouched_for(connection: Connection) -> list[VouchedMessage]:
    """List the messages that wait for people and that may still be sent."""
    return [VouchedMessage._make(row) for row in connection.execute(_SELECT_VOUCHED)]


def vouch_for(connection: Connection, true_until: Mapping[str, float]) -> None:
    """Set the time until which each message may be sent to people. `true_until` is by message id."""
    if true_until:
        rows = [{"message_id": message_id, "true_until": until} for message_id, until in true_until.items()]
        connection.execute(_UPDATE_ROWS_OF_MESSAGE, rows)


def supersede(connection: Connection, ids: Collection[str]) -> None:
    """Keep messages from going to people. A row that is in flight is taken back only if its send fails."""
    if ids:
        rows = [{"message_id": message_id, "superseded": "merged"} for message_id in ids]
        connection.execute(_UPDATE_ROWS_OF_MESSAGE, rows)
