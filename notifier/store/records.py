"""Stores the engine's records: JSON documents, what it has seen, troubles, and files that it could not decode."""

import json
import zlib
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, delete, select

from notifier.model.notification import Trouble
from notifier.store.statements import in_chunks, insert_statement, put
from notifier.store.tables import VERSION, documents, kept, schema_version, seen, troubles

MAX_KEPT = 50
_KEPT_BYTES = 8 * 2**20
_SELECT_BODY = select(documents.c.body).where(documents.c.path == bindparam("path"))
_to_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


class KeptFile(NamedTuple):
    """A file that could not be decoded, kept so that the operator can look into it."""

    name: str
    at: float
    reason: str
    data: bytes


def is_up_to_date(connection: Connection) -> bool:
    """Say whether the state is in this release's format."""
    return bool(connection.scalar(select(schema_version.c.version)) == VERSION)


def mark_up_to_date(connection: Connection) -> None:
    """Note that the state has been migrated to this release's format."""
    connection.execute(schema_version.update().values(version=VERSION))


def load_documents(connection: Connection, prefix: str) -> dict[str, Any]:
    """Return the documents whose paths start with a prefix, by path."""
    query = select(documents).where(documents.c.path.startswith(prefix, autoescape=True))
    return {path: json.loads(body) for path, body in connection.execute(query)}


def load_document(connection: Connection, path: str) -> dict[str, Any]:
    """Return the document at a path, or an empty one if there is none."""
    document: dict[str, Any] = json.loads(connection.scalar(_SELECT_BODY, {"path": path}) or "{}")
    return document


def save_documents(connection: Connection, changes: Mapping[str, Any]) -> None:
    """Store documents by path. A value of None deletes the document."""
    rows = []
    deleted_paths = []
    for path, body in changes.items():
        if body is None:
            deleted_paths.append(path)
        else:
            rows.append({"path": path, "body": _to_json(body)})
    put(connection, documents, rows, replace=True)
    for paths in in_chunks(deleted_paths):
        connection.execute(delete(documents).where(documents.c.path.in_(paths)))


def load_seen(connection: Connection, source: str) -> set[str]:
    """Return the ids of a source's entries that need no further look."""
    return set(connection.scalars(select(seen.c.id).where(seen.c.source == source)))


def save_seen(connection: Connection, source: str, added: Collection[str], gone: Collection[str], now: float) -> None:
    """Remember that a source's `added` entries have been seen, and forget those that are `gone`."""
    put(connection, seen, [{"source": source, "id": entry_id, "at": now} for entry_id in added])
    for ids in in_chunks(list(gone)):
        connection.execute(delete(seen).where(seen.c.source == source, seen.c.id.in_(ids)))


def open_trouble(connection: Connection, trouble: Trouble, now: float, *, lasting: bool) -> bool:
    """Store a trouble. Return False if it was already open, which means that the operator knows of it."""
    statement = insert_statement(connection, troubles).returning(troubles.c.kind)
    inserted = connection.execute(statement, {**trouble._asdict(), "since": now, "lasting": lasting}).first()
    return inserted is not None


def close_trouble(connection: Connection, trouble: Trouble) -> bool:
    """Delete the trouble of this kind and subject. Return False if it was not open."""
    statement = delete(troubles).where(troubles.c.kind == trouble.kind, troubles.c.subject == trouble.subject)
    return connection.execute(statement).rowcount > 0


def load_troubles(connection: Connection) -> list[dict[str, Any]]:
    """Return the rows of the open troubles, oldest first."""
    query = select(troubles).order_by(troubles.c.since)
    return [dict(row) for row in connection.execute(query).mappings()]


def keep_file(connection: Connection, name: str, reason: str, data: bytes, now: float) -> None:
    """Store a file that could not be decoded, cut short if it is huge. Only the newest `MAX_KEPT` are kept."""
    row = {"name": name, "at": now, "reason": reason, "packed": zlib.compress(data[:_KEPT_BYTES], level=1)}
    put(connection, kept, [row], replace=True)
    newest = select(kept.c.name).order_by(kept.c.at.desc()).limit(MAX_KEPT)
    connection.execute(delete(kept).where(kept.c.name.not_in(newest)))


def kept_files(connection: Connection) -> list[KeptFile]:
    """Return the files that could not be decoded, oldest first."""
    rows = connection.execute(select(kept).order_by(kept.c.at))
    return [KeptFile(name, at, reason, zlib.decompress(packed)) for name, at, reason, packed in rows]
