"""Sends the pictures and thread summaries that follow a message.

They never delay a message, since each channel has one more thread for them alone. They are not stored, and are given
up after a few tries.
"""

import logging
import threading
from collections import defaultdict
from concurrent.futures import Future, ThreadPoolExecutor, wait

from notifier.base.net.route import NetError
from notifier.channels.base import FollowUp, Outcome, Verdict

log = logging.getLogger(__name__)

_PAUSE_AFTER_EACH_TRY = (2, 10, None)  # seconds; None after the last
_LONGEST_PAUSE = 30
_WAIT_AT_CLOSE = 5


def _new_executor() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max_workers=1, thread_name_prefix="extras")


def _try_once(follow_up: FollowUp) -> Outcome:
    """Send a follow-up, and turn any error into an outcome."""
    try:
        return follow_up.send()
    except NetError as error:
        return Outcome(Verdict.RETRY, str(error))
    except Exception as error:
        return Outcome(Verdict.REFUSED, type(error).__name__)


class FollowUpSender:
    """Sends each channel's follow-ups in the background, in the order in which they were submitted."""

    def __init__(self, stopping: threading.Event) -> None:
        self._stopping = stopping
        self._executors: dict[str, ThreadPoolExecutor] = defaultdict(_new_executor)  # by channel
        self._unfinished: set[Future[None]] = set()
        self._newest_edits: dict[str, FollowUp] = {}  # by the message that each rewrites
        self._edits_lock = threading.Lock()

    def submit(self, channel: str, follow_up: FollowUp) -> None:
        """Queue a follow-up on its channel's thread."""
        if follow_up.rewrites:
            with self._edits_lock:
                self._newest_edits[follow_up.rewrites] = follow_up
        future = self._executors[channel].submit(self._send, channel, follow_up)
        self._unfinished.add(future)
        future.add_done_callback(self._unfinished.discard)

    def close(self) -> None:
        """Wait a few seconds for the follow-ups that are left, and then drop those that have not begun."""
        wait(self._unfinished.copy(), timeout=_WAIT_AT_CLOSE)
        for executor in self._executors.values():
            executor.shutdown(wait=False, cancel_futures=True)

    def _is_outdated(self, follow_up: FollowUp) -> bool:
        """Say whether this is an edit of a message for which a newer edit has been submitted."""
        return follow_up.rewrites is not None and self._newest_edits.get(follow_up.rewrites) is not follow_up

    def _send(self, channel: str, follow_up: FollowUp) -> None:
        self._send_with_retries(channel, follow_up)
        with self._edits_lock:
            if follow_up.rewrites and not self._is_outdated(follow_up):
                del self._newest_edits[follow_up.rewrites]

    def _send_with_retries(self, channel: str, follow_up: FollowUp) -> None:
        for pause in _PAUSE_AFTER_EACH_TRY:
            outcome = _try_once(follow_up)
            if outcome.verdict is Verdict.SENT:
                return
            if outcome.verdict is not Verdict.RETRY or pause is None:
                break
            seconds = min(max(pause, outcome.retry_after), _LONGEST_PAUSE)
            if self._stopping.wait(seconds):
                break
            if self._is_outdated(follow_up):
                return
        log.warning("%s: a picture or a thread's summary was not sent: %s", channel, outcome.reason)
