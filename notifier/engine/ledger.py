"""What one rule has told its readers, and what it is holding back."""

from dataclasses import dataclass, field
from typing import NamedTuple

from notifier.engine.world import Key
from notifier.model.telegram import Reading


class Told(NamedTuple):
    reading: Reading
    since: float
    # The level at which the rule last matched. Zero once the reading has fallen out of the rule.
    floor: int
    # False where the rule's condition left the last change unsent.
    sent: bool
    sent_at: float


class Held(NamedTuple):
    """A change that waits for a cooldown to end or a window to open."""

    before: Reading | None
    insist: bool
    until: float
    # It fell out of the rule while the window was closed, so a return is a new rise.
    lapsed: bool = False


@dataclass(slots=True)
class Ledger:
    # Empty until the rule has reported what is already in force.
    fingerprint: str = ""
    channels: tuple[str, ...] = ()
    told: dict[Key, Told] = field(default_factory=dict)
    held: dict[Key, Held] = field(default_factory=dict)
    events: dict[str, float] = field(default_factory=dict)  # sent, and when
    held_events: dict[str, float] = field(default_factory=dict)  # waiting, and until when
    episode: str | None = None
    last_sent: float = 0
    count: int = 0
    reported_until: float | None = None
    removed_at: float | None = None

    @property
    def following(self) -> list[Key]:
        return [key for key, told in self.told.items() if told.floor]
