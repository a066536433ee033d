"""What was sent and how it went, and the pruning that keeps the database from growing."""

from collections import defaultdict
from typing import Any

from sqlalchemy import Connection, delete, func, select

from notifier.base.timing import DAY
from notifier.store import journal
from notifier.store.database import in_chunks
from notifier.store.outbox import load_messages
from notifier.store.tables import WAITING, checkpoints, kept, messages, outbox, seen, threads, troubles

_FEED_LISTS_FOR = 8 * DAY


def recent(connection: Connection, limit: int, rule: str | None = None, since: float = 0) -> list[dict[str, Any]]:
    """Newest first, each with its deliveries."""
    query = select(*messages.c["id", "created", "purpose", "rule", "title", "level", "key"])
    query = query.where(messages.c.purpose != "refresh", *([messages.c.rule == rule] if rule else []))
    query = query.where(messages.c.created >= since)
    found: dict[str, dict[str, Any]] = {}
    with connection.execute(query.order_by(messages.c.created.desc()).limit(limit * 8)) as latest:
        for row in latest.mappings():
            found.setdefault(row["id"], dict(row))
    deliveries, order = defaultdict(list), dict[str, int]()
    for ids in in_chunks(list(found)):
        for one in connection.execute(select(outbox).where(outbox.c.id.in_(ids)).order_by(outbox.c.seq)).mappings():
            order.setdefault(one["id"], one["seq"])
            fate = {key: one[key] for key in ("destination", "state", "attempts", "error", "finished")}
            deliveries[one["id"]].append(fate)
    newest = sorted(order, key=order.__getitem__, reverse=True)[:limit]
    bodies = load_messages(connection, [found[identity]["key"] for identity in newest])
    for identity in newest:
        data = bodies[found[identity].pop("key")].document["data"]
        found[identity] |= {"reason": data.get("reason"), "deliveries": deliveries[identity]}
    return [found[identity] for identity in newest]


def backlog(connection: Connection) -> dict[str, tuple[int, float]]:
    """By destination: how many messages wait, and since when."""
    query = select(outbox.c.destination, func.count(), func.min(outbox.c.created)).where(WAITING)
    return {name: (count, since) for name, count, since in connection.execute(query.group_by(outbox.c.destination))}


def prune(connection: Connection, now: float, keep_for: float) -> None:
    oldest = now - keep_for
    old = messages.c.created < oldest, messages.c.id.not_in(select(outbox.c.id).where(WAITING))
    connection.execute(delete(outbox).where(outbox.c.id.in_(select(messages.c.id).where(*old))))
    connection.execute(delete(messages).where(*old))
    connection.execute(delete(checkpoints).where(checkpoints.c.id.not_in(select(outbox.c.id).where(WAITING))))
    connection.execute(delete(threads).where(threads.c.used < min(oldest, now - 7 * DAY)))
    journal.prune(connection, max(oldest, now - journal.KEPT_FOR))
    connection.execute(delete(kept).where(kept.c.at < oldest))
    connection.execute(delete(seen).where(seen.c.source == "feed", seen.c.at < now - _FEED_LISTS_FOR))
    # So that a one-off trouble which keeps happening is told again, once a day.
    connection.execute(delete(troubles).where(~troubles.c.lasting, troubles.c.since < now - DAY))
