"""Bytes → telegrams → notifications → letters. `run`, `replay` and `demo` all go through here."""

import logging
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from math import inf
from typing import NamedTuple

from notifier.areas.codes import NATIONWIDE
from notifier.base.timing import LATE_AFTER, MINUTE
from notifier.engine.decide.engine import Engine
from notifier.engine.decide.memory import Memory, Stream
from notifier.engine.setup import Setup
from notifier.engine.situation import gate
from notifier.engine.situation.coverage import Unread
from notifier.engine.situation.intake import News, take_in
from notifier.families.catalog import traits_of
from notifier.families.decoding import decode
from notifier.families.telegram import Heading, Telegram
from notifier.families.vocabulary import Status
from notifier.model.message import AddressedMessage
from notifier.model.notification import Notification, Reason, Trouble
from notifier.model.rule import Rule
from notifier.sources.batch import Batch
from notifier.sources.grids import GridReader

log = logging.getLogger(__name__)

_GRID_LATE_AFTER = 30 * MINUTE  # a frame is some twenty minutes old when it appears


def _is_late(telegram: Telegram, now: float) -> bool:
    return now - telegram.issued > (_GRID_LATE_AFTER if traits_of(telegram.type).is_frame else LATE_AFTER)


def _series(telegram: Telegram) -> object:
    """Telegrams of one series replace each other."""
    hazards = [block.hazard for block in telegram.blocks if traits_of(telegram.type).is_frame]
    return telegram.type, telegram.event_id or telegram.editor, *hazards


def _as_unread(telegram: Telegram) -> Unread:
    return Unread(frozenset((block.source, block.hazard) for block in telegram.blocks), NATIONWIDE, -inf, inf)


class _Errand(NamedTuple):
    """News that one stream has yet to be asked about, and how it came."""

    news: News
    late: frozenset[Heading]
    catching_up: bool
    partial: bool
    is_merged: bool = False  # more came before the stream was asked

    def then(self, later: "_Errand") -> "_Errand":
        news = replace(
            later.news,
            before=later.news.before | self.news.before,
            headings=self.news.headings | later.news.headings,
            bulletins=self.news.bulletins | later.news.bulletins,
            is_backlog=True,
        )
        is_merged = not (self.news.is_backlog or later.news.is_backlog) or self.is_merged
        return _Errand(news, self.late | later.late, self.catching_up or later.catching_up, later.partial, is_merged)

    def mark(self, notification: Notification, now: float) -> None:
        """Mark a notification as late or partial, where its news was."""
        if self.is_merged and notification.missed:
            notification.reason, notification.late = Reason.RECAP, False  # the bot was never away
        ages = (now - (item.since or now) for item in notification.news)
        is_old_news = self.catching_up and max(ages, default=0) > LATE_AFTER
        if notification.heading and notification.reason is not Reason.ALREADY_IN_FORCE:
            notification.late |= notification.heading in self.late or is_old_news
        notification.partial = self.partial and not any(item.bulletin for item in notification.items)


class Pipeline:
    """A route can have thousands of shares, which would hold up every other rule.

    So no call asks more than `most_shares` of them. The rest wait for `take_more` or for the next `tick`.
    """

    def __init__(
        self, setup: Setup, memory: Memory, rules: Sequence[Rule] | None = None, *, most_shares: int = sys.maxsize
    ) -> None:
        self.setup, self._most_shares = setup, most_shares
        self.engine = Engine(setup.deciding_rules if rules is None else rules, memory, setup.readers.of)
        self._errands: dict[Stream, _Errand] = {}
        self.has_more_due = False  # the last tick left some shares for the next
        self.grids = GridReader(setup.grids)

    def read(self, data: bytes) -> Telegram | None:
        """Decode a file, or return None for a type that is not handled. Raise DecodeError for a bad one."""
        return self.grids.read(data) if data.startswith(b"GRIB") else decode(data)

    def take(self, batch: Batch, now: float) -> list[Notification]:
        """Live telegrams are told one by one; after a time away, only their net effect."""
        for telegram in batch.telegrams:
            gate.admit(telegram, now)
        ordered = sorted(batch.telegrams, key=lambda telegram: telegram.order)
        late = frozenset(telegram.heading for telegram in ordered if _is_late(telegram, now))
        is_backlog = batch.catching_up or bool(late and len(ordered) > 1)
        errand = _Errand(News(), late, batch.catching_up, batch.partial)
        notifications: list[Notification] = []
        for status in (status for status in Status if status in self.engine.statuses):
            telegrams = [telegram for telegram in ordered if telegram.status is status]
            is_all_at_once = is_backlog or batch.settling
            for news in (self._all_at_once if is_all_at_once else self._one_by_one)(status, telegrams, now):
                for stream, part in self.engine.concerned(status, news, now).items():
                    notifications += self._ask_now_or_later(stream, errand._replace(news=part), now)
        if batch.settling:
            for stream in self.engine.newcomers():
                if stream not in self._errands:
                    notifications += self._ask_now_or_later(stream, errand, now)
        if len(self._errands) <= self._most_shares:
            return notifications + self.take_more(now)
        self._errands = dict(sorted(self._errands.items(), key=lambda pair: -self._highest_level(pair, now)))
        return notifications

    def _highest_level(self, waiting: tuple[Stream, _Errand], now: float) -> int:
        stream, errand = waiting
        situation = self.engine.memory.situations[stream.status]
        return max((situation.state(key, now).reading.level for key in errand.news.before), default=0)

    def _ask_now_or_later(self, stream: Stream, errand: _Errand, now: float) -> list[Notification]:
        if not self.engine.running[stream].recipient:
            return self._ask(stream, errand, now)
        earlier = self._errands.get(stream)
        self._errands[stream] = earlier.then(errand) if earlier else errand
        return []

    def _ask(self, stream: Stream, errand: _Errand, now: float) -> list[Notification]:
        notifications = self.engine.ask(stream, now, errand.news)
        for notification in notifications:
            errand.mark(notification, now)
        return notifications

    @property
    def has_more(self) -> bool:
        return bool(self._errands)

    def take_more(self, now: float) -> list[Notification]:
        """Ask the next few of the shares that have news waiting."""
        notifications = []
        for stream in list(islice(self._errands, self._most_shares)):
            notifications += self._ask(stream, self._errands.pop(stream), now)
        return notifications

    def ask(self, stream: Stream, now: float, news: News | None = None) -> list[Notification]:
        """Ask one stream now, with any news that was waiting for it."""
        waiting = self._ask(stream, self._errands.pop(stream), now) if stream in self._errands else []
        return waiting + self.engine.ask(stream, now, news)

    def tick(self, now: float) -> list[Notification]:
        """Ask the streams whose time has come."""
        due = self.engine.due(now)
        shares = [stream for stream in due if self.engine.running[stream].recipient]
        chosen = [stream for stream in due if not self.engine.running[stream].recipient]
        if not chosen or len(shares) <= self._most_shares:
            chosen += shares[: self._most_shares]
        self.has_more_due = len(chosen) < len(due)
        return [notification for stream in chosen for notification in self.ask(stream, now)]

    def _all_at_once(self, status: Status, telegrams: list[Telegram], now: float) -> Iterator[News]:
        news = News(is_backlog=True)
        for telegram in telegrams:
            take_in(self.engine.memory.situations[status], telegram, now, news)
        yield news

    def _one_by_one(self, status: Status, telegrams: list[Telegram], now: float) -> Iterator[News]:
        """No message may contradict what the same poll has brought, so all that can be is taken in beforehand."""
        situation = self.engine.memory.situations[status]
        coverage, headings = situation.coverage, News().headings
        firsts = {_series(telegram): telegram for telegram in reversed(telegrams)}
        turns = [(telegram, News(headings=headings)) for telegram in telegrams]
        waiting = [telegram for telegram in telegrams if firsts[_series(telegram)] is not telegram]
        for telegram, news in turns:
            if firsts[_series(telegram)] is telegram:
                take_in(situation, telegram, now, news)
        for telegram, news in turns:
            if waiting and waiting[0] is telegram:
                take_in(situation, waiting.pop(0), now, news)
            situation.coverage = coverage._replace(unread=(*coverage.unread, *set(map(_as_unread, waiting))))
            yield news

    def letters(self, notifications: Sequence[Notification], faults: list[Trouble]) -> list[AddressedMessage]:
        letters = []
        for notification in notifications:
            for letter in self.setup.renderer.letters(notification, faults):
                if not letter.message.sketch and letter.key.endswith((":html", ":thread")):
                    try:
                        letter.message.sketch = self.grids.sketch(notification)
                    except Exception:
                        log.exception("the picture failed; the alert goes without it")
                letters.append(letter)
        return letters
