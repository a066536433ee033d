"""Says how the stages of a day bear on each other.

A staged schedule decides a day in steps: at 06:00 "stay at home", at 10:00 "school is closed". A stage runs only if the
earlier ones left it something to decide, that is, if none was "not met" and no override held. A stage with `until`
stays *open* from its due time until then, and is met by anything that holds in between. A stage is known by its due
time.
"""

from math import inf
from typing import NamedTuple

from notifier.base.timing import day_start, jst
from notifier.engine.decide import rulings
from notifier.engine.decide.doubts import was_unseen
from notifier.engine.decide.findings import examine
from notifier.engine.decide.record import AudienceRecord, Reported
from notifier.engine.decide.rulings import Ruling
from notifier.engine.situation.state import Situation
from notifier.model.rule import Rule
from notifier.model.schedule import Result, Stage


class OpenStage(NamedTuple):
    """A stage that has an `until`, has begun, and has not been met. The time at which it closes may have passed."""

    due: float
    closes: float


class Stages:
    """Answers questions about a rule's stages, given one record at one moment. It changes nothing."""

    def __init__(self, rule: Rule, record: AudienceRecord, situation: Situation, now: float) -> None:
        assert rule.schedule
        self.rule = rule
        self.schedule = rule.schedule
        self.record = record
        self.situation = situation
        self.now = now

    def judge(self, due: float, moment: float) -> Ruling:
        """Rule on a stage as of a moment. A stage with `until` counts all that has held since it opened."""
        last = self.record.last_report
        was_judged_again = last is not None and last.checked == moment
        if self.has_until(due) and not was_judged_again:
            return rulings.judge(self.rule, self.situation, self.now, min(moment, self.schedule.closes(due)), due)
        return rulings.judge(self.rule, self.situation, self.now, moment, moment)

    def has_until(self, due: float) -> bool:
        return self.schedule.closes(due) > due

    def was_met_while_open(self, due: float, moment: float) -> bool:
        """Say whether a stage has an `until` and had been met by a moment, as far as was last heard."""
        return self.has_until(due) and self.judge(due, moment).result is Result.MET

    def result_in_hindsight(self, due: float, ruling: Ruling) -> Result:
        """Return the result of a ruling on a past stage. "Not met" is unknown if the bot may have missed something."""
        if ruling.result is Result.NOT_MET and was_unseen(self.rule.every_clause, self.situation, due):
            return Result.UNKNOWN
        return ruling.result

    def begun_today(self) -> list[tuple[float, Stage]]:
        """List today's stages that are due by now, each after its due time."""
        if not self.schedule.calendar.includes(jst(self.now).date()):
            return []
        return self.schedule.begun_by(self.now)

    def open_stage(self) -> OpenStage | None:
        """Return today's latest stage, if it has an `until` and has not been met."""
        begun = self.begun_today()
        if not begun:
            return None
        due, stage = begun[-1]
        last = self.record.last_report
        is_met = last is not None and last.due >= due and last.result is Result.MET
        if stage.until is None or is_met:
            return None
        return OpenStage(due, self.schedule.closes(due))

    def is_day_decided(self, due: float) -> bool:
        """Say whether the earlier stages leave this one nothing to decide."""
        return self.result_of_earlier_stages(due) is Result.NOT_MET

    def result_of_earlier_stages(self, due: float) -> Result:
        """Return MET if the earlier stages leave this one something to decide, and NOT_MET if they do not.

        Return UNKNOWN where one of them was missed, and cannot be worked out.
        """
        last = self.record.last_report
        if last and not day_start(due) <= last.due < due:
            last = None  # it is not of an earlier stage of the same day

        if last and (last.override or self._has_said_it(last, due)):
            return Result.NOT_MET
        if not self.schedule.is_staged:
            return Result.MET

        missed = []
        for earlier_due, _ in self.schedule.begun_by(due):
            was_ruled_on = last is not None and earlier_due <= last.due
            if earlier_due < due and not was_ruled_on:
                missed.append(earlier_due)
        if last and last.result is Result.NOT_MET:
            if last.fingerprint != self.rule.fingerprint or self.schedule.closes(last.due) == last.due:
                return Result.NOT_MET
            missed.append(last.due)  # it was still open, and the bot may not have stayed to its end

        results = {self._result_of_missed_stage(missed_due) for missed_due in missed}
        if Result.NOT_MET in results:
            return Result.NOT_MET
        if Result.UNKNOWN in results:
            return Result.UNKNOWN
        return Result.MET

    def _has_said_it(self, last: Reported, due: float) -> bool:
        """Say whether an edit has moved a stage that has gone to this time, or added one after the day's last."""
        if not (self.schedule.is_staged and last.sent):
            return False
        is_the_same_stage = last.stage == len(self.schedule.begun_by(due)) and last.stages == len(self.schedule.stages)
        was_the_final_stage = last.stage > 0 and last.stage == last.stages
        return is_the_same_stage or was_the_final_stage

    def _result_of_missed_stage(self, due: float) -> Result:
        """Work out a stage afterwards, since readers follow the published rule whether or not they got a message."""
        closes = self.schedule.closes(due)
        result = self.result_in_hindsight(due, self.judge(due, closes))
        if result is not Result.UNKNOWN:
            return result
        if self._has_held_since(closes):
            return Result.MET
        is_older_than_the_rule = due < self.record.began
        return Result.NOT_MET if is_older_than_the_rule else Result.UNKNOWN

    def _has_held_since(self, moment: float) -> bool:
        """Say whether the rule is met now by warnings that were all issued by a moment, which a snapshot can tell."""
        finding = examine(self.rule.clauses, self.situation, self.now, self.now, self.now)
        return finding.result is Result.MET and all((item.since or inf) <= moment for item in finding.items)
