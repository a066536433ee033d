"""Tells the operator of a trouble once, and again when it is over."""

import logging
import uuid
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence

from sqlalchemy import Connection

from notifier.base.files.mailing_list import is_alias
from notifier.delivery.setup import DeliverySetup
from notifier.model.notification import Notification, Purpose, Trouble
from notifier.store import outbox, records

log = logging.getLogger(__name__)

BROKEN = "destination_broken"
_MOST_OF_A_KIND = 5


def some(names: Sequence[str]) -> str:
    return ", ".join(names[:8]) + (f" (+{len(names) - 8})" if len(names) > 8 else "")


def _in_words(trouble: Trouble) -> str:
    return ": ".join(filter(None, trouble))


def operator_notice(
    trouble: Trouble, channels: tuple[str, ...], now: float, *, recovered: bool = False
) -> Notification:
    identity = "msg_" + uuid.uuid4().hex[:24]
    return Notification(identity, Purpose.OPERATOR, now, channels, trouble=trouble, recovered=recovered)


class Notices:
    """Works inside the caller's transaction, so that a trouble and its message are stored together."""

    def __init__(self, connection: Connection, setup: DeliverySetup, now: float) -> None:
        self._connection, self._setup, self._now = connection, setup, now

    def raise_(self, trouble: Trouble, *, lasting: bool = False) -> None:
        trouble = Trouble(trouble.kind, trouble.subject[:200], trouble.detail[:1500])
        if records.open_trouble(self._connection, trouble, self._now, lasting=lasting):
            log.error("%s", _in_words(trouble))
            self._tell(trouble, recovered=False)

    def raise_all(self, troubles: Iterable[Trouble]) -> None:
        """A folder of bad files is one trouble, not a message for each."""
        counts: Counter[str] = Counter()
        for trouble in dict.fromkeys(troubles):
            counts[trouble.kind] += 1
            if counts[trouble.kind] <= _MOST_OF_A_KIND:
                self.raise_(trouble)
            else:
                log.error("%s", _in_words(trouble))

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
            log.info("recovered: %s", _in_words(trouble))
            self._tell(trouble, recovered=True)

    def review_channels(self, channels: Collection[str], *, forget_others: bool = False) -> None:
        """One notice for a channel, however many of its recipients fail."""
        if not channels:
            return
        project, standings = self._setup.project, outbox.standings(self._connection)
        told = {row["subject"] for row in records.load_troubles(self._connection) if row["kind"] == BROKEN}
        for subject in told - {*project.channels, *self._setup.channel_of} if forget_others else ():
            records.close_trouble(self._connection, Trouble(BROKEN, subject))
        for channel in project.channels.keys() & channels:
            names = project.every_destination_of(channel)
            failing = {
                name: one.error or "" for name in (channel, *names) if (one := standings.get(name)) and one.failing
            }
            known = told.intersection((channel, *names))
            if channel in failing or len(failing) == len(names) > 0:
                whom = some([project.shown_as(name).partition(" → ")[2] for name in names])
                error = failing.get(channel) or f"{failing[names[0]]}: {whom}"
                failing = {channel: error} | {name: failing[name] for name in known & failing.keys()}
            elif channel in known:
                # The whole channel was at fault, so each recipient is tried again before being blamed.
                outbox.forget_failures(self._connection, failing.keys() - known)
                failing = {name: failing[name] for name in known & failing.keys()}
            self._tell_together({name: error for name, error in failing.items() if name not in known}, recovered=False)
            self._tell_together(dict.fromkeys(sorted(known - failing.keys()), ""), recovered=True)

    def _tell_together(self, errors: Mapping[str, str], *, recovered: bool) -> None:
        """`errors` is by destination."""
        for name, error in errors.items():
            if recovered:
                records.close_trouble(self._connection, Trouble(BROKEN, name))
            else:
                records.open_trouble(self._connection, Trouble(BROKEN, name, error), self._now, lasting=True)
        if errors:
            trouble = Trouble(BROKEN, self._whom(list(errors)), "; ".join(dict.fromkeys(errors.values())))
            log.log(logging.INFO if recovered else logging.ERROR, "%s%s", "recovered: " * recovered, _in_words(trouble))
            self._tell(trouble, recovered=recovered)

    def _whom(self, destinations: list[str]) -> str:
        """They are all of one channel. Members of a list are counted, and named by their rows."""
        channel, _, recipient = destinations[0].partition(" → ")
        if not is_alias(recipient):
            return some(list(map(self._setup.project.shown_as, destinations)))
        settings = self._setup.project.channels[channel]
        rows = [settings.shown_as(name.partition(" → ")[2]) for name in destinations]
        return f"{channel} {len(rows)}/{len({*settings.recipients, *settings.routed})} ({some(rows)})"

    def _tell(self, trouble: Trouble, *, recovered: bool) -> None:
        notice = operator_notice(trouble, self._setup.project.operator, self._now, recovered=recovered)
        faults: list[Trouble] = []
        outbox.enqueue(self._connection, self._setup.renderer.letters(notice, faults), self._now)
        for fault in faults:
            self.raise_(fault)
