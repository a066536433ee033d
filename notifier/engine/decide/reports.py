"""Scheduled reports: when one is due, whether its stage runs, and when it is corrected."""

from math import inf

from notifier.base.timing import HOUR, MINUTE, day_start, jst
from notifier.engine.decide.findings import examine, was_unseen
from notifier.engine.decide.holds import NO_HOLDS, Holds
from notifier.engine.decide.report_sending import Day, ReportSending
from notifier.engine.decide.rulings import DROPPED_AFTER, LONGEST_WAIT, Ruling, gravity, has_words, judge
from notifier.engine.decide.told import AudienceRecord, Decision, Reported
from notifier.engine.situation.claims import Doubt
from notifier.engine.situation.state import Situation
from notifier.model.notification import Reason
from notifier.model.rule import Rule
from notifier.model.schedule import Result

CORRECTED_FOR = HOUR
_STOPPED_AFTER = 15 * MINUTE  # so that cron may run every ten
_WAITING_LOOKS_EVERY = 10


def decide_report(
    rule: Rule, told: AudienceRecord, situation: Situation, now: float, holds: Holds = NO_HOLDS
) -> Decision:
    if told.reported_until is None:
        told = told._replace(began=now, reported_until=now, heard_report=told.last_report, places=())
    since = min(told.reported_until or now, now)
    told = told._replace(fingerprint="", words={}, thread=None, removed_at=None, reported_until=since, next_reason=None)
    if told.last_report and told.last_report.moment > now + _STOPPED_AFTER:
        # It went by a clock that was far ahead, so the true one is still owed.
        told = told._replace(last_report=None, heard_report=None)
    look = _ReportEvaluation(rule, told, situation, now)
    decision = look.decide()
    return ReportSending(rule, situation, now, holds, Day(decision, look.fresh, look.judge)).decide()


def what_is_ahead(
    rule: Rule, told: AudienceRecord, situation: Situation, now: float
) -> tuple[float | None, float | None]:
    """When the stage that is open closes, and when the next report that has anything to decide is due."""
    return _ReportEvaluation(rule, told, situation, now).ahead()


class _ReportEvaluation:
    def __init__(self, rule: Rule, told: AudienceRecord, situation: Situation, now: float) -> None:
        assert rule.schedule
        self.rule, self.schedule, self.told, self.situation, self.now = rule, rule.schedule, told, situation, now
        self.fresh: Ruling | None = None  # the ruling that this look has made, if any

    def decide(self) -> Decision:
        if self.rule.recipient:
            self._follow_the_places()
        if (due := self._due()) is not None:
            return self._first_look(due)
        return self._while_open() or self._correction() or self._done(None)

    def _follow_the_places(self) -> None:
        """A routed day belongs to the place. For a recipient whose places have changed, go through it again."""
        told, places = self.told, tuple(place.identity for place in self.rule.places)
        self.told = told._replace(places=places)
        if told.places in ((), places) or not self.schedule.is_staged:
            return
        self.told = self.told._replace(last_report=None)
        has_a_schedule_today = self.schedule.calendar.includes(jst(self.now).date())
        gained = {place.name for place in self.rule.places if place.identity not in told.places}
        for due, _ in self.schedule.begun_by(self.now) if has_a_schedule_today else ():
            has_run = told.began <= due <= (told.reported_until or 0)
            if not has_run or self._earlier_stages(due) is Result.NOT_MET:
                break
            ruling = self.judge(due, due)
            may_be_unseen = ruling.result is Result.NOT_MET and was_unseen(self.rule.every_clause, self.situation, due)
            if ruling.result is Result.UNKNOWN or may_be_unseen:
                break
            self._report(due, due, ruling)
            if any(gained.intersection((item.place, *item.places)) for item in ruling.finding.items):
                self.told = self.told._replace(heard_report=None)
        rulings = [report for report in (self.told.last_report, told.last_report) if report]
        gravest = max(rulings, key=lambda report: (report.due, gravity(report.result, report.override)), default=None)
        self.told, self.fresh = self.told._replace(last_report=gravest), None

    def ahead(self) -> tuple[float | None, float | None]:
        opened, closes = self._open_stage() or (0, 0)
        is_open = self.now < closes and self._earlier_stages(opened) is not Result.NOT_MET
        due = self.schedule.next_after(self.now)
        while due and self._earlier_stages(due) is Result.NOT_MET:
            due = self.schedule.next_after(due)
        return closes if is_open else None, due

    def _due(self) -> float | None:
        """The report that is waiting, or else the last that has fallen due."""
        told, due = self.told, None
        if told.awaited and 0 <= self.now - told.awaited <= _STOPPED_AFTER:
            return told.awaited
        while (moment := self.schedule.next_after(due or told.reported_until or 0)) is not None and moment <= self.now:
            due = moment
        has_gone = told.last_report is not None and told.last_report.due == due  # and the clock was then put back
        return None if has_gone else due

    def judge(self, due: float, moment: float) -> Ruling:
        """A stage with `until` counts all that has held since it opened."""
        closes = self.schedule.closes(due)
        last = self.told.last_report
        was_judged_again = last is not None and last.checked == moment
        if closes > due and not was_judged_again:
            return judge(self.rule, self.situation, self.now, min(moment, closes), due)
        return judge(self.rule, self.situation, self.now, moment, moment)

    def _first_look(self, due: float) -> Decision:
        now, has_waited = self.now, self.told.awaited == due and self.now - due <= _STOPPED_AFTER
        self.told = self.told._replace(awaited=None)
        earlier = self._earlier_stages(due)
        if earlier is Result.NOT_MET or now - due > DROPPED_AFTER:
            self.told = self.told._replace(reported_until=due)
            reason = Reason.DAY_DECIDED if earlier is Result.NOT_MET else Reason.OVERDUE
            return self._while_open() or self._done(reason)
        moment = due if has_waited or now - due <= LONGEST_WAIT else now  # after a stop, it gives the state at sending
        is_late, ruling = moment > due, judge(self.rule, self.situation, now, moment, moment)
        if ruling.result is not Result.MET and self._came_to_hold(due):
            moment, ruling = now, self.judge(due, now)
        elif is_late and ruling.result is Result.NOT_MET and self._was_met_when_it_opened(due):
            ruling = self.judge(due, now)
        is_incomplete = self.situation.coverage.listed_until < due or Doubt.UNREAD in ruling.finding.unknown.values()
        if is_incomplete and now < due + LONGEST_WAIT:
            look_again = min(now + _WAITING_LOOKS_EVERY, due + LONGEST_WAIT)
            return Decision(self.told._replace(awaited=due), (), look_again, {None: Reason.WAITING_FOR_FEED})
        self.told = self.told._replace(reported_until=due)
        if earlier is Result.UNKNOWN and ruling.result is Result.NOT_MET:
            return self._done(Reason.OVERDUE)  # "you may come in now" is false if nobody had to wait
        return self._report(due, moment, ruling, is_late=is_late)

    def _earlier_stages(self, due: float) -> Result:
        """Whether they leave this one anything to decide. Unknown where one was missed, and cannot be worked out."""
        last = self.told.last_report
        if last and not day_start(due) <= last.due < due:
            last = None
        if last and (last.override or self._has_said_it(last, due)):
            return Result.NOT_MET
        if not self.schedule.is_staged:
            return Result.MET
        missed = [at for at, _ in self.schedule.begun_by(due) if at < due and not (last and at <= last.due)]
        if last and last.result is Result.NOT_MET:
            if last.fingerprint != self.rule.fingerprint or self.schedule.closes(last.due) == last.due:
                return Result.NOT_MET
            missed.append(last.due)  # it was still open, and the bot may not have stayed to its end
        results = set(map(self._missed_stage, missed))
        return next((result for result in (Result.NOT_MET, Result.UNKNOWN) if result in results), Result.MET)

    def _has_said_it(self, last: Reported, due: float) -> bool:
        """An edit has moved a stage that has gone, or added one after the day's last word."""
        is_the_same_stage = (last.stage, last.stages) == (len(self.schedule.begun_by(due)), len(self.schedule.stages))
        return self.schedule.is_staged and last.sent and (is_the_same_stage or 0 < last.stage == last.stages)

    def _came_to_hold(self, due: float) -> bool:
        return self.schedule.closes(due) > due and self.judge(due, self.now).result is Result.MET

    def _was_met_when_it_opened(self, due: float) -> bool:
        """As far as was last heard."""
        return self.schedule.closes(due) > due and self.judge(due, due).result is Result.MET

    def _missed_stage(self, due: float) -> Result:
        """Readers follow the published rule whether or not they got a message, so it is worked out afterwards."""
        result = self.judge(due, self.schedule.closes(due)).result
        if result is Result.NOT_MET and was_unseen(self.rule.every_clause, self.situation, due):
            result = Result.UNKNOWN
        if result is Result.UNKNOWN and self._has_held_since(self.schedule.closes(due)):
            return Result.MET
        is_new_rule = due < self.told.began
        return Result.NOT_MET if result is Result.UNKNOWN and is_new_rule else result

    def _has_held_since(self, moment: float) -> bool:
        """A snapshot says when each warning was issued."""
        finding = examine(self.rule.clauses, self.situation, self.now, self.now, self.now)
        return bool(finding.result is Result.MET and all((one.since or inf) <= moment for one in finding.items))

    def _open_stage(self) -> tuple[float, float] | None:
        """When today's latest stage opened and when it closes, if it has an `until` and has not been met."""
        begun = self.schedule.begun_by(self.now) if self.schedule.calendar.includes(jst(self.now).date()) else []
        if not begun or begun[-1][1].until is None:
            return None
        due, last = begun[-1][0], self.told.last_report
        is_met = last is not None and last.due >= due and last.result is Result.MET
        return None if is_met else (due, self.schedule.closes(due))

    def _while_open(self) -> Decision | None:
        if (opening := self._open_stage()) is None:
            return None
        (due, closes), now, last = opening, self.now, self.told.last_report
        last = last if last and last.due == due else None
        is_same_rule = last is not None and last.fingerprint == self.rule.fingerprint
        is_over = now > (closes + CORRECTED_FOR if is_same_rule else closes)
        if is_over or (last is None and self._earlier_stages(due) is Result.NOT_MET):
            return None
        ruling, moment = self.judge(due, now), min(now, closes)
        # Silence tells readers that nothing came, so it must not stand for a feed that was down.
        is_closing = LONGEST_WAIT <= now - closes <= 2 * LONGEST_WAIT
        ends_blind = is_closing and last and last.result is Result.NOT_MET and ruling.result is Result.UNKNOWN
        if not (ruling.result is Result.MET or ends_blind):
            return None
        # Late evidence about the stage's own time corrects what was sent; anything later is news.
        if last and is_same_rule and self.judge(due, last.moment).result is Result.MET:
            return self._report(due, last.moment, self.judge(due, last.moment), amends=last.sent)
        return self._report(due, moment, ruling, is_late=now - closes > _STOPPED_AFTER)

    def _final_at(self, last: Reported) -> float:
        still_open = self.schedule.closes(last.due) if last.result is Result.UNKNOWN else 0
        return max(last.moment, still_open) + CORRECTED_FOR

    def _has_lost_its_grounds(self, last: Reported, ruling: Ruling) -> bool:
        """Say whether a telegram that came late shows that what met the condition had ended by then."""
        looks_back = self.schedule.closes(last.due) > last.due or any(
            clause.since is not None for clause in self.rule.clauses
        )
        return last.result is Result.MET and not (last.override or looks_back or ruling.finding.items)

    def _correction(self) -> Decision | None:
        """Evidence may come after the report has gone. Merely losing touch with JMA is no evidence."""
        last = self.told.last_report
        if not (last and last.fingerprint == self.rule.fingerprint and last.moment <= self.now <= self._final_at(last)):
            return None
        ruling = self.judge(last.due, last.moment)
        is_retracted = not {Doubt.WITHDRAWN, Doubt.UNREADABLE}.isdisjoint(ruling.finding.unknown.values())
        is_retracted |= self._has_lost_its_grounds(last, ruling)
        differs = (ruling.result, ruling.override) != (last.result, last.override)
        if not differs or (ruling.result is Result.UNKNOWN and not is_retracted):
            return None
        if self.schedule.is_staged and last.result is Result.NOT_MET:
            self.told = self.told._replace(reported_until=last.due)  # so that a stage which was skipped now runs
        is_late = not last.sent and self.now - last.due > _STOPPED_AFTER
        is_late |= last.moment > self.schedule.closes(last.due)
        return self._report(last.due, last.moment, ruling, is_late=is_late, amends=last.sent)

    def _report(
        self, due: float, moment: float, ruling: Ruling, *, is_late: bool = False, amends: bool = False
    ) -> Decision:
        """Note a ruling as the day's last. A correction goes even where its result has no words."""
        is_sent = amends or has_words(self.rule, due, ruling)
        report = Reported(due, moment, ruling.result, is_sent, self.rule.fingerprint, ruling.override)
        if self.schedule.is_staged:
            report = report._replace(stage=len(self.schedule.begun_by(due)), stages=len(self.schedule.stages))
        self.told = self.told._replace(last_report=report._replace(amends=amends, is_late=is_late))
        self.fresh = ruling
        if not is_sent:
            return self._done(Reason.NOT_THIS_CONDITION)
        return self._done(Reason.AMENDED if amends else Reason.DUE)

    def _done(self, reason: Reason | None) -> Decision:
        now, last = self.now, self.told.last_report
        looks = [self.schedule.next_after((self.told.reported_until or now) if reason else now) or inf]
        if last and last.result is Result.UNKNOWN and now < self._final_at(last):
            looks.append(now + MINUTE)  # what was lacking can turn up without changing any key
        if (opening := self._open_stage()) and now < opening[1] + LONGEST_WAIT:
            looks.append(opening[1] + LONGEST_WAIT)
        return Decision(self.told, (), min(looks), {None: reason} if reason else {})
