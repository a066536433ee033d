"""This module rehearses a rule with made-up telegrams, marked 訓練 (drill).

The telegrams go through the real engine on an empty state, so the result is the message that the rule would really
send. `send-test` delivers such a message, and `check` uses one to try the user's templates.
"""

import re
import time
import uuid
from collections.abc import Iterator
from dataclasses import replace

from notifier.base.timing import MINUTE, day_start
from notifier.base.translation import tr
from notifier.engine.decide.findings import examine
from notifier.engine.decide.memory import Memory
from notifier.engine.decide.record import Reported
from notifier.engine.decide.rulings import report_of
from notifier.engine.pipeline import Pipeline
from notifier.engine.setup import Setup
from notifier.engine.situation.coverage import Coverage
from notifier.engine.situation.intake import take_in
from notifier.engine.situation.news import News
from notifier.engine.situation.state import Situation
from notifier.families.telegram import Telegram
from notifier.families.vocabulary import Change, Status
from notifier.messages.unused import markup_shown_as_text, unused_files
from notifier.messages.wording import wording_of
from notifier.model.message import AddressedMessage, Message
from notifier.model.notification import Notification, Trouble
from notifier.model.rule import Rule
from notifier.model.schedule import Result
from notifier.tools.made_up import calm_drill, drill_for
from notifier.tools.replay import play


def _rehearse_alert(setup: Setup, rule: Rule, clause: Rule, now: float, change: Change) -> Notification | None:
    """Return the alert that a rule sends when one of its clauses rises, falls or clears, or None if it sends none."""
    unrestricted_rule = replace(
        rule,
        statuses=frozenset({Status.DRILL}),
        changes=frozenset(Change),
        windows=(),
        cooldown=0,
        repeat=None,
        digest=min(rule.digest, 1),
    )
    earlier = now - 10 * MINUTE
    calm = calm_drill(rule, earlier - MINUTE)
    matching = drill_for(clause, now)
    if change is Change.FALLING:
        telegrams = [*calm, *drill_for(clause, earlier, level=5), *matching]
    elif change is Change.CLEARED:
        telegrams = [*calm, *drill_for(clause, earlier), *drill_for(clause, now, level=0)]
    else:
        telegrams = matching
        change = Change.RISING

    notifications = list(play(Pipeline(setup, Memory(), [unrestricted_rule]), telegrams))
    for notification in reversed(notifications):
        if any(item.change is change for item in notification.items):
            return notification
    return None


def _situation_after(telegrams: list[Telegram], *, is_stale: bool) -> Situation:
    situation = Situation(Status.DRILL)
    situation.coverage = Coverage(stale=is_stale)
    for telegram in telegrams:
        take_in(situation, telegram, telegram.issued, News())
    return situation


def _rehearse_report(rule: Rule, clause: Rule, due: float, result: Result, override: int) -> Notification | None:
    """Return a rule's scheduled report with the given result, or None if that result cannot be brought about."""
    if result is Result.MET:
        situation = _situation_after(drill_for(clause, due), is_stale=False)
    elif result is Result.NOT_MET:
        situation = _situation_after(calm_drill(rule, due), is_stale=False)
    else:
        situation = _situation_after([], is_stale=True)
    clauses = [clause] if result is Result.MET else rule.clauses
    finding = examine(clauses, situation, due, due, due)
    if finding.result is not result:
        return None
    report = Reported(due, due, result, True, "", override)
    return report_of(rule, situation, report, finding)


def rehearse(
    setup: Setup, rule: Rule, now: float, outcome: str = "", stage: int = 1, override: int = 0
) -> Notification:
    """Return a notification that the rule could send, at any hour and whatever its condition and days.

    `outcome` is a report's result or an alert's change; the default is met, or rising. `stage` and `override` count
    from 1, and an override of 0 means none. Raise ValueError where the outcome cannot come about.
    """
    now = now // MINUTE * MINUTE
    clauses = rule.overrides[override - 1].clauses if override else rule.clauses
    for clause in clauses:
        if rule.schedule:
            due = day_start(now) + rule.schedule.times[stage - 1]
            notification = _rehearse_report(rule, clause, due, Result(outcome or Result.MET), override)
        else:
            notification = _rehearse_alert(setup, rule, clause, now, Change(outcome or Change.RISING))
        if notification is None:
            continue
        if outcome == Change.ONGOING:
            notification.items = [item._replace(change=Change.ONGOING) for item in notification.items]
        # A receiver that drops repeats by id must still get a second rehearsal.
        return replace(notification, id="msg_" + uuid.uuid4().hex[:24], episode=None)
    if outcome:
        raise ValueError(tr("that cannot come about ({outcome}); try another --result", outcome=outcome))
    raise ValueError(tr("can never fire; `notifier check` says why"))


def _template_warnings(rule: Rule, origin: str, rise: Notification, alert: Message, release: Message) -> Iterator[str]:
    """Yield a warning for each thing that a template leaves out, judging by the alert and the release that it made."""
    sends_releases = Change.CLEARED in rule.changes and not rule.schedule
    if sends_releases and alert.title == release.title:
        yield tr(
            "{origin}: its template gives a release the title of an alert; start with {{{{ title }}}}", origin=origin
        )
    if not re.search("気象庁|JMA|Meteorological", alert.text):
        yield tr("{origin}: its template does not credit JMA, as JMA's terms ask; add 出典：気象庁", origin=origin)
    if rise.instruction:
        first_line, _, _ = rise.instruction.text.strip().partition("\n")
        if first_line not in alert.text:
            yield tr(
                "{origin}: its template leaves out the text of {rule}'s decisions; print {{{{ instruction }}}}",
                origin=origin,
                rule=rule.name,
            )


def _origin_of_template(setup: Setup, rule: Rule, addressed: AddressedMessage) -> str:
    """Name the place where the template behind a message was chosen: the rule, or else the channel."""
    if addressed.destinations and not rule.template:
        channel = setup.channel_of[addressed.destinations[0]]
        if channel and setup.project.channels[channel].template:
            return f"{setup.project.path}: channels.{channel}"
    return rule.origin


def _sample_rules(setup: Setup) -> list[Rule]:
    """Return one rule for each way in which templates are used, since rehearsing every rule would be slow."""
    samples = {}
    for rule in setup.running_rules:
        wordings = frozenset(wording_of(setup.project, name) for name in rule.notify)
        is_staged = rule.schedule.is_staged if rule.schedule else None  # None tells an alert from a plain report
        samples[rule.template, is_staged, bool(rule.digest), wordings] = rule
    return list(samples.values())


def template_faults(setup: Setup) -> list[str]:
    """Try each of the user's own templates on one rule that uses it, and return what is wrong with them."""
    setup.renderer.templates.check_syntax(setup.renderer.templates.sources)
    faults: list[Trouble] = []
    warnings: list[str] = []
    for rule in _sample_rules(setup):
        try:
            rise = rehearse(setup, rule, time.time())
        except ValueError:
            continue  # the rule's own warnings say so
        cleared_items = [item._replace(change=Change.CLEARED, level=0) for item in rise.items]
        alerts = setup.renderer.addressed_messages(rise, faults)
        releases = setup.renderer.addressed_messages(replace(rise, items=cleared_items), faults)
        for alert, release in zip(alerts, releases, strict=True):
            origin = _origin_of_template(setup, rule, alert)
            warnings.extend(_template_warnings(rule, origin, rise, alert.message, release.message))
    for fault in faults:
        warnings.append(tr("{fault}; the built-in template would be used", fault=fault.detail or fault.subject))
    warnings.extend(unused_files(setup.project, setup.renderer.templates))
    warnings.extend(markup_shown_as_text(setup.project, setup.renderer.templates))
    return list(dict.fromkeys(warnings))
