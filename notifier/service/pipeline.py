"""Bytes → telegrams → notifications → letters. `run`, `replay` and `demo` all go through here."""

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from notifier.engine.core import Engine
from notifier.engine.memory import Memory
from notifier.jma import decode
from notifier.model.message import Letter
from notifier.model.notification import Notification, Trouble
from notifier.model.telegram import GRID_TYPES, PLACE_PREFIX, Heading, Telegram
from notifier.model.timing import DAY, MINUTE
from notifier.model.vocabulary import Source, Status
from notifier.service.setup import Setup
from notifier.sources.batch import Batch

if TYPE_CHECKING:
    from notifier.grids.cells import Grid

log = logging.getLogger(__name__)

LATE_AFTER = 10 * MINUTE
_GRID_LATE_AFTER = 30 * MINUTE  # a frame is some twenty minutes old when it appears


def _is_late(telegram: Telegram, now: float) -> bool:
    return now - telegram.issued > (_GRID_LATE_AFTER if telegram.type in GRID_TYPES else LATE_AFTER)


def _bring_into_the_present(telegram: Telegram, now: float) -> None:
    """A date in the future would make every later telegram look old."""
    if max(telegram.issued, telegram.reported) > now + DAY:
        telegram.report("dated over a day ahead, so read as issued now; check this machine's clock")
        telegram.issued, telegram.heading = now, telegram.heading._replace(reported=now)
        for block in telegram.blocks:
            block.times = {area: min(time, now) for area, time in block.times.items()}


class Pipeline:
    def __init__(self, setup: Setup, memory: Memory) -> None:
        self.setup = setup
        threaded = [name for name, channel in setup.project.channels.items() if channel.keeps_threads]
        self.engine = Engine(setup.project.rules, memory, threaded=threaded)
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
            _bring_into_the_present(telegram, now)
        telegrams = sorted(batch.telegrams, key=lambda telegram: telegram.order)
        fresh = {telegram.heading for telegram in telegrams if not _is_late(telegram, now)}
        if not (batch.settling or batch.catching_up) and not any(_is_late(telegram, now) for telegram in telegrams):
            return [one for telegram in telegrams for one in self.engine.ingest([telegram], now, live=True)]
        notifications = self.engine.ingest(telegrams, now, live=True, late=True, settling=batch.settling)
        for notification in notifications:
            notification.partial = batch.partial and not any(item.bulletin for item in notification.items)
            if notification.heading in fresh and not batch.catching_up and not notification.missed:
                notification.late = False
        return notifications

    def letters(self, notifications: Sequence[Notification], faults: list[Trouble]) -> list[Letter]:
        letters = []
        for notification in notifications:
            for letter in self.setup.renderer.letters(notification, faults):
                if self._grids and letter.key.endswith((":html", ":thread")):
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
        return None if footprint is None else sketch(grid, footprint)
