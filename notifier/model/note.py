"""A line of the journal."""

from typing import NamedTuple

TELEGRAM, DECISION, MUTE, UNMUTE, START = "telegram", "decision", "mute", "unmute", "start"


class Note(NamedTuple):
    at: float
    kind: str
    subject: str = ""
    rule: str | None = None
    reason: str | None = None
    until: float | None = None  # of a hold or a mute
