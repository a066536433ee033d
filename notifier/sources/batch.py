"""What one look at a source brought."""

from dataclasses import dataclass, field
from typing import NamedTuple

from notifier.model.telegram import Telegram


class Unreadable(NamedTuple):
    name: str
    reason: str
    data: bytes


@dataclass(slots=True)
class Batch:
    source: str
    telegrams: list[Telegram] = field(default_factory=list)
    unreadable: list[Unreadable] = field(default_factory=list)
    seen: list[str] = field(default_factory=list)
    gone: list[str] = field(default_factory=list)
    catching_up: bool = False
    # The whole picture is being put together; `partial` where that is without a snapshot.
    settling: bool = False
    partial: bool = False

    @property
    def is_empty(self) -> bool:
        return not (self.telegrams or self.unreadable or self.seen or self.gone or self.settling)
