"""What the engine decides to say, before it is put into words."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from notifier.model.rule import Rule
from notifier.model.telegram import Bulletin, Heading, River
from notifier.model.vocabulary import Change, Source, Status


class AreaName(NamedTuple):
    code: str
    name: str
    prefecture: str


class Item(NamedTuple):
    area: AreaName | None
    source: Source
    hazard: str
    name: str
    code: str | None
    kind: str | None
    level: int
    previous_level: int | None
    change: Change
    previous_name: str = ""
    since: float | None = None
    place: str | None = None
    places: tuple[str, ...] = ()  # the rule's places that name this item's area
    river: River | None = None
    bulletin: Bulletin | None = None

    @property
    def is_news_of_danger(self) -> bool:
        if self.change is Change.CORRECTED:
            return self.level > (self.previous_level or 0)
        return self.change in (Change.RISING, Change.ONGOING)


_CHANGE_ORDER = {change: position for position, change in enumerate(Change)}


def worst_first(items: list[Item]) -> list[Item]:
    return sorted(
        items, key=lambda item: (-item.level, _CHANGE_ORDER[item.change], item.area.code if item.area else "")
    )


class Result(StrEnum):
    MET = "met"
    NOT_MET = "not_met"
    UNKNOWN = "unknown"


class Purpose(StrEnum):
    ALERT = "alert"
    REPORT = "report"
    OPERATOR = "operator"
    # Not a message: a change that the rule's condition leaves out still updates its Slack thread.
    REFRESH = "refresh"


class Trouble(NamedTuple):
    """Something wrong with the bot itself. `kind` picks the wording; `subject` tells two of a kind apart."""

    kind: str
    subject: str = ""
    detail: str = ""


@dataclass(slots=True)
class Notification:
    id: str
    purpose: Purpose
    time: float
    channels: tuple[str, ...]
    rule: Rule | None = None
    status: Status = Status.NORMAL
    items: list[Item] = field(default_factory=list)
    heading: Heading | None = None
    late: bool = False
    reminder: bool = False
    # The data behind it may be out of date, or was put together without a snapshot.
    stale: bool = False
    partial: bool = False
    unconfirmed: bool = False  # part of what it speaks of was withdrawn, unreadable or is too old
    missed: list[Item] = field(default_factory=list)  # came and went while we were away
    remaining: list[Item] = field(default_factory=list)  # still in force where something ended
    episode: str | None = None
    current: list[Item] | None = None  # all that the rule matches now
    result: Result | None = None
    due: float | None = None
    uncovered: list[str] = field(default_factory=list)
    trouble: Trouble | None = None
    recovered: bool = False

    @property
    def level(self) -> int:
        return max((item.level for item in self.items), default=0)

    @property
    def mentions(self) -> list[str]:
        if self.rule is None or not self.rule.mentions or self.result is Result.NOT_MET:
            return []
        level = max((item.level for item in self.items if item.is_news_of_danger), default=0)
        return list(dict.fromkeys(whom for least, whom in self.rule.mentions if level >= least))
