"""The dispatcher's word to the poller, which alone may change what a rule has told."""

from collections.abc import Sequence

from sqlalchemy import Connection

from notifier.decide.told import Dip
from notifier.model.timing import DAY
from notifier.model.vocabulary import Source, Status
from notifier.situation.claims import Key
from notifier.store import records


def load(connection: Connection) -> list[Dip]:
    stored = records.load_document(connection, "dips").get("dips", ())
    return [Dip(Status(status), rule, _subject(subject), *rest) for status, rule, subject, *rest in stored]


def _subject(stored: str | list[str]) -> Key | str:
    return stored if isinstance(stored, str) else Key(Source(stored[0]), *stored[1:])


def add(connection: Connection, dips: Sequence[Dip]) -> None:
    if dips:
        records.lock_shared_documents(connection)
        kept = (one for one in load(connection) if one.noted > dips[0].noted - DAY)
        # A recap is made afresh at each try, and shows the same again.
        distinct = {one._replace(noted=0): one for one in (*kept, *dips)}
        records.save_documents(connection, {"dips": {"dips": list(distinct.values())}})
