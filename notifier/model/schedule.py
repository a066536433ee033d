"""When a rule reports, and in what words."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from notifier.base.timing import DAY, Calendar, day_start


class Result(StrEnum):
    MET = "met"
    NOT_MET = "not_met"
    UNKNOWN = "unknown"


class Instruction(NamedTuple):
    """What readers are to do, in the user's own words."""

    title: str
    text: str = ""


@dataclass(frozen=True, slots=True)
class Stage:
    at: int  # seconds after midnight
    until: int | None = None
    instructions: Mapping[Result, Instruction] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Schedule:
    """A plain time of day is a stage with no words, which depends on no other."""

    stages: tuple[Stage, ...]  # ascending
    calendar: Calendar = field(default_factory=Calendar)
    only_when_met: bool = False
    is_staged: bool = False

    @property
    def times(self) -> tuple[int, ...]:
        return tuple(stage.at for stage in self.stages)

    def next_after(self, when: float) -> float | None:
        moments = (midnight + at for midnight in self.calendar.midnights_from(when) for at in self.times)
        return next((moment for moment in moments if moment > when), None)

    def begun_by(self, when: float) -> list[tuple[float, Stage]]:
        """That day's stages so far, each with its due time."""
        midnight = day_start(when)
        return [(midnight + stage.at, stage) for stage in self.stages if midnight + stage.at <= when]

    def stage_at(self, due: float) -> Stage:
        """One with no words, where an edit has since removed that time."""
        at = round(due - day_start(due))
        return next((stage for stage in self.stages if stage.at == at), Stage(at))

    def closes(self, due: float) -> float:
        stage = self.stage_at(due)
        return due + (stage.until or stage.at) - stage.at

    def sends(self, stage: Stage, result: Result) -> bool:
        if self.is_staged:
            return result is Result.UNKNOWN or result in stage.instructions
        return not (result is Result.NOT_MET and self.only_when_met)

    def look_back(self, since: int) -> int:
        """From a day's midnight. A time that is later than all the day's stages is the evening before."""
        last = self.stages[-1]
        return since - DAY if since > (last.until or last.at) else since
