"""How the destinations of one channel read a rule."""

from collections.abc import Collection
from typing import NamedTuple


class Reader(NamedTuple):
    """What the engine needs to know of a channel to decide what its destinations are told."""

    channel: str
    wants_every_change: bool = False  # a program does; people want the present
    keeps_threads: bool = False
    # For a fallback: it is on duty once every channel of any one of these chains is failing.
    stands_in_for: tuple[tuple[str, ...], ...] = ()

    def is_on_duty(self, failing_channels: Collection[str]) -> bool:
        return any(set(chain).issubset(failing_channels) for chain in self.stands_in_for)
