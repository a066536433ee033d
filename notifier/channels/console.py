"""Standard output."""

import sys
import threading
from concurrent.futures import Future

from notifier.channels.base import SENT, Attempt, Outcome, Verdict
from notifier.channels.settings import ChannelSettings


class ConsoleSettings(ChannelSettings):
    wants_every_change = True


SETTINGS = ConsoleSettings
_writing: dict[str, Future[Outcome]] = {}  # by message, so that a retry waits for the same write


def _write(text: str, result: Future[Outcome]) -> None:
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
        result.set_result(SENT)
    except (OSError, ValueError):
        result.set_result(Outcome(Verdict.BROKEN, "standard output cannot be written"))


def send(settings: ChannelSettings, attempt: Attempt) -> Outcome:
    """A console can be paused for days, with one click on Windows."""
    message = attempt.message
    if (result := _writing.get(message.id)) is None:
        result = _writing[message.id] = Future()
        threading.Thread(target=_write, args=(f"{message.text}\n{'─' * 40}\n", result), daemon=True).start()
    try:
        outcome = result.result(min(settings.timeout, 5))
    except TimeoutError:
        return Outcome(Verdict.RETRY, "the console is paused, or nothing reads it")
    _writing.pop(message.id, None)
    return outcome
