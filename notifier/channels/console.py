"""Writes messages to standard output.

A console can be paused for days, with one click on Windows, and a write then blocks. So each write has a thread of
its own, for which `send` waits only briefly. A retry waits for the same write, so that no message is printed twice.
"""

import sys
import threading
from concurrent.futures import Future

from notifier.channels.base import SENT, Attempt, Outcome, Verdict
from notifier.channels.settings import ChannelSettings

_LONGEST_WAIT = 5  # seconds
_DIVIDER = "─" * 40


class ConsoleSettings(ChannelSettings):
    wants_every_change = True


SETTINGS = ConsoleSettings
_writes: dict[str, Future[Outcome]] = {}  # by message ID


def _write(text: str, result: Future[Outcome]) -> None:
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
        result.set_result(SENT)
    except (OSError, ValueError):
        result.set_result(Outcome(Verdict.BROKEN, "standard output cannot be written"))


def send(settings: ChannelSettings, attempt: Attempt) -> Outcome:
    """Print the message, or go on waiting for the write that an earlier attempt began."""
    message = attempt.message
    write = _writes.get(message.id)
    if write is None:
        write = Future()
        _writes[message.id] = write
        threading.Thread(target=_write, args=(f"{message.text}\n{_DIVIDER}\n", write), daemon=True).start()
    try:
        outcome = write.result(min(settings.timeout, _LONGEST_WAIT))
    except TimeoutError:
        return Outcome(Verdict.RETRY, "the console is paused, or nothing reads it")
    _writes.pop(message.id, None)
    return outcome
