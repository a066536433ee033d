"""Has each fallback say what its channel has refused, or cannot take.

Such a message is called stranded. It is not copied. Its subjects are added to what the fallback's audience is owed, and
the rule is asked again, so that the fallback says what is true by then.
"""

from collections.abc import Collection
from functools import partial

from sqlalchemy import Connection

from notifier.engine.decide.memory import Stream
from notifier.engine.decide.rewind import standing_in
from notifier.engine.loop.waiting import OutboxChanges, load_checkpoints
from notifier.engine.pipeline import Pipeline
from notifier.engine.setup import Setup
from notifier.engine.situation.claims import Key
from notifier.engine.situation.news import News
from notifier.families.telegram import Heading
from notifier.model.rule import Rule
from notifier.store import outbox


def hand_to_fallbacks(
    connection: Connection, pipeline: Pipeline, failing: Collection[str], now: float
) -> OutboxChanges:
    """Give the subjects of stranded messages to the fallbacks' audiences, and decide what those are to hear."""
    setup = pipeline.setup
    engine = pipeline.engine
    rows = outbox.stranded(connection, _stuck_destinations(setup, failing))
    checkpoints = load_checkpoints(connection, rows)

    # A message has a row for each member of a list, but is handed over once for each channel.
    row_by_message_and_channel = {}
    for row in rows:
        channel = setup.channel_of.get(row.destination, "")
        row_by_message_and_channel[row.id, channel] = row

    # The streams to ask again, each with the headings of JMA's that it may quote.
    headings_by_stream: dict[Stream, dict[Key, Heading]] = {}
    for (message_id, channel), row in row_by_message_and_channel.items():
        # A fallback reads the whole rule, even where the message was for one of its route's shares.
        stranded_stream = Stream.parse(row.stream or "")
        stream = Stream(stranded_stream.status, stranded_stream.rule_name)
        checkpoint = checkpoints.get(message_id)
        if checkpoint is None or stream not in engine.running:
            continue
        standbys = _fallback_destinations(setup, engine.running[stream], channel)
        if not standbys:
            continue
        reader = setup.readers.of(engine.running[stream])[min(standbys)]
        is_on_duty = reader.is_on_duty(failing)
        engine.amend(stream, standbys, partial(standing_in, stranded=checkpoint, is_on_duty=is_on_duty))
        headings = headings_by_stream.setdefault(stream, {})
        if checkpoint.heading and not row.superseded:
            headings.update(dict.fromkeys(checkpoint.subjects.keys, checkpoint.heading))

    changes = OutboxChanges(diverted=rows)
    for stream, headings in headings_by_stream.items():
        changes.notifications += pipeline.ask(stream, now, News(headings=headings))
    return changes


def _stuck_destinations(setup: Setup, failing: Collection[str]) -> list[str]:
    """List the destinations that have a fallback, and that are failing or whose channel is."""
    if not failing:
        return []
    stuck = []
    for destination, channel in setup.channel_of.items():
        if channel in setup.project.fallbacks and (destination in failing or channel in failing):
            stuck.append(destination)
    return stuck


def _fallback_destinations(setup: Setup, rule: Rule, channel: str) -> set[str]:
    """Return the destinations of a channel's fallback that stand by for a rule."""
    fallback = setup.project.fallbacks.get(channel)
    destinations = set()
    for destination, reader in setup.readers.of(rule).items():
        if reader.channel == fallback and reader.stands_in_for:
            destinations.add(destination)
    return destinations
