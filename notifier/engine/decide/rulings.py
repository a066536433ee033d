"""What a report's rule comes to at one moment, how two such rulings compare, and how long one is of use."""

from math import inf
from typing import NamedTuple

from notifier.base.timing import DAY, HOUR, MINUTE, day_start
from notifier.engine.decide.findings import Finding, examine, is_out_of_touch
from notifier.engine.decide.told import Reported
from notifier.engine.situation.claims import Doubt
from notifier.engine.situation.state import Situation
from notifier.model.notification import Notification, Purpose, Reason
from notifier.model.rule import Rule
from notifier.model.schedule import Result

LONGEST_WAIT = 3 * MINUTE  # for the feed to list what was issued by the due time
DROPPED_AFTER = HOUR
_WARNING_LEVEL = 3


class Ruling(NamedTuple):
    finding: Finding
    override: int = 0  # which one holds, from 1

    @property
    def result(self) -> Result:
        return self.finding.result


def judge(rule: Rule, situation: Situation, now: float, moment: float, start: float) -> Ruling:
    """Overrides first. One that may hold leaves a met condition met, since that is true either way."""
    unknown: dict[str, Doubt] = {}
    for number, override in enumerate(rule.overrides, start=1):
        since = override.clauses[0].since
        if since is not None and day_start(start) + since > moment:
            continue  # its stretch has not begun
        finding = examine(override.clauses, situation, now, moment, start if since is None else moment)
        if finding.result is Result.MET:
            return Ruling(finding, number)
        unknown |= finding.unknown
    finding = examine(rule.clauses, situation, now, moment, start)
    if unknown and finding.result is not Result.MET:
        finding = finding._replace(result=Result.UNKNOWN, unknown=unknown | finding.unknown)
    return Ruling(finding)


def gravity(result: Result, override: int) -> tuple[int, float]:
    """Return a key that sorts rulings from the mildest to the gravest. The first override is the gravest."""
    return (Result.NOT_MET, Result.UNKNOWN, Result.MET).index(result), -override if override else -inf


def present_if_worse(rule: Rule, report: Reported, situation: Situation, now: float) -> Ruling | None:
    """Return the ruling as of now, if the report's condition or anything worse has begun since it was made."""
    present = judge(rule, situation, now, now, now)
    if present.result is Result.MET and gravity(Result.MET, present.override) > gravity(report.result, report.override):
        return present
    since = max(report.moment, report.checked)
    then = judge(rule, situation, now, since, since).finding
    known = {(item.subject, item.level) for item in (*then.items, *then.others)}
    worst = max([_WARNING_LEVEL, *(level for _, level in known)])
    for item in (*present.finding.items, *present.finding.others):
        if item.level >= worst and (item.subject, item.level) not in known:
            return present
    return None


def is_overtaken(rule: Rule, report: Reported, situation: Situation, now: float) -> bool:
    return now > max(report.moment, report.checked) and present_if_worse(rule, report, situation, now) is not None


def goes_until(rule: Rule, report: Reported) -> float:
    """Return when a stage's decision is of no more use: once the next stage has been decided, or the day is over."""
    if not (rule.schedule and rule.schedule.is_staged):
        return inf
    following = _following_stage(rule, report)
    if following is None or report.override:
        return max(day_start(report.due) + DAY, report.moment + DROPPED_AFTER)
    if report.result is Result.NOT_MET:
        return following  # which is then skipped, so it is too late to judge this one again
    return following + LONGEST_WAIT + 1


def _following_stage(rule: Rule, report: Reported) -> float | None:
    assert rule.schedule
    midnight = day_start(report.due)
    return min((midnight + at for at in rule.schedule.times if midnight + at > report.due), default=None)


def _next_stage(rule: Rule, report: Reported) -> float | None:
    """Return when the following stage is due, if it will run."""
    assert rule.schedule
    goes_on = rule.schedule.is_staged and report.result is not Result.NOT_MET and not report.override
    return _following_stage(rule, report) if goes_on else None


def has_words(rule: Rule, due: float, ruling: Ruling | Reported) -> bool:
    assert rule.schedule
    return bool(ruling.override) or rule.schedule.sends(rule.schedule.stage_at(due), ruling.result)


def report_of(rule: Rule, situation: Situation, report: Reported, finding: Finding) -> Notification:
    assert rule.schedule
    schedule, stage = rule.schedule, rule.schedule.stage_at(report.due)
    own_words = stage.instructions.get(report.result)
    return Notification(
        id="",
        purpose=Purpose.REPORT,
        time=report.moment,
        channels=rule.notify,
        rule=rule,
        status=situation.status,
        items=finding.items,
        missed=finding.earlier,
        remaining=finding.others,
        reason=Reason.DUE,
        stale=finding.result is Result.UNKNOWN and is_out_of_touch(situation, report.moment),
        result=finding.result,
        due=report.due,
        stage=len(schedule.begun_by(report.due)) if schedule.is_staged else None,
        instruction=rule.overrides[report.override - 1].instruction if report.override else own_words,
        next_stage=_next_stage(rule, report),
        uncovered=list(finding.unknown),
    )
