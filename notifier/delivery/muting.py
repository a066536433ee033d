"""What a mute does to the outbox. A muted rule holds its own alerts; its reports and a muted channel wait here."""

from collections import defaultdict
from collections.abc import Sequence

from sqlalchemy import Connection

from notifier.delivery.recaps import Recaps
from notifier.model.mute import Mute
from notifier.model.note import UNMUTE, Note
from notifier.pipeline.setup import Setup
from notifier.store import journal, mutes, outbox
from notifier.store.outbox import Queue


def is_muted(queue: Queue, channel: str, by: Sequence[Mute]) -> bool:
    return any(mute.holds(queue.rule, channel, is_level_5=bool(queue.last_level_5)) for mute in by)


def has_a_backlog(queue: Queue, channel: str, by: Sequence[Mute]) -> bool:
    """For a queue that level 5 has let through: whether held messages would go with it."""
    return queue.length > 1 and any(mute.holds(queue.rule, channel, is_level_5=False) for mute in by)


def clear_those_that_ended(connection: Connection, setup: Setup, recaps: Recaps, now: float) -> list[Mute]:
    """What waited under them gives way to a recap of what still holds. Returns the others."""
    stored = mutes.load_to_change(connection)
    lasting = [one for one in stored if one.is_on(now)]
    ended = [one for one in stored if not one.is_on(now)]
    freed = defaultdict(list)
    for queue in outbox.queues(connection):
        channel = setup.channel_of.get(queue.destination)
        if channel and queue.rule and is_muted(queue, channel, ended) and not is_muted(queue, channel, lasting):
            freed[channel, queue.rule].append(queue.destination)
    for (channel, rule), destinations in freed.items():
        recaps.drop_old_reports(rule, destinations)
        if any(mute.channel == channel for mute in ended):  # otherwise the rule itself held its alerts
            recaps.after_a_mute(rule, destinations)
    mutes.save(connection, lasting)
    expired = (one for one in ended if one.until)  # `unmute` notes its own
    journal.write(connection, [Note(min(one.until, now), UNMUTE, one.channel or "", one.rule) for one in expired])
    return lasting
