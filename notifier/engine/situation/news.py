"""Defines the record of what a batch of telegrams changed, which tells the rules where to look."""

from dataclasses import dataclass, field

from notifier.engine.situation.claims import Key
from notifier.engine.situation.timeline import Timeline
from notifier.families.telegram import Heading


@dataclass(slots=True)
class News:
    """The keys and bulletins that some telegrams touched."""

    before: dict[Key, Timeline | None] = field(default_factory=dict)  # each key's timeline before the first of them
    headings: dict[Key, Heading] = field(default_factory=dict)  # of the telegram that brought the present spell
    bulletins: dict[str, None] = field(default_factory=dict)  # their names, as an ordered set
    is_backlog: bool = False  # read all at once, after a time away or a change of rules
