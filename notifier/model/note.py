"""A line of the journal."""

from typing import NamedTuple

TELEGRAM, DECISION, EDIT, START = "telegram", "decision", "edit", "start"
CALM_HERE = "calm"  # the reason of a telegram that has nothing in force in the watched areas
MUTE, FULL_MUTE, UNMUTE = "mute", "mute_even_level_5", "unmute"


class Note(NamedTuple):
    at: float
    kind: str
    subject: str = ""
    rule: str | None = None
    reason: str | None = None
    until: float | None = None  # of a hold or a mute
