"""Mutes. Any process may write them, and the dispatcher obeys them at its next look."""

from collections.abc import Iterable
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from notifier.model.timing import CLOCK_MARGIN, DAY
from notifier.store import records

LONGEST = 7 * DAY
_LOCK = 0x6A6D61FF


class Mute(NamedTuple):
    """Stored as a list: add fields only at the end, and with a default."""

    since: float
    until: float
    rule: str | None = None
    channel: str | None = None
    why: str = ""
    even_level_5: bool = False

    def is_on(self, now: float) -> bool:
        """A clock that is put back must not prolong it."""
        return self.since - CLOCK_MARGIN <= now < self.until

    def holds(self, rule: str | None, channel: str, *, is_level_5: bool) -> bool:
        """The operator's notices have no rule, and are held only by a mute of their own channel."""
        is_its_rule = rule == self.rule if self.rule else bool(rule or self.channel)
        return is_its_rule and self.channel in (None, channel) and (self.even_level_5 or not is_level_5)


def load(connection: Connection) -> list[Mute]:
    """One that has ended stays until the dispatcher has made up for it."""
    return [Mute(*record) for record in records.load_document(connection, "mutes").get("mutes", ())]


def load_to_change(connection: Connection) -> list[Mute]:
    if connection.dialect.name == "postgresql":  # SQLite has only one writer anyway
        connection.execute(select(func.pg_advisory_xact_lock(_LOCK)))
    return load(connection)


def save(connection: Connection, mutes: Iterable[Mute]) -> None:
    kept = list(mutes)
    records.save_documents(connection, {"mutes": {"mutes": kept} if kept else None})
