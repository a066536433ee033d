"""Sets up logging to stderr, in JST, with every known secret blanked as a last defence."""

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
_MOST_PROJECT_WARNINGS = 20
_SHORTEST_SECRET = 8  # characters; to blank anything shorter would garble ordinary words
_secrets: set[str] = set()


def hide(secrets: Iterable[str]) -> None:
    """Have these secrets blanked in the log from now on."""
    _secrets.update(secret for secret in secrets if len(secret) >= _SHORTEST_SECRET)


def scrub(text: str) -> str:
    """Return the text with every known secret blanked."""
    for secret in _secrets.copy():  # another thread may add to the set
        if secret in text:
            text = text.replace(secret, "<secret>")
    return text


def warn_of_weak_rules(project: Project) -> None:
    """Log the first of the warnings about a project that loads, but may not do what its author meant."""
    for warning in islice(project_warnings(project), _MOST_PROJECT_WARNINGS):
        logging.getLogger("notifier").warning("%s", warning)


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return scrub(f"{jst(record.created):%Y-%m-%d %H:%M:%S} {record.levelname.lower():7} {super().format(record)}")


class NonBlockingHandler(logging.Handler):
    """A log handler that never waits, and that counts a warning which keeps coming instead of repeating it.

    A paused console must not stop the service, so a thread of its own does the writing, and lines are dropped when
    its queue is full. Nor may a repeating fault fill the disk. What was left out is summed up after a minute.
    """

    def __init__(self, descriptor: int, encoding: str) -> None:
        super().__init__()
        self._descriptor = descriptor
        self._encoding = encoding
        self._lines: queue.Queue[str] = queue.Queue(_MOST_WAITING)
        self._counts: Counter[str] = Counter()
        self._counted_from = time.monotonic()
        self._dropped = 0
        threading.Thread(target=self._write, name="log", daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        if time.monotonic() - self._counted_from > MINUTE:
            self._sum_up()
        if record.levelno >= logging.WARNING:
            first_line = record.getMessage().partition("\n")[0]
            self._counts[first_line] += 1
            if self._counts[first_line] > _REPEATS_SHOWN:
                return
        self._put(record)

    def _sum_up(self) -> None:
        """Log how many lines were left out, and start counting afresh."""
        counts = self._counts
        self._counts = Counter()
        self._counted_from = time.monotonic()
        notes = []
        for line, count in counts.items():
            if count > _REPEATS_SHOWN:
                notes.append(f"{count - _REPEATS_SHOWN} more of: {line}")
        if self._dropped:
            notes.append(f"{self._dropped} lines were dropped while nothing read this log")
            self._dropped = 0
        for note in notes:
            self._put(logging.makeLogRecord({"msg": note, "levelname": "WARNING"}))

    def _put(self, record: logging.LogRecord) -> None:
        try:
            self._lines.put_nowait(self.format(record) + "\n")
        except queue.Full:
            self._dropped += 1

    def _write(self) -> None:
        """Write queued lines for ever. This bypasses `sys.stderr`, whose lock a blocked write would hold from all."""
        with open(self._descriptor, "w", encoding=self._encoding, errors="backslashreplace", closefd=False) as stream:
            while True:
                line = self._lines.get()
                with suppress(OSError):
                    stream.write(line)
                    stream.flush()
                self._lines.task_done()

    def flush(self) -> None:
        """Wait for the queued lines to be written, but for no more than a second."""
        self._sum_up()
        with self._lines.all_tasks_done:
            self._lines.all_tasks_done.wait_for(lambda: not self._lines.unfinished_tasks, timeout=1)


def log_to_stderr(level: int = logging.INFO, *, unblocking: bool = False) -> None:
    """Send the log to stderr. `unblocking` is for the service, which must never wait for its console."""
    handler = (
        NonBlockingHandler(sys.stderr.fileno(), sys.stderr.encoding)
        if unblocking
        else logging.StreamHandler(sys.stderr)
    )
    handler.setFormatter(_Formatter())
    # httpx logs whole URLs below WARNING, and APScheduler warns of every tick that a slow poll skips.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    logging.getLogger("notifier").setLevel(level)


def exit_at_once(status: int) -> None:
    """Flush the log and end the process. An ordinary exit would wait for any thread stuck on a console or a server."""
    for handler in logging.getLogger().handlers:
        handler.flush()
    os._exit(status)
