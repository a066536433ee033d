"""Defines the batch, in which a source hands the engine what it has read."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from notifier.families.telegram import Telegram
from notifier.model.notification import Trouble

_SERIAL = re.compile(r"\d{14}_\d+_")  # the part of a file's name that differs within a series
_PROBLEMS_PER_TELEGRAM = 3


class Unreadable(NamedTuple):
    """A file that could not be decoded."""

    name: str
    reason: str
    data: bytes


@dataclass(slots=True)
class Batch:
    """All that one look at a source brought."""

    source: str
    telegrams: list[Telegram] = field(default_factory=list)
    unreadable: list[Unreadable] = field(default_factory=list)
    given_up: list[str] = field(default_factory=list)  # the names of files that will not be tried again
    seen: list[str] = field(default_factory=list)  # the ids of entries and files that are now dealt with
    gone: list[str] = field(default_factory=list)  # the ids of files that have left the inbox
    catching_up: bool = False
    # The whole picture is being put together; `partial` where that is without a snapshot.
    settling: bool = False
    partial: bool = False

    def troubles(self) -> Iterator[Trouble]:
        """Yield what the operator should hear of this batch."""
        for telegram in self.telegrams:
            for problem in telegram.problems[:_PROBLEMS_PER_TELEGRAM]:
                yield Trouble("not_understood", f"{telegram.type}: {problem}")
        for file in self.unreadable:
            # By series, or a type that JMA has changed would be told of every ten minutes.
            yield Trouble("undecodable", _SERIAL.sub("", file.name), f"{file.name}: {file.reason}")
        for name in self.given_up:
            yield Trouble("download_given_up", name)

    @property
    def is_empty(self) -> bool:
        return not (self.telegrams or self.unreadable or self.seen or self.gone or self.settling)
