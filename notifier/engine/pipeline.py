"""Turns bytes into telegrams, telegrams into notifications, and notifications into addressed messages.

`run`, `replay` and `demo` all go through here. `take` puts a batch of telegrams into the situation, and asks each
stream that they concern what it has to say. A stream is one rule's messages of one status. `tick` asks the streams
whose time has come.

A route gives each recipient a rule of their own, called a share. It can have thousands, which would hold up every other
rule. So a whole rule is asked at once, while the news for a share is kept pending, and no call asks more than
`most_shares` of them. The rest wait for `take_more` or for the next `tick`.
"""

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
from notifier.engine.situation.claims import Key
from notifier.engine.situation.coverage import Unread
from notifier.engine.situation.intake import take_in
from notifier.engine.situation.news import News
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


class _PendingNews(NamedTuple):
    """News that one stream has yet to be asked about, and how it came."""

    news: News
    late_headings: frozenset[Heading]  # of the telegrams that came late
    catching_up: bool
    partial: bool
    is_merged: bool = False  # more live news came before the stream was asked

    def followed_by(self, later: "_PendingNews") -> "_PendingNews":
        """Return this news and some later news as one backlog, which starts from the state before either."""
        news = replace(
            later.news,
            before=later.news.before | self.news.before,
            headings=self.news.headings | later.news.headings,
            bulletins=self.news.bulletins | later.news.bulletins,
            is_backlog=True,
        )
        are_both_live = not (self.news.is_backlog or later.news.is_backlog)
        return _PendingNews(
            news=news,
            late_headings=self.late_headings | later.late_headings,
            catching_up=self.catching_up or later.catching_up,
            partial=later.partial,
            is_merged=are_both_live or self.is_merged,
        )

    def mark(self, notification: Notification, now: float) -> None:
        """Mark a notification as late or partial, where its news was."""
        if self.is_merged and notification.missed:
            notification.reason = Reason.RECAP
            notification.late = False  # the bot was never away
        may_be_late = notification.heading and notification.reason is not Reason.ALREADY_IN_FORCE
        if may_be_late and self._came_late(notification, now):
            notification.late = True
        notification.partial = self.partial and not any(item.bulletin for item in notification.items)

    def _came_late(self, notification: Notification, now: float) -> bool:
        """Say whether a notification comes from a late telegram, or tells of something old that was caught up on."""
        if notification.heading in self.late_headings:
            return True
        if not self.catching_up:
            return False
        return any(item.since and now - item.since > LATE_AFTER for item in notification.news)


class Pipeline:
    """The one path from a file's bytes to the messages that it causes."""

    def __init__(
        self, setup: Setup, memory: Memory, rules: Sequence[Rule] | None = None, *, most_shares: int = sys.maxsize
    ) -> None:
        if rules is None:
            rules = setup.deciding_rules
        self.setup = setup
        self.engine = Engine(rules, memory, setup.readers.of)
        self.grids = GridReader(setup.grids)
        self.has_more_due = False  # the last tick left some shares for the next
        self._most_shares = most_shares
        self._pending: dict[Stream, _PendingNews] = {}  # for shares, in the order in which they will be asked

    def read(self, data: bytes) -> Telegram | None:
        """Decode a file, or return None for a type that is not handled. Raise DecodeError for a bad one."""
        if data.startswith(b"GRIB"):
            return self.grids.read(data)
        return decode(data)

    # Taking in telegrams

    def take(self, batch: Batch, now: float) -> list[Notification]:
        """Put a batch into the situation, and return what the rules say of it.

        Live telegrams are told one by one. After a time away, only their net effect is told.
        """
        for telegram in batch.telegrams:
            gate.admit(telegram, now)
        ordered = sorted(batch.telegrams, key=lambda telegram: telegram.order)
        late_headings = frozenset(telegram.heading for telegram in ordered if _is_late(telegram, now))
        is_backlog = batch.catching_up or bool(late_headings and len(ordered) > 1)
        take_in_telegrams = self._take_in_together if is_backlog or batch.settling else self._take_in_one_by_one
        no_news = _PendingNews(News(), late_headings, batch.catching_up, batch.partial)

        notifications: list[Notification] = []
        for status in Status:
            if status not in self.engine.statuses:
                continue
            telegrams = [telegram for telegram in ordered if telegram.status is status]
            for news in take_in_telegrams(status, telegrams, now):
                for stream, its_news in self.engine.concerned(status, news, now).items():
                    notifications += self._ask_now_or_later(stream, no_news._replace(news=its_news), now)
        if batch.settling:
            # The picture is now whole, so new readers hear what is in force even if no telegram concerned them.
            for stream in self.engine.newcomers():
                if stream not in self._pending:
                    notifications += self._ask_now_or_later(stream, no_news, now)

        if len(self._pending) <= self._most_shares:
            return notifications + self.take_more(now)
        self._put_the_highest_levels_first(now)
        return notifications

    def _take_in_together(self, status: Status, telegrams: list[Telegram], now: float) -> Iterator[News]:
        """Put all of these telegrams into the situation, and yield their net effect as one piece of news."""
        news = News(is_backlog=True)
        for telegram in telegrams:
            take_in(self.engine.memory.situations[status], telegram, now, news)
        yield news

    def _take_in_one_by_one(self, status: Status, telegrams: list[Telegram], now: float) -> Iterator[News]:
        """Put these telegrams into the situation, and yield the news of each in turn.

        No message may contradict what the same poll has brought, so all that can be is taken in beforehand. That is
        the first of each series. A later one would replace the first, so it waits for its turn and counts as unread
        until then. The caller must ask the rules about each piece of news before it draws the next.
        """
        situation = self.engine.memory.situations[status]
        coverage = situation.coverage
        shared_headings: dict[Key, Heading] = {}
        turns = [(telegram, News(headings=shared_headings)) for telegram in telegrams]
        first_of_series: dict[object, Telegram] = {}
        held_back = []
        for telegram, news in turns:
            first = first_of_series.setdefault(_series(telegram), telegram)
            if first is telegram:
                take_in(situation, telegram, now, news)
            else:
                held_back.append(telegram)
        for telegram, news in turns:
            if held_back and held_back[0] is telegram:
                take_in(situation, held_back.pop(0), now, news)
            still_unread = {_as_unread(later) for later in held_back}
            situation.coverage = coverage._replace(unread=(*coverage.unread, *still_unread))
            yield news

    def _put_the_highest_levels_first(self, now: float) -> None:
        """Order the pending shares by the highest level in their news. Those that tie keep their order."""
        streams = sorted(self._pending, key=lambda stream: self._highest_pending_level(stream, now), reverse=True)
        self._pending = {stream: self._pending[stream] for stream in streams}

    def _highest_pending_level(self, stream: Stream, now: float) -> int:
        situation = self.engine.memory.situations[stream.status]
        keys = self._pending[stream].news.before
        return max((situation.state(key, now).reading.level for key in keys), default=0)

    # Asking the rules

    @property
    def has_more(self) -> bool:
        """Say whether any share has news waiting for `take_more`."""
        return bool(self._pending)

    def take_more(self, now: float) -> list[Notification]:
        """Ask the next few of the shares that have news waiting."""
        notifications = []
        for stream in list(islice(self._pending, self._most_shares)):
            notifications += self._ask_about(stream, self._pending.pop(stream), now)
        return notifications

    def ask(self, stream: Stream, now: float, news: News | None = None) -> list[Notification]:
        """Ask one stream now, after asking it about any news that was waiting for it."""
        notifications = []
        if stream in self._pending:
            notifications = self._ask_about(stream, self._pending.pop(stream), now)
        return notifications + self.engine.ask(stream, now, news)

    def tick(self, now: float) -> list[Notification]:
        """Ask the streams whose time has come. If many shares are due, they wait until no whole rule is."""
        due = self.engine.due(now)
        whole_rules = []
        shares = []
        for stream in due:
            if self._is_a_share(stream):
                shares.append(stream)
            else:
                whole_rules.append(stream)
        if whole_rules and len(shares) > self._most_shares:
            chosen = whole_rules
        else:
            chosen = whole_rules + shares[: self._most_shares]
        self.has_more_due = len(chosen) < len(due)
        notifications = []
        for stream in chosen:
            notifications += self.ask(stream, now)
        return notifications

    def _is_a_share(self, stream: Stream) -> bool:
        return bool(self.engine.running[stream].recipient)

    def _ask_now_or_later(self, stream: Stream, pending: _PendingNews, now: float) -> list[Notification]:
        """Ask a whole rule at once. For a share, only add the news to what is waiting for it."""
        if not self._is_a_share(stream):
            return self._ask_about(stream, pending, now)
        earlier = self._pending.get(stream)
        self._pending[stream] = earlier.followed_by(pending) if earlier else pending
        return []

    def _ask_about(self, stream: Stream, pending: _PendingNews, now: float) -> list[Notification]:
        notifications = self.engine.ask(stream, now, pending.news)
        for notification in notifications:
            pending.mark(notification, now)
        return notifications

    # Rendering

    def addressed_messages(
        self, notifications: Sequence[Notification], faults: list[Trouble]
    ) -> list[AddressedMessage]:
        """Render notifications as messages for their destinations, and add any template's failure to `faults`."""
        letters = []
        for notification in notifications:
            for letter in self.setup.renderer.addressed_messages(notification, faults):
                can_show_a_picture = letter.key.endswith((":html", ":thread"))
                if can_show_a_picture and not letter.message.sketch:
                    try:
                        letter.message.sketch = self.grids.sketch(notification)
                    except Exception:
                        log.exception("the picture failed; the alert goes without it")
                letters.append(letter)
        return letters


def _is_late(telegram: Telegram, now: float) -> bool:
    late_after = _GRID_LATE_AFTER if traits_of(telegram.type).is_frame else LATE_AFTER
    return now - telegram.issued > late_after


def _series(telegram: Telegram) -> object:
    """Return a key that is equal for telegrams that replace each other. Each hazard's grid is a series of its own."""
    hazards = []
    if traits_of(telegram.type).is_frame:
        hazards = [block.hazard for block in telegram.blocks]
    return telegram.type, telegram.event_id or telegram.editor, *hazards


def _as_unread(telegram: Telegram) -> Unread:
    """Return a note that a telegram's topics are unread, everywhere and at all times."""
    topics = frozenset((block.source, block.hazard) for block in telegram.blocks)
    return Unread(topics, NATIONWIDE, -inf, inf)
