"""What the engine decides to say, before it is put into words."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from notifier.families.detail import Detail
from notifier.families.family import Family
from notifier.families.registry import family_of, forecast_family_of
from notifier.families.telegram import Bulletin, Heading, River
from notifier.families.vocabulary import Change, Source, Status
from notifier.model.rule import Rule
from notifier.model.schedule import Instruction, Result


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
    unconfirmed: bool = False  # the last that was heard, which may no longer hold
    is_told: bool = False  # a digest lists it again, unchanged
    details: tuple[Detail, ...] = ()
    spell: Detail | None = None  # of an outlook, where the news is of one alone

    @property
    def period(self) -> Detail | None:
        """That of which an outlook chiefly speaks."""
        if self.spell or not (self.is_outlook and self.details):
            return self.spell
        return forecast_family_of(self.source).leading_period(self.details)

    @property
    def family(self) -> Family:
        return family_of(self.source)

    @property
    def is_outlook(self) -> bool:
        return self.family.is_forecast

    @property
    def subject(self) -> object:
        return self.area, self.place, self.source, self.hazard, self.river

    @property
    def has_lapsed(self) -> bool:
        """Only says that what was in force is now unknown."""
        return self.unconfirmed and self.change in (Change.ONGOING, Change.WITHDRAWN)

    @property
    def is_news_of_danger(self) -> bool:
        if self.change is Change.CORRECTED:
            return self.level > (self.previous_level or 0)
        return self.change in (Change.RISING, Change.ONGOING) and not self.has_lapsed

    @property
    def eases(self) -> bool:
        """Whether a reader could take it for good news."""
        return not self.is_news_of_danger

    @property
    def advice_level(self) -> int:
        """The official 警戒レベル, which not every hazard has."""
        return self.family.alert_level(self.name, self.level)


_CHANGE_ORDER = {change: position for position, change in enumerate(Change)}


def worst_first(items: list[Item]) -> list[Item]:
    def order(item: Item) -> tuple[object, ...]:
        where = item.area.code if item.area else "", item.place or "", item.river or ()
        return -item.level, _CHANGE_ORDER[item.change], where, item.source, item.hazard

    return sorted(items, key=order)


class Purpose(StrEnum):
    ALERT = "alert"
    REPORT = "report"
    OPERATOR = "operator"
    # Not a message: a change that the rule's condition leaves out still updates its Slack thread.
    REFRESH = "refresh"


class Reason(StrEnum):
    """Why something was said, or was not."""

    FIRST = "first"
    ALREADY_IN_FORCE = "already_in_force"
    CONTINUED = "continued"
    HIGHER = "higher"
    RETURNED = "returned"
    FURTHER_NEWS = "further_news"
    LOWER = "lower"
    ENDED = "ended"
    AMENDED = "amended"
    UNKNOWN = "unknown"
    MISSED = "missed"
    REMINDER = "reminder"
    NEW_CHANNEL = "new_channel"
    RECAP = "recap"
    NO_LONGER_WATCHED = "no_longer_watched"
    DUE = "due"
    # Nothing is sent for these.
    HELD_BY_WINDOW = "held_by_window"
    HELD_BY_COOLDOWN = "held_by_cooldown"
    HELD_BY_DIGEST = "held_by_digest"
    HELD_BY_MUTE = "held_by_mute"
    STANDING_BY = "standing_by"
    UNDONE = "undone"
    NOT_THIS_CONDITION = "not_this_condition"
    SUPERSEDED = "superseded"
    WAITING_FOR_FEED = "waiting_for_feed"
    OVERDUE = "overdue"
    DAY_DECIDED = "day_decided"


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
    decided: float | None = None  # where that is not `time`, which is JMA's
    reason: Reason | None = None
    late: bool = False
    reminder: bool = False
    # The data behind it may be out of date, or was put together without a snapshot.
    stale: bool = False
    partial: bool = False
    unconfirmed: bool = False  # part of what it speaks of was withdrawn, unreadable or is too old
    missed: list[Item] = field(default_factory=list)  # came and went while we were away
    remaining: list[Item] = field(default_factory=list)  # what else holds in the items' areas
    bulletins: list[Item] = field(default_factory=list)  # those that stand where something has eased
    is_calm: bool = False  # those areas are known to be calm, and the rule follows nothing elsewhere
    episode: str | None = None
    current: list[Item] | None = None  # all that the rule follows
    danger_remains: bool = False  # something ended, but it is too soon for the rule's own words of relief
    unwatched: list[Item] = field(default_factory=list)  # shown earlier, and an edit has taken them out
    recipients: Mapping[str, list[str]] | None = None  # the destinations on each channel, unless it is for all of them
    is_for_one_try: bool = False  # a report that is true of its due time, but has been overtaken since
    result: Result | None = None
    due: float | None = None
    stage: int | None = None  # from 1
    instruction: Instruction | None = None
    next_stage: float | None = None  # when it is due, if it will run
    uncovered: list[str] = field(default_factory=list)
    trouble: Trouble | None = None
    recovered: bool = False

    @property
    def level(self) -> int:
        return max((item.level for item in self.items), default=0)

    @property
    def now(self) -> float:
        """From which "today" and "tomorrow" are counted."""
        return self.decided or self.time

    @property
    def news(self) -> list[Item]:
        return [item for item in self.items if not item.is_told]

    @property
    def corrected(self) -> bool:
        return self.purpose is Purpose.REPORT and self.reason is Reason.AMENDED

    @property
    def is_for_the_public(self) -> bool:
        """It gives a decision in the user's own words, or stands for one."""
        return bool(self.stage or self.instruction)

    @property
    def advice_level(self) -> int:
        """That of the worst in its areas; none where something still worse is unconfirmed."""
        shown = [item for item in (*self.items, *self.remaining) if item.change is not Change.WITHDRAWN]
        worst = max(shown, key=lambda item: (item.advice_level, not item.has_lapsed), default=None)
        return 0 if worst is None or worst.has_lapsed else worst.advice_level

    @property
    def message_key(self) -> str | None:
        """Which of a rule's messages it carries: that of its gravest news, so that none is a false all-clear."""
        if self.result or not self.news:
            return self.result
        if dangers := {item.change for item in self.news if item.is_news_of_danger}:
            return Change.ONGOING if dangers == {Change.ONGOING} else Change.RISING
        if self.unconfirmed or any(item.change is Change.WITHDRAWN for item in self.news):
            return Result.UNKNOWN
        if all(item.is_outlook for item in self.news):
            return Change.FALLING  # no warning has ended
        still_follows = any(not item.is_outlook for item in self.current or ())
        return Change.FALLING if still_follows or self.danger_remains else Change.CLEARED

    @property
    def mentions(self) -> list[str]:
        if self.rule is None or not self.rule.mentions or self.result is Result.NOT_MET:
            return []
        level = max((item.level for item in self.news if item.is_news_of_danger), default=0)
        if self.result is Result.MET:
            level = max(level, *(item.level for item in self.missed), 0)
        return list(dict.fromkeys(whom for least, whom in self.rule.mentions if level >= least))
