"""Bytes → telegrams → notifications → letters. `run`, `replay` and `demo` all go through here."""

import logging
from collections.abc import Iterator, Sequence
from math import inf
from typing import TYPE_CHECKING, Any

from notifier.decide.engine import Engine
from notifier.decide.memory import Memory
from notifier.jma import decode
from notifier.model.message import Letter
from notifier.model.notification import Notification, Reason, Trouble
from notifier.model.rule import NATIONWIDE, Rule
from notifier.model.telegram import GRID_TYPES, PLACE_PREFIX, Heading, Telegram
from notifier.model.timing import MINUTE
from notifier.model.vocabulary import Source, Status
from notifier.pipeline.setup import Setup
from notifier.situation import gate
from notifier.situation.coverage import Unread
from notifier.situation.intake import News, take_in
from notifier.sources.batch import Batch

if TYPE_CHECKING:
    from notifier.grids.cells import Grid

log = logging.getLogger(__name__)

LATE_AFTER = 10 * MINUTE
_GRID_LATE_AFTER = 30 * MINUTE  # a frame is some twenty minutes old when it appears


def _is_late(telegram: Telegram, now: float) -> bool:
    return now - telegram.issued > (_GRID_LATE_AFTER if telegram.type in GRID_TYPES else LATE_AFTER)


def _series(telegram: Telegram) -> object:
    """Telegrams of one series replace each other."""
    hazards = [block.hazard for block in telegram.blocks if telegram.type in GRID_TYPES]
    return telegram.type, telegram.event_id or telegram.editor, *hazards


def _as_unread(telegram: Telegram) -> Unread:
    return Unread(frozenset((block.source, block.hazard) for block in telegram.blocks), NATIONWIDE, -inf, inf)


class Pipeline:
    def __init__(self, setup: Setup, memory: Memory, rules: Sequence[Rule] | None = None) -> None:
        self.setup = setup
        threaded = [name for name, channel in setup.project.channels.items() if channel.keeps_threads]
        self.engine = Engine(setup.running_rules if rules is None else rules, memory, threaded=threaded)
        self._grids: dict[tuple[Status, str], Grid] = {}  # the newest, for pictures

    def read(self, data: bytes) -> Telegram | None:
        """None for a type that we do not handle. Raises DecodeError."""
        if not data.startswith(b"GRIB"):
            return decode(data)
        from notifier.grids.grib import decode_grid  # brings in numpy

        grid = decode_grid(data)
        return self.survey(grid) if grid else None

    def survey(self, grid: "Grid") -> Telegram:
        if self.setup.surveyor is None:
            return Telegram(Heading(grid.type, "", "", "", grid.time), grid.time, grid.status)
        newest = self._grids.get((grid.status, grid.hazard))
        if newest is None or newest.time <= grid.time:
            self._grids[grid.status, grid.hazard] = grid
        return self.setup.surveyor.survey(grid)

    def take(self, batch: Batch, now: float) -> list[Notification]:
        """Live telegrams are told one by one; after a time away, only their net effect."""
        for telegram in batch.telegrams:
            gate.admit(telegram, now)
        ordered = sorted(batch.telegrams, key=lambda telegram: telegram.order)
        late = {telegram.heading for telegram in ordered if _is_late(telegram, now)}
        is_backlog = batch.catching_up or bool(late and len(ordered) > 1)
        notifications: list[Notification] = []
        for status in (status for status in Status if status in self.engine.statuses):
            telegrams = [telegram for telegram in ordered if telegram.status is status]
            if is_backlog or batch.settling:
                notifications += self._all_at_once(status, telegrams, now)
            elif telegrams:
                notifications += self._one_by_one(status, telegrams, now)
        if batch.settling:
            notifications += self.engine.introduce(now)
        for one in notifications:
            ages = (now - (item.since or now) for item in one.items if not item.is_told)
            is_old_news = batch.catching_up and max(ages, default=0) > LATE_AFTER
            if one.heading and one.reason is not Reason.ALREADY_IN_FORCE:
                one.late |= one.heading in late or is_old_news
            one.partial = batch.partial and not any(item.bulletin for item in one.items)
        return notifications

    def _all_at_once(self, status: Status, telegrams: list[Telegram], now: float) -> list[Notification]:
        news = News(is_backlog=True)
        for telegram in telegrams:
            take_in(self.engine.memory.situations[status], telegram, now, news)
        return self.engine.react(status, news, now)

    def _one_by_one(self, status: Status, telegrams: list[Telegram], now: float) -> Iterator[Notification]:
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
            yield from self.engine.react(status, news, now)

    def letters(self, notifications: Sequence[Notification], faults: list[Trouble]) -> list[Letter]:
        letters = []
        for notification in notifications:
            for letter in self.setup.renderer.letters(notification, faults):
                if self._grids and not letter.message.sketch and letter.key.endswith((":html", ":thread")):
                    try:
                        letter.message.sketch = self._sketch(notification)
                    except Exception:
                        log.exception("the picture failed; the alert goes without it")
                letters.append(letter)
        return letters

    def _sketch(self, notification: Notification) -> dict[str, Any] | None:
        from notifier.grids.sketch import sketch

        item = next((item for item in notification.items if item.source is Source.KIKIKURU), None)
        grid = item and self._grids.get((notification.status, item.hazard))
        heading = notification.heading
        if not (item and grid and self.setup.surveyor) or (heading and heading.reported > grid.time):
            return None
        name = item.area.code if item.area else f"{PLACE_PREFIX}{item.place}"
        footprint = self.setup.surveyor.footprints(grid.geometry).of(name)
        return (
            None
            if footprint is None
            else sketch(grid, footprint) | {"place": item.place, "area": item.area and item.area.code}
        )
