"""This module opens the stored state for a command, and formats its rows. The service may be running meanwhile."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from notifier.base.translation import tr

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from notifier.engine.setup import Setup
    from notifier.store.database import Database


def database_of(setup: "Setup") -> "Database":
    """Return the database that the project's `state` names."""
    from notifier.store.database import Database

    setup.project.require("state")
    return Database(setup.settings.state.get_secret_value())


@contextmanager
def reading(setup: "Setup") -> Iterator["Connection"]:
    """Yield a connection that reads the state, which must already exist."""
    from notifier.store.database import Session

    database = database_of(setup)
    database.prepare(create=False)
    with Session(database) as session, session.reading() as connection:
        yield connection


@contextmanager
def writing(setup: "Setup") -> Iterator["Connection"]:
    """Yield a connection that writes to the state, which must already exist."""
    from notifier.store.database import Session

    database = database_of(setup)
    database.prepare(create=False)  # or a wrong folder would get a state of its own, which no service reads
    database.prepare()
    with Session(database) as session, session.writing() as connection:
        yield connection


def short_time(iso_time: str | None) -> str:
    """Cut an ISO time down to the minute, as in `2026-08-14 06:00`. A missing time is shown as "never"."""
    if not iso_time:
        return tr("never")
    return iso_time[:16].replace("T", " ")


def describe_destination(row: dict[str, Any]) -> str:
    """Name a row's destination, with a count where the row stands for many recipients."""
    if "recipients" in row:
        return tr("{channel} → {count} recipients", channel=row["destination"], count=row["recipients"])
    return str(row["destination"])
