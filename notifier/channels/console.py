"""Standard output."""

import sys

from notifier.channels.base import SENT, Attempt, Outcome, Verdict
from notifier.channels.settings import ChannelSettings

SETTINGS = ChannelSettings


def send(settings: ChannelSettings, attempt: Attempt) -> Outcome:
    try:
        sys.stdout.write(f"{attempt.message.text}\n{'─' * 40}\n")
        sys.stdout.flush()
    except OSError:
        return Outcome(Verdict.BROKEN, "standard output cannot be written")
    return SENT
