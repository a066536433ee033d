"""What the poller keeps: documents, what it has seen, troubles, and files that it could not decode."""

import json
import zlib
from collections.abc import Collection, Mapping
from typing import Any

from sqlalchemy import Connection, bindparam, delete, select

from notifier.model.notification import Trouble
from notifier.store.database import in_chunks, insert_statement, put
from notifier.store.tables import VERSION, documents, kept, schema_version, seen, troubles

MAX_KEPT = 50
_KEPT_BYTES = 8 * 2**20
_BODY = select(documents.c.body).where(documents.c.path == bindparam("path"))
_to_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


def is_up_to_date(connection: Connection) -> bool:
    return bool(connection.scalar(select(schema_version.c.version)) == VERSION)


def mark_up_to_date(connection: Connection) -> None:
    connection.execute(schema_version.update().values(version=VERSION))


def load_documents(connection: Connection, prefix: str) -> dict[str, Any]:
    query = select(documents).where(documents.c.path.startswith(prefix, autoescape=True))
    return {path: json.loads(body) for path, body in connection.execute(query)}


def load_document(connection: Connection, path: str) -> dict[str, Any]:
    document: dict[str, Any] = json.loads(connection.scalar(_BODY, {"path": path}) or "{}")
    return document


def save_documents(connection: Connection, changes: Mapping[str, Any]) -> None:
    """None deletes a document."""
    rows = [{"path": path, "body": _to_json(body)} for path, body in changes.items() if body is not None]
    put(connection, documents, rows, replace=True)
    for paths in in_chunks([path for path, body in changes.items() if body is None]):
        connection.execute(delete(documents).where(documents.c.path.in_(paths)))


def load_seen(connection: Connection, source: str) -> set[str]:
    return set(connection.scalars(select(seen.c.id).where(seen.c.source == source)))


def save_seen(connection: Connection, source: str, added: Collection[str], gone: Collection[str], now: float) -> None:
    put(connection, seen, [{"source": source, "id": one, "at": now} for one in added])
    for ids in in_chunks(list(gone)):
        connection.execute(delete(seen).where(seen.c.source == source, seen.c.id.in_(ids)))


def open_trouble(connection: Connection, trouble: Trouble, now: float, *, lasting: bool) -> bool:
    """False where the operator already knows."""
    statement = insert_statement(connection, troubles).returning(troubles.c.kind)
    return connection.execute(statement, {**trouble._asdict(), "since": now, "lasting": lasting}).first() is not None


def close_trouble(connection: Connection, trouble: Trouble) -> bool:
    """False where it was not open."""
    same = troubles.c.kind == trouble.kind, troubles.c.subject == trouble.subject
    return connection.execute(delete(troubles).where(*same)).rowcount > 0


def load_troubles(connection: Connection) -> list[dict[str, Any]]:
    return [dict(row) for row in connection.execute(select(troubles).order_by(troubles.c.since)).mappings()]


def keep_file(connection: Connection, name: str, reason: str, data: bytes, now: float) -> None:
    row = {"name": name, "at": now, "reason": reason, "packed": zlib.compress(data[:_KEPT_BYTES], 1)}
    put(connection, kept, [row], replace=True)
    newest = select(kept.c.name).order_by(kept.c.at.desc()).limit(MAX_KEPT)
    connection.execute(delete(kept).where(kept.c.name.not_in(newest)))


def kept_files(connection: Connection) -> list[tuple[str, float, str, bytes]]:
    rows = connection.execute(select(kept).order_by(kept.c.at))
    return [(name, at, reason, zlib.decompress(packed)) for name, at, reason, packed in rows]
