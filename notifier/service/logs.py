"""Logging to stderr, in JST, with every known secret blanked as a last defence."""

import logging
import os
import queue
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice

from notifier.base.timing import MINUTE, jst
from notifier.config.lint import project_warnings
from notifier.config.project import Project

_MOST_WAITING = 5000  # lines
_REPEATS_SHOWN = 3  # a minute
_secrets: set[str] = set()


def hide(secrets: Iterable[str]) -> None:
    _secrets.update(secret for secret in secrets if len(secret) >= 8)


def scrub(text: str) -> str:
    for secret in _secrets.copy():
        if secret in text:
            text = text.replace(secret, "<secret>")
    return text


def warn_of_weak_rules(project: Project) -> None:
    for warning in islice(project_warnings(project), 20):
        logging.getLogger("notifier").warning("%s", warning)


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return scrub(f"{jst(record.created):%Y-%m-%d %H:%M:%S} {record.levelname.lower():7} {super().format(record)}")


class Unblocking(logging.Handler):
    """A paused console must not stop the service, nor a repeating fault fill the disk."""

    def __init__(self, descriptor: int, encoding: str) -> None:
        super().__init__()
        self._descriptor, self._encoding = descriptor, encoding
        self._lines: queue.Queue[str] = queue.Queue(_MOST_WAITING)
        self._counts: Counter[str] = Counter()
        self._counted_from, self._dropped = time.monotonic(), 0
        threading.Thread(target=self._write, name="log", daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        if time.monotonic() - self._counted_from > MINUTE:
            self._sum_up()
        if record.levelno >= logging.WARNING:
            self._counts[line := record.getMessage().partition("\n")[0]] += 1
            if self._counts[line] > _REPEATS_SHOWN:
                return
        self._put(record)

    def _sum_up(self) -> None:
        counts, self._counts, self._counted_from = self._counts, Counter(), time.monotonic()
        notes = [
            f"{count - _REPEATS_SHOWN} more of: {line}" for line, count in counts.items() if count > _REPEATS_SHOWN
        ]
        if dropped := self._dropped:
            self._dropped = 0
            notes.append(f"{dropped} lines were dropped while nothing read this log")
        for note in notes:
            self._put(logging.makeLogRecord({"msg": note, "levelname": "WARNING"}))

    def _put(self, record: logging.LogRecord) -> None:
        try:
            self._lines.put_nowait(self.format(record) + "\n")
        except queue.Full:
            self._dropped += 1

    def _write(self) -> None:
        """Past `sys.stderr`, whose lock a blocked write would hold against everyone else."""
        with open(self._descriptor, "w", encoding=self._encoding, errors="backslashreplace", closefd=False) as stream:
            while True:
                line = self._lines.get()
                with suppress(OSError):
                    stream.write(line)
                    stream.flush()
                self._lines.task_done()

    def flush(self) -> None:
        self._sum_up()
        with self._lines.all_tasks_done:
            self._lines.all_tasks_done.wait_for(lambda: not self._lines.unfinished_tasks, 1)


def log_to_stderr(level: int = logging.INFO, *, unblocking: bool = False) -> None:
    handler = Unblocking(sys.stderr.fileno(), sys.stderr.encoding) if unblocking else logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter())
    # httpx logs whole URLs below WARNING, and APScheduler warns of every tick that a slow poll skips.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    logging.getLogger("notifier").setLevel(level)


def exit_at_once(status: int) -> None:
    """An ordinary exit would wait for every thread that is stuck on a console or a server."""
    for handler in logging.getLogger().handlers:
        handler.flush()
    os._exit(status)
