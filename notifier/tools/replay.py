"""Runs telegrams through the rules on their own clock, from an empty state."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from notifier.base.timing import TWIN_SPREAD
from notifier.engine.pipeline import Pipeline
from notifier.families.telegram import Telegram
from notifier.families.unpack import is_candidate
from notifier.model.notification import Notification, Purpose
from notifier.sources.batch import Batch


def files_in(paths: Iterable[Path]) -> list[Path]:
    return [
        file
        for path in paths
        for file in (
            sorted(f for f in path.rglob("*") if is_candidate(f.name) and f.is_file()) if path.is_dir() else [path]
        )
    ]


def _polls(telegrams: list[Telegram]) -> Iterator[list[Telegram]]:
    """One at a time, except that a bulletin comes with its twin, as in the feed."""
    poll: list[Telegram] = []
    for telegram in telegrams:
        events = {bulletin.event for one in poll for bulletin in one.bulletins if one.type != telegram.type}
        is_twin = (
            any(one.event in events for one in telegram.bulletins) and telegram.issued - poll[0].issued < TWIN_SPREAD
        )
        if poll and not is_twin:
            yield poll
            poll = []
        poll.append(telegram)
    yield poll


def _play(pipeline: Pipeline, telegrams: list[Telegram], until: float | None) -> Iterator[Notification]:
    engine = pipeline.engine
    yield from pipeline.tick(telegrams[0].issued - 1)
    for poll in _polls(telegrams):
        while (due := engine.next_due()) < poll[-1].issued:
            yield from pipeline.tick(due)
        yield from pipeline.take(Batch("replay", poll), poll[-1].issued)
    while (due := engine.next_due()) <= (until or telegrams[-1].issued):
        yield from pipeline.tick(due)


def play(pipeline: Pipeline, telegrams: Iterable[Telegram], until: float | None = None) -> Iterator[Notification]:
    """An archive is taken to be whole. An area that it does not cover is still unknown."""
    ordered = sorted((t for t in telegrams if until is None or t.issued <= until), key=lambda telegram: telegram.order)
    if ordered:
        yield from (one for one in _play(pipeline, ordered, until) if one.purpose is not Purpose.REFRESH)
