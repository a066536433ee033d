"""Rehearses a rule with a made-up telegram, marked 訓練."""

import re
import time
import uuid
from collections.abc import Iterator
from dataclasses import replace

from notifier.base.timing import MINUTE, day_start
from notifier.base.translation import tr
from notifier.engine.decide.findings import examine
from notifier.engine.decide.memory import Memory
from notifier.engine.decide.rulings import report_of
from notifier.engine.decide.told import Reported
from notifier.engine.pipeline import Pipeline
from notifier.engine.setup import Setup
from notifier.engine.situation.coverage import Coverage
from notifier.engine.situation.intake import News, take_in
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


def _alert(setup: Setup, rule: Rule, clause: Rule, now: float, change: Change) -> Notification | None:
    eager = replace(
        rule,
        statuses=frozenset({Status.DRILL}),
        changes=frozenset(Change),
        windows=(),
        cooldown=0,
        repeat=None,
        digest=min(rule.digest, 1),
    )
    earlier = now - 10 * MINUTE
    calm, met = calm_drill(rule, earlier - MINUTE), drill_for(clause, now)
    if change is Change.FALLING:
        telegrams = [*calm, *drill_for(clause, earlier, level=5), *met]
    elif change is Change.CLEARED:
        telegrams = [*calm, *drill_for(clause, earlier), *drill_for(clause, now, level=0)]
    else:
        telegrams, change = met, Change.RISING
    sent = list(play(Pipeline(setup, Memory(), [eager]), telegrams))
    return next((one for one in reversed(sent) if any(item.change is change for item in one.items)), None)


def _situation_after(telegrams: list[Telegram], *, is_stale: bool) -> Situation:
    situation = Situation(Status.DRILL)
    situation.coverage = Coverage(stale=is_stale)
    for telegram in telegrams:
        take_in(situation, telegram, telegram.issued, News())
    return situation


def _report(rule: Rule, clause: Rule, due: float, result: Result, override: int) -> Notification | None:
    telegrams = {Result.MET: drill_for(clause, due), Result.NOT_MET: calm_drill(rule, due), Result.UNKNOWN: []}[result]
    situation = _situation_after(telegrams, is_stale=result is Result.UNKNOWN)
    finding = examine([clause] if result is Result.MET else rule.clauses, situation, due, due, due)
    report = Reported(due, due, result, True, "", override)
    return report_of(rule, situation, report, finding) if finding.result is result else None


def rehearse(
    setup: Setup, rule: Rule, now: float, outcome: str = "", stage: int = 1, override: int = 0
) -> Notification:
    """At any hour, whatever the rule's condition and days. `outcome` is a result, or for an alert a change.

    Raises ValueError where it cannot come about.
    """
    now = now // MINUTE * MINUTE
    for clause in rule.overrides[override - 1].clauses if override else rule.clauses:
        if rule.schedule:
            due = day_start(now) + rule.schedule.times[stage - 1]
            found = _report(rule, clause, due, Result(outcome or Result.MET), override)
        else:
            found = _alert(setup, rule, clause, now, Change(outcome or Change.RISING))
        if found and outcome == Change.ONGOING:
            found.items = [item._replace(change=Change.ONGOING) for item in found.items]
        if found:
            # A receiver that drops repeats by id must still get a second rehearsal.
            return replace(found, id="msg_" + uuid.uuid4().hex[:24], episode=None)
    if outcome:
        raise ValueError(tr("that cannot come about ({outcome}); try another --result", outcome=outcome))
    raise ValueError(tr("can never fire; `notifier check` says why"))


def _advice_on(rule: Rule, origin: str, rise: Notification, alert: Message, release: Message) -> Iterator[str]:
    if alert.title == release.title and Change.CLEARED in rule.changes and not rule.schedule:
        yield tr(
            "{origin}: its template gives a release the title of an alert; start with {{{{ title }}}}", origin=origin
        )
    if not re.search("気象庁|JMA|Meteorological", alert.text):
        yield tr("{origin}: its template does not credit JMA, as JMA's terms ask; add 出典：気象庁", origin=origin)
    if rise.instruction and rise.instruction.text.strip().partition("\n")[0] not in alert.text:
        yield tr(
            "{origin}: its template leaves out the text of {rule}'s decisions; print {{{{ instruction }}}}",
            origin=origin,
            rule=rule.name,
        )


def _origin_of_template(setup: Setup, rule: Rule, letter: AddressedMessage) -> str:
    """Name the place where the template behind a letter was chosen: the rule, or else the channel."""
    channel = setup.channel_of[letter.destinations[0]] if letter.destinations else None
    if channel and not rule.template and setup.project.channels[channel].template:
        return f"{setup.project.path}: channels.{channel}"
    return rule.origin


def template_faults(setup: Setup) -> list[str]:
    """Try each of the user's own templates on one rule that uses it, and return what is wrong with them."""
    setup.renderer.templates.check_syntax(setup.renderer.templates.sources)
    samples = {}
    for rule in setup.running_rules:
        wordings = frozenset(wording_of(setup.project, name) for name in rule.notify)
        samples[rule.template, rule.schedule and rule.schedule.is_staged, bool(rule.digest), wordings] = rule
    faults: list[Trouble] = []
    warnings: list[str] = []
    for rule in samples.values():
        try:
            rise = rehearse(setup, rule, time.time())
        except ValueError:
            continue  # the rule's own warnings say so
        end = replace(rise, items=[item._replace(change=Change.CLEARED, level=0) for item in rise.items])
        for alert, release in zip(
            setup.renderer.letters(rise, faults), setup.renderer.letters(end, faults), strict=True
        ):
            origin = _origin_of_template(setup, rule, alert)
            warnings.extend(_advice_on(rule, origin, rise, alert.message, release.message))
    for fault in faults:
        warnings.append(tr("{fault}; the built-in template would be used", fault=fault.detail or fault.subject))
    warnings.extend(unused_files(setup.project, setup.renderer.templates))
    warnings.extend(markup_shown_as_text(setup.project, setup.renderer.templates))
    return list(dict.fromkeys(warnings))
