"""A line of the journal."""

from typing import NamedTuple

TELEGRAM, DECISION, EDIT, START = "telegram", "decision", "edit", "start"
MUTE, FULL_MUTE, UNMUTE = "mute", "mute_even_level_5", "unmute"


class Note(NamedTuple):
    at: float
    kind: str
    subject: str = ""
    rule: str | None = None
    reason: str | None = None
    until: float | None = None  # of a hold or a mute
