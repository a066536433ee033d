"""A line of the journal."""

from typing import NamedTuple

# These are the kinds of note.
TELEGRAM = "telegram"
DECISION = "decision"
EDIT = "edit"
START = "start"
MUTE = "mute"
FULL_MUTE = "mute_even_level_5"
UNMUTE = "unmute"

CALM_HERE = "calm"  # the reason of a telegram that has nothing in force in the watched areas


class Note(NamedTuple):
    """One thing that the service heard, decided or was told to do."""

    at: float
    kind: str
    subject: str = ""
    rule: str | None = None
    reason: str | None = None
    until: float | None = None  # of a hold or a mute
