"""Rehearses a rule with a made-up telegram, marked 訓練."""

import re
import time
import uuid
from dataclasses import replace

from notifier.decide.memory import Memory
from notifier.model.notification import Notification, Trouble
from notifier.model.rule import Rule
from notifier.model.timing import Schedule, jst
from notifier.model.vocabulary import Change, Status
from notifier.pipeline.pipeline import Pipeline
from notifier.pipeline.setup import Setup
from notifier.rehearsal.made_up import drill_for
from notifier.rehearsal.replay import play


def rehearse(setup: Setup, rule: Rule, now: float) -> Notification:
    """At any hour, whatever the rule's condition and times. Raises ValueError where it can never fire."""
    now = now // 60 * 60
    moment = jst(now)
    schedule = rule.schedule and Schedule((moment.hour * 3600 + moment.minute * 60,))
    eager = replace(rule, statuses=frozenset({Status.DRILL}), changes=frozenset(Change), windows=(), schedule=schedule)
    notifications = list(play(Pipeline(setup, Memory(), [eager]), [drill_for(rule, now)]))
    if not notifications:
        raise ValueError("can never fire; `notifier check` says why")
    # A receiver that drops repeats by id must still get a second rehearsal.
    return replace(notifications[0], id="msg_" + uuid.uuid4().hex[:24], episode=None)


def template_faults(setup: Setup) -> list[str]:
    """Tries each of the user's own templates on one rule that uses it."""
    project, faults = setup.project, list[Trouble]()
    with_bodies = {name for name, channel in project.channels.items() if channel.body_template}
    samples = {
        (rule.template, bool(rule.schedule), tuple(sorted(with_bodies.intersection(rule.notify)))): rule
        for rule in project.rules
    }
    advice = []
    for rule in samples.values():
        try:
            rise = rehearse(setup, rule, time.time())
        except ValueError:
            continue  # the rule's own warnings say so
        release = replace(rise, items=[item._replace(change=Change.CLEARED, level=0) for item in rise.items])
        first, second = (setup.renderer.letters(one, faults)[0].message for one in (rise, release))
        if first.title == second.title and Change.CLEARED in rule.changes and not rule.schedule:
            advice.append(
                f"{rule.origin}: its template gives a release the title of an alert; start with {{{{ title }}}}"
            )
        if not re.search("気象庁|JMA|Meteorological", first.text):
            advice.append(f"{rule.origin}: its template does not credit JMA, as JMA's terms ask; add 出典：気象庁")
    return [*advice, *(f"{fault.detail}; the built-in template would be used" for fault in dict.fromkeys(faults))]
