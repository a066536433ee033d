"""One channel's traffic: what goes next, to whom, and when. No I/O."""

from collections import deque
from collections.abc import Sequence
from math import ceil, inf

from notifier.channels.settings import ChannelSettings
from notifier.model.timing import MINUTE
from notifier.store.outbox import Queue, Standing

BEHIND_AFTER = 10  # seconds
_LEVEL_5_BEHIND_AFTER = 0.2


def _turn(queue: Queue) -> tuple[int, bool, int]:
    return -queue.urgency, bool(queue.standing.failures), queue.seq


def _envelope(queue: Queue) -> object:
    """A recipient who has been refused shares none with the others."""
    return queue.message, queue.plain, bool(queue.standing.failures)


class Lane:
    """`standing` is the stored one, except while sends are in flight."""

    def __init__(self, name: str, settings: ChannelSettings) -> None:
        self.name, self.settings = name, settings
        self.standing = Standing(name)
        self.in_flight = 0
        self.busy: set[str] = set()  # destinations
        self.failed_at = -inf
        self.took = 0.0  # by the last send
        self.recent: deque[float] = deque()  # when each send of the last minute began
        self.level_5_tried = 0  # the newest that has met a failure, by its place in the outbox

    def shift(self, seconds: float) -> None:
        standing = self.standing
        self.standing = standing._replace(
            paced_until=standing.paced_until + seconds, not_before=standing.not_before + seconds
        )
        self.failed_at += seconds
        self.recent = deque(at + seconds for at in self.recent)

    def firsts(self, queues: Sequence[Queue]) -> list[Queue]:
        """The queue whose turn it is at each destination that is free, most urgent first."""
        found: dict[str, Queue] = {}
        for queue in sorted(queues, key=_turn):
            if queue.destination not in self.busy:
                found.setdefault(queue.destination, queue)
        return list(found.values())

    def next_few(self, ready: list[Queue]) -> list[Queue]:
        """Those whose messages could start now. With a `route`, hundreds of others may wait, each a different one."""
        messages = list(dict.fromkeys(queue.message for queue in ready))[: self.settings.connections]
        return [queue for queue in ready if queue.message in messages]

    def opens_for(self, queue: Queue, now: float) -> float:
        """Never while every connection is in use. A channel that has failed is tried with one."""
        if self.in_flight >= (1 if self.standing.failures else self.settings.connections):
            return inf
        gap, burst = self.settings.rate
        waits = [self.standing.paced_until - (burst - 1) * gap]
        if queue.destination != self.name:
            waits.append(queue.standing.not_before)
        # A new level 5 is tried at once, in case the channel is back. The service may refuse it, but we do not.
        if queue.last_level_5 <= self.level_5_tried:
            waits.append(self.standing.not_before)
        if not queue.last_level_5 and self._room_this_minute(now) <= 0:
            waits.append(self.recent[0] + MINUTE)
        return max(waits)

    def _room_this_minute(self, now: float) -> float:
        while self.recent and self.recent[0] <= now - MINUTE:
            self.recent.popleft()
        return (self.settings.most_a_minute or inf) - len(self.recent)

    def is_behind(self, queue: Queue, destinations: int, now: float) -> bool:
        """Whether the last of a queue has waited, or would come too late if all that are before it went first."""
        if self.settings.wants_every_change:
            return False
        met_a_failure = self.standing.failures or queue.standing.failures or queue.created <= self.failed_at
        if met_a_failure or now - queue.created > BEHIND_AFTER:
            return True
        if queue.length == 1:
            return False
        gap, burst = self.settings.rate
        sends_each = ceil(destinations / self.settings.most_at_once())
        ahead = (queue.length - 1) * sends_each
        for_the_pace = max(self.standing.paced_until - now, 0) + (ahead + 1 - burst) * gap
        delay = max(for_the_pace, ahead * self.took / self.settings.connections)
        patience = _LEVEL_5_BEHIND_AFTER if queue.last_level_5 > queue.seq else BEHIND_AFTER
        return delay > patience or ahead + sends_each > self._room_this_minute(now)

    def start(self, ready: list[Queue], now: float) -> list[Queue]:
        """Takes from `ready` the first, and those that can share its send."""
        first, (gap, _) = ready[0], self.settings.rate
        is_pressed = bool(first.last_level_5) and self._room_this_minute(now) < len(ready)
        alike = [queue for queue in ready if _envelope(queue) == _envelope(first)]
        sharing = alike[: self.settings.most_at_once(is_pressed=is_pressed)]
        self.busy.update(queue.destination for queue in sharing)
        ready[:] = [queue for queue in ready if queue.destination not in self.busy]
        self.in_flight += 1
        if gap:
            self.standing = self.standing._replace(paced_until=max(self.standing.paced_until, now) + gap)
        if self.settings.most_a_minute:
            self.recent.append(now)
        return sharing
