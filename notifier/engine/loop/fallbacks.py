"""Has each fallback say what its channel has refused, or cannot take."""

from collections import defaultdict
from collections.abc import Collection
from functools import partial

from sqlalchemy import Connection

from notifier.engine.decide.memory import Stream
from notifier.engine.decide.rewind import standing_in
from notifier.engine.loop.waiting import Changes, load_checkpoints
from notifier.engine.pipeline import Pipeline
from notifier.engine.setup import Setup
from notifier.engine.situation.claims import Key
from notifier.engine.situation.intake import News
from notifier.families.telegram import Heading
from notifier.store import outbox


def _stuck_destinations(setup: Setup, failing: Collection[str]) -> list[str]:
    """List the destinations that have a fallback, and that are failing or whose channel is."""
    if not failing:
        return []
    stuck = []
    for destination, channel in setup.channel_of.items():
        if channel in setup.project.fallbacks and (destination in failing or channel in failing):
            stuck.append(destination)
    return stuck


def hand_over(connection: Connection, pipeline: Pipeline, failing: Collection[str], now: float) -> Changes:
    """Give the subjects of stranded messages to the fallbacks' audiences, and decide what those are to hear."""
    setup, engine = pipeline.setup, pipeline.engine
    rows = outbox.stranded(connection, _stuck_destinations(setup, failing))
    checkpoints = load_checkpoints(connection, rows)
    once_for_each_channel = {(row.id, setup.channel_of.get(row.destination, "")): row for row in rows}
    headings: dict[Stream, dict[Key, Heading]] = defaultdict(dict)
    for (_, channel), row in once_for_each_channel.items():
        own = Stream.parse(row.stream or "")
        stream, checkpoint = Stream(own.status, own.rule_name), checkpoints.get(row.id)
        if checkpoint is None or stream not in engine.running:
            continue
        fallback, readers = setup.project.fallbacks.get(channel), setup.readers.of(engine.running[stream])
        standbys = {name for name, reader in readers.items() if reader.channel == fallback and reader.stands_in_for}
        if not standbys:
            continue
        engine.amend(stream, standbys, partial(standing_in, stranded=checkpoint))
        quoted = headings[stream]
        if checkpoint.heading and not row.superseded:
            quoted.update(dict.fromkeys(checkpoint.subjects.keys, checkpoint.heading))
    changes = Changes(diverted=rows)
    for stream, quoted in headings.items():
        changes.notifications += pipeline.ask(stream, now, News(headings=quoted))
    return changes
