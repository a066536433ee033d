"""Sends a day's last ruling to one audience, unless that has heard it or is held.

So a report that was muted, that never arrived, or that a newcomer missed needs no path of its own.
"""

from collections.abc import Callable
from typing import NamedTuple

from notifier.base.timing import MINUTE, day_start
from notifier.engine.decide import rulings
from notifier.engine.decide.draft import message_id
from notifier.engine.decide.findings import Finding
from notifier.engine.decide.holds import Holds
from notifier.engine.decide.rulings import DROPPED_AFTER, Ruling, goes_until, gravity, has_words, report_of
from notifier.engine.decide.told import DecidedMessage, Decision, Reported, Shown, Subjects
from notifier.engine.situation.state import Situation
from notifier.model.notification import Reason
from notifier.model.rule import Rule
from notifier.model.schedule import Result

_LATE_AFTER = 10 * MINUTE


class Day(NamedTuple):
    """How the day stands after a look, which is alike for every audience."""

    decision: Decision
    fresh: Ruling | None  # the ruling that this look has made, if any
    judge: Callable[[float, float], Ruling]  # the stage due at one time, as of another


class ReportSending:
    def __init__(self, rule: Rule, situation: Situation, now: float, holds: Holds, day: Day) -> None:
        assert rule.schedule
        self.rule, self.schedule, self.situation, self.now, self.holds = rule, rule.schedule, situation, now, holds
        self.day, self.has_passed_its_holds = day, day.decision.told.owed.report
        self.told = day.decision.told._replace(owed=Subjects())

    def decide(self) -> Decision:
        report, nothing = self.told.last_report, self.day.decision._replace(told=self.told)
        if report is None or not self._is_still_of_use(report):
            return nothing
        if not (self._is_owed(report) or self._may_have_been_reversed(report)):
            return nothing
        if self.holds.is_standing_by and not (self.has_passed_its_holds or self._has_begun(report)):
            return nothing
        fresh = self.day.fresh
        ruling = fresh or self.day.judge(report.due, report.moment)
        level = max((item.level for item in ruling.finding.items), default=0)
        if (unmuted := self.holds.unmuted_at(level)) > self.now:
            held = nothing._replace(look_again=min(nothing.look_again, unmuted))
            return held._replace(reasons={None: Reason.HELD_BY_MUTE}) if fresh else held
        finding = ruling.finding
        # A correction is late too: "come in this afternoon" must not follow a level 5 that has begun since.
        if report.amends or not fresh:
            report, finding = self._as_it_stands(report, ruling)
        if not self._is_owed(report):
            return nothing._replace(told=self.told._replace(last_report=report))
        notification = report_of(self.rule, self.situation, report, finding)
        notification.id = message_id(self.rule, self.situation.status, self.told.serial + 1, report.due)
        notification.reason = Reason.AMENDED if self._corrects(report) else Reason.DUE
        notification.late = report.is_late or (not self.day.fresh and self.now - report.moment > _LATE_AFTER)
        said = DecidedMessage(notification, self.told, Subjects(report=True), Shown(report=report))
        told = self.told._replace(serial=self.told.serial + 1, last_report=report, heard_report=report)
        return nothing._replace(told=told, said=[said], reasons={None: notification.reason})

    def _corrects(self, report: Reported) -> bool:
        heard = self.told.heard_report
        if heard is None or heard.due != report.due:
            return False
        is_reversed = bool(report.checked) and (heard.result, heard.override) != (report.result, report.override)
        return report.amends or is_reversed

    def _is_owed(self, report: Reported) -> bool:
        heard = self.told.heard_report
        if heard and heard.gist == report.gist:
            return False
        if self._corrects(report):
            return True
        return report.sent and has_words(self.rule, report.due, report)

    def _may_have_been_reversed(self, report: Reported) -> bool:
        """Say whether a fallback is handed a report that it has given, because its channel's copy was judged again."""
        heard = self.told.heard_report
        if not (self.has_passed_its_holds and heard and heard.due == report.due):
            return False
        present = rulings.present_if_worse(self.rule, report, self.situation, self.now)
        return present is not None and gravity(present.result, present.override) > gravity(heard.result, heard.override)

    def _is_still_of_use(self, report: Reported) -> bool:
        """One that was held goes only if it is recent, or if its stage still stands."""
        if self.day.fresh:
            return True
        if self.now >= goes_until(self.rule, report):
            return False
        stands_until = self.schedule.closes(report.due)
        if self.schedule.is_staged and report.result is not Result.NOT_MET:
            stands_until = max(stands_until, day_start(report.due) + self.schedule.times[-1] + DROPPED_AFTER)
        return self.has_passed_its_holds or self.now <= max(report.moment + DROPPED_AFTER, stands_until)

    def _has_begun(self, report: Reported) -> bool:
        """A fallback that has given one of a day's decisions gives the rest, and any correction."""
        heard = self.told.heard_report
        if heard is None:
            return False
        return heard.due == report.due or (self.schedule.is_staged and day_start(heard.due) == day_start(report.due))

    def _as_it_stands(self, report: Reported, ruling: Ruling) -> tuple[Reported, Finding]:
        """Judge again a report that is going late. It never becomes milder because the weather has eased since."""
        has_lost_touch = ruling.result is Result.UNKNOWN and report.result is not Result.UNKNOWN
        if has_lost_touch and report.override <= len(self.rule.overrides):
            ruling = Ruling(ruling.finding._replace(result=report.result, unknown={}), report.override)
        changed = report._replace(result=ruling.result, override=ruling.override, fingerprint=self.rule.fingerprint)
        report = changed._replace(sent=report.amends or has_words(self.rule, report.due, ruling))
        if report.checked != report.moment:
            report = report._replace(checked=0)
        present = rulings.present_if_worse(self.rule, report, self.situation, self.now)
        if present is None:
            return report, ruling.finding
        if gravity(present.result, present.override) < gravity(report.result, report.override):
            begun = [*present.finding.items, *present.finding.others]
            return report._replace(checked=self.now, is_late=True), ruling.finding._replace(others=begun)
        is_sent = report.amends or has_words(self.rule, report.due, present)
        report = report._replace(moment=self.now, checked=self.now, result=present.result, override=present.override)
        return report._replace(sent=is_sent, is_late=True), present.finding
