"""What one attempt's outcome means for its message and its destination."""

import random

from notifier.channels.base import Outcome, Verdict
from notifier.model.timing import HOUR, MINUTE
from notifier.store.outbox import Head, Settled, Standing

FAILING_AFTER = 5  # attempts in a row
_FIRST_WAIT = {Verdict.RETRY: 1, Verdict.BROKEN: 30}
_LONGEST_WAIT = {Verdict.RETRY: 2 * MINUTE, Verdict.BROKEN: 5 * MINUTE}
_LONGEST_RETRY_AFTER = HOUR


def settle(head: Head, outcome: Outcome, rate: tuple[float, int], now: float, *, was_message: bool = True) -> Settled:
    """`was_message` is False for a thread refresh, which shows nothing of the destination's health."""
    before, (gap, burst) = head.standing, rate
    paced_until = max(before.paced_until, now) + gap
    standing = before._replace(paced_until=paced_until, not_before=paced_until - (burst - 1) * gap if gap else 0)
    if outcome.verdict is Verdict.SENT:
        if was_message:
            standing = Standing(before.name, paced_until, standing.not_before, last_sent=now)
        return Settled(head, "sent", head.plain, None, standing, outcome.thread)
    standing = standing._replace(error=outcome.reason)
    if outcome.verdict is Verdict.REFUSED:
        state = "pending" if outcome.try_plain and not head.plain else "refused"
        failures = before.failures + (state == "refused")
        standing = standing._replace(failures=failures, failing=before.failing or failures >= FAILING_AFTER)
        return Settled(head, state, True, outcome.reason, standing, None)
    backoff = min(_FIRST_WAIT[outcome.verdict] * 2 ** min(before.failures, 10), _LONGEST_WAIT[outcome.verdict])
    asked = min(outcome.retry_after, _LONGEST_RETRY_AFTER)
    wait = max(backoff * random.uniform(0.8, 1), asked)
    standing = standing._replace(paced_until=max(paced_until, now + asked))  # which no restart or reload cuts short
    failing = outcome.verdict is Verdict.BROKEN or before.failures + 1 >= FAILING_AFTER or wait > 2 * MINUTE
    standing = standing._replace(
        not_before=max(standing.not_before, now + wait), failures=before.failures + 1, failing=before.failing or failing
    )
    return Settled(head, "pending", head.plain, outcome.reason, standing, None)
