"""This module runs telegrams through the rules on the telegrams' own clock, from an empty state."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from notifier.base.timing import TWIN_SPREAD
from notifier.engine.pipeline import Pipeline
from notifier.families.telegram import Telegram
from notifier.families.unpack import is_candidate
from notifier.model.notification import Notification, Purpose
from notifier.sources.batch import Batch


def files_in(paths: Iterable[Path]) -> list[Path]:
    """Return the paths, with each folder replaced by the files below it that may hold telegrams."""
    files = []
    for path in paths:
        if path.is_dir():
            candidates = [file for file in path.rglob("*") if is_candidate(file.name) and file.is_file()]
            files.extend(sorted(candidates))
        else:
            files.append(path)
    return files


def _has_twin_in(poll: list[Telegram], telegram: Telegram) -> bool:
    """Say whether a poll holds the telegram's twin: a bulletin of the same event, in JMA's other format."""
    events = set()
    for earlier in poll:
        if earlier.type != telegram.type:
            for bulletin in earlier.bulletins:
                events.add(bulletin.event)
    shares_an_event = any(bulletin.event in events for bulletin in telegram.bulletins)
    return shares_an_event and telegram.issued - poll[0].issued < TWIN_SPREAD


def _group_into_polls(telegrams: list[Telegram]) -> Iterator[list[Telegram]]:
    """Yield the telegrams one at a time, except that a bulletin comes with its twin, as in the feed."""
    poll: list[Telegram] = []
    for telegram in telegrams:
        if poll and not _has_twin_in(poll, telegram):
            yield poll
            poll = []
        poll.append(telegram)
    yield poll


def _run_clock(pipeline: Pipeline, telegrams: list[Telegram], until: float | None) -> Iterator[Notification]:
    """Give the pipeline each poll in turn, and stop the clock wherever something falls due between them."""
    engine = pipeline.engine
    yield from pipeline.tick(telegrams[0].issued - 1)
    for poll in _group_into_polls(telegrams):
        polled_at = poll[-1].issued
        while (due := engine.next_due()) < polled_at:
            yield from pipeline.tick(due)
        yield from pipeline.take(Batch("replay", poll), polled_at)
    end_time = until or telegrams[-1].issued
    while (due := engine.next_due()) <= end_time:
        yield from pipeline.tick(due)


def play(pipeline: Pipeline, telegrams: Iterable[Telegram], until: float | None = None) -> Iterator[Notification]:
    """Yield the notifications that the telegrams lead to, up to `until` or else the last telegram.

    The telegrams are taken to be a whole archive, with no gaps. An area that they do not cover is still unknown.
    """
    if until is not None:
        telegrams = [telegram for telegram in telegrams if telegram.issued <= until]
    ordered = sorted(telegrams, key=lambda telegram: telegram.order)
    if not ordered:
        return
    for notification in _run_clock(pipeline, ordered, until):
        if notification.purpose is not Purpose.REFRESH:
            yield notification
