"""One channel's traffic: what goes next, to whom, and when. No I/O."""

from collections import deque
from collections.abc import Collection, Sequence
from math import ceil, inf

from notifier.base.timing import MINUTE
from notifier.channels.settings import ChannelSettings
from notifier.store.outbox import DestinationHealth, Queue

BEHIND_AFTER = 10  # seconds
_LEVEL_5_BEHIND_AFTER = 0.2
_LINED_UP_SHARE = 8  # an eighth


def _turn(queue: Queue) -> tuple[int, bool, int]:
    return -queue.urgency, bool(queue.standing.failures), queue.place or queue.seq


def _envelope(queue: Queue) -> object:
    """A recipient who has been refused shares none with the others."""
    return queue.message, queue.plain, bool(queue.standing.failures)


class Lane:
    """`standing` is the stored one, except while sends are in flight."""

    def __init__(self, name: str, settings: ChannelSettings) -> None:
        self.name, self.settings = name, settings
        self.standing = DestinationHealth(name)
        self.in_flight = 0
        self.busy: set[str] = set()  # destinations
        self.failed_at = -inf
        self.took = 0.0  # by the last send
        self.recent: deque[float] = deque()  # when each send of the last minute began
        self.lined_up: deque[list[Queue]] = deque()  # the next sends; each list has the queues that can share one
        self._recipients_ready = 0
        self.level_5_tried = 0  # the newest that has met a failure, by its place in the outbox
        self.last_level_5 = 0  # of all that waited when it was last lined up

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

    def line_up(self, ready: Sequence[Queue], waiting: Sequence[Queue]) -> None:
        """Choose the next sends from the queues that may go, which are in the order of their turns.

        Reading the whole outbox before each of 2,000 routed mails would cost more than sending them. So a fixed
        share is lined up at each reading, and each mail bears the same part of that however many there are.
        """
        is_ready = {queue.seq for queue in ready}
        behind_another = (queue for queue in waiting if queue.seq not in is_ready and not queue.standing.failures)
        least_urgency = max((queue.urgency for queue in behind_another if not queue.claimed), default=-1)
        envelopes: dict[object, list[Queue]] = {}
        for queue in ready:
            envelopes.setdefault(_envelope(queue), []).append(queue)
        self.lined_up = deque()
        for alike in envelopes.values():
            has_enough = len(self.lined_up) >= self.settings.connections
            is_past_its_share = len(self.lined_up) >= len(envelopes) // _LINED_UP_SHARE
            if has_enough and (is_past_its_share or alike[0].urgency < least_urgency):
                break
            self.lined_up.append(alike)
        self._recipients_ready = len(ready)

    def next_opens(self, now: float) -> float:
        return self.opens_for(self.lined_up[0][0], now) if self.lined_up else inf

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
        if queue.length == 1 or queue.true_until is None or queue.has_a_report:
            return False
        met_a_failure = self.standing.failures or queue.standing.failures or queue.created <= self.failed_at
        if met_a_failure or now - queue.created > BEHIND_AFTER:
            return True
        gap, burst = self.settings.rate
        sends_each = ceil(destinations / self.settings.most_at_once())
        ahead = (queue.length - 1) * sends_each
        for_the_pace = max(self.standing.paced_until - now, 0) + (ahead + 1 - burst) * gap
        delay = max(for_the_pace, ahead * self.took / self.settings.connections)
        patience = _LEVEL_5_BEHIND_AFTER if queue.last_level_5 > queue.seq else BEHIND_AFTER
        return delay > patience or ahead + sends_each > self._room_this_minute(now)

    def start(self, now: float) -> list[Queue]:
        """Take the first queue that is lined up, and those that can share its send."""
        alike, (gap, _) = self.lined_up[0], self.settings.rate
        is_pressed = bool(alike[0].last_level_5) and self._room_this_minute(now) < self._recipients_ready
        count = self.settings.most_at_once(is_pressed=is_pressed)
        sharing, alike[:] = alike[:count], alike[count:]
        if not alike:
            self.lined_up.popleft()
        self._recipients_ready -= len(sharing)
        self.busy.update(queue.destination for queue in sharing)
        self.in_flight += 1
        if gap:
            self.standing = self.standing._replace(paced_until=max(self.standing.paced_until, now) + gap)
        if self.settings.most_a_minute:
            self.recent.append(now)
        return sharing

    def keep_only(self, started: Sequence[Queue], claimed: Collection[int]) -> None:
        """Undo `start` for the queues whose rows could not be claimed."""
        lost = [queue for queue in started if queue.seq not in claimed]
        self.busy.difference_update(queue.destination for queue in lost)
        if len(lost) == len(started):
            self.in_flight -= 1
            if self.recent:
                self.recent.pop()
