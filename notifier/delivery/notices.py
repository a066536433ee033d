"""Tells the operator of a trouble once, and again when it is over."""

import logging
import uuid
from collections import Counter
from collections.abc import Iterable, Mapping

from sqlalchemy import Connection

from notifier.model.notification import Notification, Purpose, Trouble
from notifier.pipeline.setup import Setup
from notifier.store import outbox, records

log = logging.getLogger(__name__)

_MOST_OF_A_KIND = 5


def operator_notice(
    trouble: Trouble, channels: tuple[str, ...], now: float, *, recovered: bool = False
) -> Notification:
    identity = "msg_" + uuid.uuid4().hex[:24]
    return Notification(identity, Purpose.OPERATOR, now, channels, trouble=trouble, recovered=recovered)


class Notices:
    """Works inside the caller's transaction, so that a trouble and its message are stored together."""

    def __init__(self, connection: Connection, setup: Setup, now: float) -> None:
        self._connection, self._setup, self._now = connection, setup, now

    def raise_(self, trouble: Trouble, *, lasting: bool = False) -> None:
        trouble = Trouble(trouble.kind, trouble.subject[:200], trouble.detail[:1500])
        if records.open_trouble(self._connection, trouble, self._now, lasting=lasting):
            log.error("%s", ": ".join(filter(None, trouble)))
            self._tell(trouble, recovered=False)

    def raise_all(self, troubles: Iterable[Trouble]) -> None:
        """A folder of bad files is one trouble, not a message for each."""
        counts: Counter[str] = Counter()
        for trouble in dict.fromkeys(troubles):
            counts[trouble.kind] += 1
            if counts[trouble.kind] <= _MOST_OF_A_KIND:
                self.raise_(trouble)
            else:
                log.error("%s", ": ".join(filter(None, trouble)))

    def replace(self, before: Mapping[str, Trouble], now: Mapping[str, Trouble]) -> None:
        """From one set of lasting troubles, by kind, to the next."""
        for kind, trouble in before.items():
            if kind not in now:
                self.clear(trouble)
            elif now[kind].subject != trouble.subject:
                records.close_trouble(self._connection, trouble)  # it has changed, not ended
        for trouble in now.values():
            self.raise_(trouble, lasting=True)

    def clear(self, trouble: Trouble) -> None:
        trouble = Trouble(trouble.kind, trouble.subject[:200])
        if records.close_trouble(self._connection, trouble):
            log.info("recovered: %s", ": ".join(filter(None, trouble)))
            self._tell(trouble, recovered=True)

    def _tell(self, trouble: Trouble, *, recovered: bool) -> None:
        notice = operator_notice(trouble, self._setup.project.operator, self._now, recovered=recovered)
        faults: list[Trouble] = []
        outbox.enqueue(self._connection, self._setup.renderer.letters(notice, faults), self._now)
        for fault in faults:
            self.raise_(fault)
