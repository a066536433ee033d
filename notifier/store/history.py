"""Reads what was sent and how it went, and prunes old rows so that the database does not keep growing."""

from collections import defaultdict
from typing import Any

from sqlalchemy import Connection, delete, func, select

from notifier.base.timing import DAY
from notifier.store import journal
from notifier.store.outbox import load_messages
from notifier.store.statements import in_chunks
from notifier.store.tables import WAITING, checkpoints, kept, messages, outbox, seen, threads, troubles

_FEED_LISTS_FOR = 8 * DAY
_THREADS_KEPT_AT_LEAST = 7 * DAY
_WORDINGS_READ_PER_MESSAGE = 8  # `messages` has a row for each wording, so more rows are read than are wanted
_DELIVERY_COLUMNS = ("destination", "state", "attempts", "error", "finished")


def _latest_messages(connection: Connection, limit: int, rule: str | None, since: float) -> dict[str, dict[str, Any]]:
    """Return one wording of each of the latest messages, by message id. There may be more than `limit`."""
    query = select(*messages.c["id", "created", "purpose", "rule", "title", "level", "key"])
    query = query.where(messages.c.purpose != "refresh")
    if rule:
        query = query.where(messages.c.rule == rule)
    query = query.where(messages.c.created >= since)
    query = query.order_by(messages.c.created.desc()).limit(limit * _WORDINGS_READ_PER_MESSAGE)

    by_id: dict[str, dict[str, Any]] = {}
    with connection.execute(query) as result:
        for row in result.mappings():
            by_id.setdefault(row["id"], dict(row))
    return by_id


def recent(connection: Connection, limit: int, rule: str | None = None, since: float = 0) -> list[dict[str, Any]]:
    """Return the latest messages, newest first, each with its reason and its deliveries."""
    by_id = _latest_messages(connection, limit, rule, since)

    deliveries = defaultdict(list)
    first_seq: dict[str, int] = {}
    for ids in in_chunks(list(by_id)):
        query = select(outbox).where(outbox.c.id.in_(ids)).order_by(outbox.c.seq)
        for row in connection.execute(query).mappings():
            first_seq.setdefault(row["id"], row["seq"])
            deliveries[row["id"]].append({column: row[column] for column in _DELIVERY_COLUMNS})

    newest_ids = sorted(first_seq, key=lambda message_id: first_seq[message_id], reverse=True)[:limit]
    bodies = load_messages(connection, [by_id[message_id]["key"] for message_id in newest_ids])
    entries = []
    for message_id in newest_ids:
        entry = by_id[message_id]
        body = bodies[entry.pop("key")]
        entry["reason"] = body.document["data"].get("reason")
        entry["deliveries"] = deliveries[message_id]
        entries.append(entry)
    return entries


def backlog(connection: Connection) -> dict[str, tuple[int, float]]:
    """Return how many messages wait, and since when, by destination."""
    query = select(outbox.c.destination, func.count(), func.min(outbox.c.created))
    query = query.where(WAITING).group_by(outbox.c.destination)
    return {destination: (count, since) for destination, count, since in connection.execute(query)}


def prune(connection: Connection, now: float, keep_for: float) -> None:
    """Delete history older than `keep_for` seconds, and whatever else has served its time. What waits is kept."""
    oldest = now - keep_for
    waiting_ids = select(outbox.c.id).where(WAITING)
    is_old_and_finished = (messages.c.created < oldest, messages.c.id.not_in(waiting_ids))
    connection.execute(delete(outbox).where(outbox.c.id.in_(select(messages.c.id).where(*is_old_and_finished))))
    connection.execute(delete(messages).where(*is_old_and_finished))
    connection.execute(delete(checkpoints).where(checkpoints.c.id.not_in(waiting_ids)))
    connection.execute(delete(threads).where(threads.c.used < min(oldest, now - _THREADS_KEPT_AT_LEAST)))
    journal.prune(connection, max(oldest, now - journal.KEPT_FOR))
    connection.execute(delete(kept).where(kept.c.at < oldest))
    connection.execute(delete(seen).where(seen.c.source == "feed", seen.c.at < now - _FEED_LISTS_FOR))
    # So that a one-off trouble which keeps happening is told again, once a day.
    connection.execute(delete(troubles).where(~troubles.c.lasting, troubles.c.since < now - DAY))
