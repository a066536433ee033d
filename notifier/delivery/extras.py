"""Pictures and thread summaries. They follow a message, and never delay one."""

import logging
import threading
from collections import defaultdict
from concurrent.futures import Future, ThreadPoolExecutor, wait

from notifier.base.net.route import NetError
from notifier.channels.base import FollowUp, Outcome, Verdict

log = logging.getLogger(__name__)

_PAUSES = (2, 10, None)
_AWAITED_AT_THE_END = 5


class Extras:
    def __init__(self, stopping: threading.Event) -> None:
        self._stopping = stopping
        self._threads: dict[str, ThreadPoolExecutor] = defaultdict(lambda: ThreadPoolExecutor(1, "extras"))
        self._unfinished: set[Future[None]] = set()
        self._newest_edits: dict[str, FollowUp] = {}
        self._edits_lock = threading.Lock()

    def submit(self, channel: str, extra: FollowUp) -> None:
        if extra.rewrites:
            with self._edits_lock:
                self._newest_edits[extra.rewrites] = extra
        future = self._threads[channel].submit(self._send, channel, extra)
        self._unfinished.add(future)
        future.add_done_callback(self._unfinished.discard)

    def close(self) -> None:
        wait(self._unfinished.copy(), _AWAITED_AT_THE_END)
        for thread in self._threads.values():
            thread.shutdown(wait=False, cancel_futures=True)

    def _is_outdated(self, extra: FollowUp) -> bool:
        return extra.rewrites is not None and self._newest_edits.get(extra.rewrites) is not extra

    def _send(self, channel: str, extra: FollowUp) -> None:
        self._try(channel, extra)
        with self._edits_lock:
            if extra.rewrites and not self._is_outdated(extra):
                del self._newest_edits[extra.rewrites]

    def _try(self, channel: str, extra: FollowUp) -> None:
        for pause in _PAUSES:
            try:
                outcome = extra.send()
            except NetError as error:
                outcome = Outcome(Verdict.RETRY, str(error))
            except Exception as error:
                outcome = Outcome(Verdict.REFUSED, type(error).__name__)
            if outcome.verdict is Verdict.SENT:
                return
            if outcome.verdict is not Verdict.RETRY or pause is None:
                break
            if self._stopping.wait(min(max(pause, outcome.retry_after), 30)):
                break
            if self._is_outdated(extra):
                return
        log.warning("%s: a picture or a thread's summary was not sent: %s", channel, outcome.reason)
