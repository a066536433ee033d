"""What the commands share that work on the stored state, beside a running service."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from notifier.base.translation import tr

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from notifier.engine.setup import Setup
    from notifier.store.database import Database


def database_of(setup: "Setup") -> "Database":
    from notifier.store.database import Database

    setup.project.require("state")
    return Database(setup.settings.state.get_secret_value())


@contextmanager
def reading(setup: "Setup") -> Iterator["Connection"]:
    from notifier.store.database import Session

    database = database_of(setup)
    database.prepare(create=False)
    with Session(database) as session, session.reading() as connection:
        yield connection


@contextmanager
def writing(setup: "Setup") -> Iterator["Connection"]:
    from notifier.store.database import Session

    database = database_of(setup)
    database.prepare(create=False)  # or a wrong folder would get a state of its own, which no service reads
    database.prepare()
    with Session(database) as session, session.writing() as connection:
        yield connection


def clock(time: str | None) -> str:
    return time[:16].replace("T", " ") if time else tr("never")


def whom(row: dict[str, Any]) -> str:
    if "recipients" in row:
        return tr("{channel} → {count} recipients", channel=row["destination"], count=row["recipients"])
    return str(row["destination"])
