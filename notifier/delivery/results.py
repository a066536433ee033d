"""What one send's outcome means for its messages, its recipients and its channel."""

import random
from collections.abc import Iterator
from typing import NamedTuple

from notifier.base.timing import HOUR, MINUTE
from notifier.channels.base import Outcome, Verdict
from notifier.channels.settings import ChannelSettings
from notifier.delivery.lane import Lane
from notifier.model.message import Message
from notifier.store.outbox import DestinationHealth, Queue, Settled

FAILING_AFTER = 5  # attempts in a row
_FIRST_WAIT = {Verdict.RETRY: 1, Verdict.BROKEN: 30}
_LONGEST_WAIT = {Verdict.RETRY: 2 * MINUTE, Verdict.BROKEN: 5 * MINUTE}
_LONGEST_WAIT_FOR_LEVEL_5 = {Verdict.RETRY: 10, Verdict.BROKEN: MINUTE}
_LONGEST_RETRY_AFTER = HOUR
_LEVEL_5_OVERDUE_AFTER = 30


class Send(NamedTuple):
    lane: Lane
    settings: ChannelSettings
    queues: dict[str, Queue]  # by recipient
    message: Message
    failures_before: int
    last_level_5: int  # of all that waited for the channel
    generation: int


def _working(standing: DestinationHealth, now: float) -> DestinationHealth:
    return DestinationHealth(standing.name, standing.paced_until, last_sent=now)


def _failed(standing: DestinationHealth, outcome: Outcome, now: float, *, is_urgent: bool = False) -> DestinationHealth:
    longest = (_LONGEST_WAIT_FOR_LEVEL_5 if is_urgent else _LONGEST_WAIT)[outcome.verdict]
    wait = min(_FIRST_WAIT[outcome.verdict] * 2 ** min(standing.failures, 10), longest) * random.uniform(0.8, 1)
    failures = standing.failures + 1
    is_failing = outcome.verdict is Verdict.BROKEN or failures >= FAILING_AFTER or outcome.retry_after > 2 * MINUTE
    return standing._replace(
        not_before=now + wait, failures=failures, failing=standing.failing or is_failing, error=outcome.reason
    )


def channel_after(send: Send, standing: DestinationHealth, outcome: Outcome, now: float) -> DestinationHealth:
    gap, burst = send.settings.rate
    if gap:  # from the end of a send, so that no two arrive closer together
        standing = standing._replace(paced_until=max(standing.paced_until, now + gap))
    if outcome.verdict is Verdict.REFUSED or (outcome.verdict is Verdict.SENT and send.message.purpose == "refresh"):
        return standing
    if outcome.verdict is Verdict.SENT:
        return _working(standing, now)
    if asked := min(outcome.retry_after, _LONGEST_RETRY_AFTER):  # kept as pace, which no restart or reload cuts short
        standing = standing._replace(paced_until=max(standing.paced_until, now + asked + (burst - 1) * gap))
    if standing.failures > send.failures_before and outcome.verdict is Verdict.RETRY:
        return standing  # sends that fail side by side are one failure
    standing = _failed(standing, outcome, now, is_urgent=bool(send.last_level_5))
    waited = now + asked - min(queue.created for queue in send.queues.values())
    return standing._replace(failing=True) if send.last_level_5 and waited > _LEVEL_5_OVERDUE_AFTER else standing


def settle(send: Send, channel: DestinationHealth, outcome: Outcome, now: float) -> Iterator[Settled]:
    """`channel` is the channel's standing after this send."""
    for recipient, queue in send.queues.items():
        result, standing = outcome.of(recipient), queue.standing if recipient else channel
        if result is None:
            continue
        if result.verdict is Verdict.SENT:
            standing = _working(standing, now) if recipient else standing
            yield Settled(queue, "sent", queue.plain, None, standing, result.thread)
        elif result.verdict is Verdict.REFUSED:
            state = "pending" if result.try_plain and not queue.plain else "refused"
            failures = standing.failures + (state == "refused")
            is_failing = standing.failing or failures >= FAILING_AFTER
            standing = standing._replace(failures=failures, failing=is_failing, error=result.reason)
            yield Settled(queue, state, True, result.reason, standing, None)
        else:
            standing = _failed(standing, result, now) if recipient in outcome.own else standing
            yield Settled(queue, "pending", queue.plain, result.reason, standing, None, result.may_have_arrived)
