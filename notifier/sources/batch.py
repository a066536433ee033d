"""What one look at a source brought."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from notifier.families.telegram import Telegram
from notifier.model.notification import Trouble

_SERIAL = re.compile(r"\d{14}_\d+_")


class Unreadable(NamedTuple):
    name: str
    reason: str
    data: bytes


@dataclass(slots=True)
class Batch:
    source: str
    telegrams: list[Telegram] = field(default_factory=list)
    unreadable: list[Unreadable] = field(default_factory=list)
    given_up: list[str] = field(default_factory=list)
    seen: list[str] = field(default_factory=list)
    gone: list[str] = field(default_factory=list)
    catching_up: bool = False
    # The whole picture is being put together; `partial` where that is without a snapshot.
    settling: bool = False
    partial: bool = False

    def troubles(self) -> Iterator[Trouble]:
        for telegram in self.telegrams:
            yield from (Trouble("not_understood", f"{telegram.type}: {problem}") for problem in telegram.problems[:3])
        for file in self.unreadable:
            # By series, or a type that JMA has changed would be told of every ten minutes.
            yield Trouble("undecodable", _SERIAL.sub("", file.name), f"{file.name}: {file.reason}")
        yield from (Trouble("download_given_up", name) for name in self.given_up)

    @property
    def is_empty(self) -> bool:
        return not (self.telegrams or self.unreadable or self.seen or self.gone or self.settling)
