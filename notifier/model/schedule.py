"""When a rule reports, and in what words."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from notifier.base.timing import DAY, Calendar, day_start


class Result(StrEnum):
    """Whether a rule's condition held when its report was due."""

    MET = "met"
    NOT_MET = "not_met"
    UNKNOWN = "unknown"


class Instruction(NamedTuple):
    """What readers are to do, in the user's own words."""

    title: str
    text: str = ""


@dataclass(frozen=True, slots=True)
class Stage:
    """One time of day at which a rule reports, with the user's words for each result."""

    at: int  # seconds after midnight
    until: int | None = None  # likewise; the end of the span that it judges
    instructions: Mapping[Result, Instruction] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Schedule:
    """The times and days of a rule's reports. A plain time of day is a stage with no words that needs no other."""

    stages: tuple[Stage, ...]  # ascending
    calendar: Calendar = field(default_factory=Calendar)
    only_when_met: bool = False
    is_staged: bool = False

    @property
    def times(self) -> tuple[int, ...]:
        """Return each stage's time, in seconds after midnight."""
        return tuple(stage.at for stage in self.stages)

    def next_after(self, when: float) -> float | None:
        """Return the first due time after `when`, or None if the calendar has no day left."""
        for midnight in self.calendar.midnights_from(when):
            for stage in self.stages:
                due = midnight + stage.at
                if due > when:
                    return due
        return None

    def begun_by(self, when: float) -> list[tuple[float, Stage]]:
        """Return the stages of that day that are due by `when`, each after its due time."""
        midnight = day_start(when)
        return [(midnight + stage.at, stage) for stage in self.stages if midnight + stage.at <= when]

    def stage_at(self, due: float) -> Stage:
        """Return the stage that is due at a moment, or one with no words if an edit has since removed that time."""
        at = round(due - day_start(due))
        for stage in self.stages:
            if stage.at == at:
                return stage
        return Stage(at)

    def closes(self, due: float) -> float:
        """Return the moment of a stage's `until`, given its due time. A stage without one closes when it is due."""
        stage = self.stage_at(due)
        return due + (stage.until or stage.at) - stage.at

    def sends(self, stage: Stage, result: Result) -> bool:
        """Say whether a stage sends a report when it has this result."""
        if self.is_staged:
            return result is Result.UNKNOWN or result in stage.instructions
        return not (result is Result.NOT_MET and self.only_when_met)

    def look_back(self, since: int) -> int:
        """Return a rule's `since` as seconds from the midnight of the report's day.

        A time that is later than all the day's stages means the evening before, and so is negative.
        """
        last = self.stages[-1]
        if since > (last.until or last.at):
            return since - DAY
        return since
