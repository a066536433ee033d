"""Decides whether this instance is the one that polls, and when it should let another try."""

import logging
from math import inf

from notifier.base.timing import Clocks
from notifier.sources.cursor import Cursor
from notifier.store.locks import EngineLock

log = logging.getLogger(__name__)

_FAILED_POLLS_BEFORE_HANDING_OVER = 3
_STANDS_ASIDE_FOR = 3  # seconds; a standby asks for the lock every second


class Leadership:
    """Takes the lock that makes an instance the leader, and gives it up when this one cannot reach JMA."""

    def __init__(self, lock: EngineLock, clocks: Clocks) -> None:
        self._lock = lock
        self._clocks = clocks
        self._stands_aside_until = -inf  # on the steady clock
        self._failed_polls = 0  # in a row
        # Each download causes one hand-over at most, since no instance may be able to fetch it.
        self._handed_over_for: set[str] = set()

    @property
    def is_standing_aside(self) -> bool:
        """Say whether this instance has just given up the lock, and is leaving it for another to take."""
        return self._clocks.steady() < self._stands_aside_until

    def acquire(self) -> bool:
        """Take or keep the lock, and return whether this instance has it."""
        was_leader = self._lock.term is not None
        if not self._lock.acquire():
            return False
        if not was_leader and self._lock.session.database.is_shared:
            log.info("this instance polls")
        return True

    def count_poll(self, *, has_failed: bool) -> None:
        """Count a poll that has ended towards the run of failures, or end that run."""
        if has_failed:
            self._failed_polls += 1
        else:
            self._failed_polls = 0

    def hand_over_if_cut_off(self, cursor: Cursor, *, has_hung: bool) -> None:
        """Give up the lock if the feed or a new telegram cannot be read, since another instance may reach JMA.

        If none takes it, this one takes it back.
        """
        if not self._lock.session.database.is_shared:
            return
        stuck = {entry.id for entry in cursor.stuck_since_the_last_read(_FAILED_POLLS_BEFORE_HANDING_OVER)}
        cannot_poll = has_hung or self._failed_polls >= _FAILED_POLLS_BEFORE_HANDING_OVER
        has_a_new_stuck_download = not stuck.issubset(self._handed_over_for)
        if cannot_poll or has_a_new_stuck_download:
            log.warning("cannot read the feed or a telegram, so another instance may try")
            self._handed_over_for = stuck
            self._failed_polls = 0
            self._stands_aside_until = self._clocks.steady() + _STANDS_ASIDE_FOR
            self._lock.give_up()
