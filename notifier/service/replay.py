"""Runs telegrams through the rules on their own clock, from an empty state."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from notifier.engine.core import Engine
from notifier.engine.reports import Freshness
from notifier.jma.unpack import is_candidate
from notifier.model.notification import Notification, Purpose
from notifier.model.telegram import Telegram


def files_in(paths: Iterable[Path]) -> list[Path]:
    return [
        file
        for path in paths
        for file in (
            sorted(f for f in path.rglob("*") if is_candidate(f.name) and f.is_file()) if path.is_dir() else [path]
        )
    ]


def _time_passes(engine: Engine, until: float, *, inclusive: bool) -> Iterator[Notification]:
    # An archive is taken to be whole. An area that it does not cover is still unknown.
    while (due := engine.next_due()) is not None and (due < until or (inclusive and due == until)):
        yield from engine.tick(due, Freshness())


def _play(engine: Engine, telegrams: list[Telegram], until: float | None) -> Iterator[Notification]:
    yield from engine.tick(telegrams[0].issued - 1, Freshness())
    for telegram in telegrams:
        yield from _time_passes(engine, telegram.issued, inclusive=False)
        yield from engine.ingest([telegram], telegram.issued)
    yield from _time_passes(engine, until or telegrams[-1].issued, inclusive=True)


def play(engine: Engine, telegrams: Iterable[Telegram], until: float | None = None) -> Iterator[Notification]:
    ordered = sorted((t for t in telegrams if until is None or t.issued <= until), key=lambda telegram: telegram.order)
    if ordered:
        yield from (one for one in _play(engine, ordered, until) if one.purpose is not Purpose.REFRESH)
