"""Defines the records that every format decodes to. Times are Unix seconds throughout the project."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from notifier.families.detail import LIKELY, Detail
from notifier.families.vocabulary import InfoType, Source, Status

_SURGE_EMERGENCY = "38"  # the Kind code of 高潮特別警報
_MAX_PROBLEMS = 20


class Reading(NamedTuple):
    """How severe one hazard is. Where, and which hazard, is said by whatever holds the reading."""

    level: int  # how urgent it is, from 0 to 5. `rank` is its place on its family's scale.
    code: str | None
    kind: str | None
    name: str
    # The telegram's own word on the change. It counts only where we have no state.
    announced: bool = False
    previous_level: int | None = None
    previous_name: str = ""
    # A VPRN50 item below the municipal tier.
    ward_item: bool = False
    # A river at level 5 has nowhere to rise to, yet a further telegram can be the actual overflow.
    news: str = ""
    # Grid cells that had no value. While more than this are missing, the level cannot be said to have fallen.
    gaps: int = 0
    details: tuple[Detail, ...] = ()

    @property
    def rank(self) -> int:
        """Return the reading's place on its family's scale, which is finer than the level.

        中 and 高 share a level, as 高潮警報 and 高潮特別警報 did before the reform.
        """
        if self.kind == LIKELY or (self.level == 4 and self.kind == _SURGE_EMERGENCY):
            return self.level * 2 + 1
        return self.level * 2

    def says_the_same_as(self, other: "Reading") -> bool:
        return self.rank == other.rank and self.news == other.news


CALM = Reading(0, "00", None, "")


@dataclass(slots=True)
class Block:
    """One hazard across the areas that a telegram speaks for. An area without a reading is calm."""

    source: Source
    hazard: str
    areas: Sequence[str]
    readings: dict[str, Reading] = field(default_factory=dict)
    # Areas that could not be read in full: a reading there may raise the level, but nothing lowers it.
    unknown: set[str] = field(default_factory=set)
    # Snapshots only: when the telegram behind each reading was issued.
    times: dict[str, float] = field(default_factory=dict)
    # Grids only: how many of an area's cells have no value.
    gaps: dict[str, int] = field(default_factory=dict)
    # Grids only: a number that differs once an area is drawn otherwise.
    outlines: dict[str, int] = field(default_factory=dict)
    # Rivers only: for a city that an earlier telegram listed and this one does not.
    unlisted: Reading = CALM

    def raise_to(self, reading: Reading, areas: Sequence[str]) -> Sequence[str]:
        """Give a reading to each area that has none as high, and return the areas that took it.

        Where a telegram speaks twice of an area, the higher level counts.
        """
        known = self.readings
        # There may be thousands of areas, and usually none has a reading yet.
        if not known.keys().isdisjoint(areas):
            areas = [area for area in areas if area not in known or reading.level > known[area].level]
        known.update(dict.fromkeys(areas, reading))
        return areas


class Rainfall(NamedTuple):
    """An amount of rain that a bulletin reports at one place."""

    place: str
    code: str | None
    mm: float
    qualifier: str | None  # 約 or 以上


class Bulletin(NamedTuple):
    """An event, such as record rain. Twins, which tell of it in two formats, share `event`."""

    event: str
    hazard: str
    name: str
    areas: tuple[str, ...]
    rainfall: tuple[Rainfall, ...] = ()
    valid_until: float | None = None
    sighted: bool = False
    sighted_in: tuple[str, ...] = ()  # empty where the telegram does not narrow it down


class River(NamedTuple):
    """The section of a river for which a flood forecast is issued."""

    code: str
    name: str


class Heading(NamedTuple):
    """What a message says about the telegram behind it."""

    type: str
    title: str
    office: str
    headline: str
    reported: float
    url: str | None = None


@dataclass(slots=True)
class Telegram:
    """One decoded telegram or grid. Levels are in `blocks`, and events in `bulletins`."""

    heading: Heading
    issued: float
    status: Status = Status.NORMAL
    info_type: InfoType = InfoType.ISSUE
    editor: str = ""
    event_id: str = ""
    blocks: list[Block] = field(default_factory=list)
    bulletins: list[Bulletin] = field(default_factory=list)
    river: River | None = None
    # The telegram's own names, for codes that the area table lacks.
    area_names: dict[str, str] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    # Snapshots only: the time on each area's "nothing is in force".
    calm_since: dict[str, float] = field(default_factory=dict)
    misdated: bool = False  # `issued` is a guess
    is_lesser_twin: bool = False  # another type says the same thing better, and so goes first on a tie

    @property
    def type(self) -> str:
        return self.heading.type

    @property
    def reported(self) -> float:
        return self.heading.reported

    @property
    def order(self) -> tuple[float, bool]:
        """Return the key that sorts telegrams into the order in which to apply them."""
        return self.issued, self.is_lesser_twin

    @property
    def amends(self) -> float | None:
        """Return when the original of a 訂正 or 取消 was reported.

        Return 0 if the telegram bears only its own time, and None if it amends nothing.
        """
        if self.info_type is InfoType.ISSUE:
            return None
        minute_of_issue = self.issued // 60 * 60
        bears_its_own_time = self.reported >= self.issued or self.reported == minute_of_issue
        return 0 if bears_its_own_time else self.reported

    @property
    def is_real_issue(self) -> bool:
        """Say whether it is neither a drill, a test nor a 取消."""
        return self.status is Status.NORMAL and self.info_type is not InfoType.WITHDRAWAL

    def report(self, problem: str) -> None:
        """Note something that could not be read, for the operator to hear of."""
        if problem not in self.problems and len(self.problems) < _MAX_PROBLEMS:
            self.problems.append(problem)
