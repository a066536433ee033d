"""Runs one of the user's own rule tests."""

from notifier.areas.table import full_name, municipalities
from notifier.base.errors import ConfigError
from notifier.base.spelling import unknown
from notifier.base.timing import wall_clock
from notifier.base.translation import N_, tr
from notifier.config.rule_tests import Expectation, RuleTest
from notifier.engine.decide.memory import Memory
from notifier.engine.pipeline import Pipeline
from notifier.engine.setup import Setup
from notifier.messages.wording import Wording
from notifier.model.notification import Notification
from notifier.tools.made_up import telegrams_of
from notifier.tools.replay import play


def _differences(expected: Expectation, got: Notification, text: str) -> list[str]:
    assert got.rule
    changes = sorted({item.change.value for item in got.items})
    areas = {leaf for item in got.items if item.area for leaf in municipalities(item.area.code)}
    wanted_areas = {leaf for area in expected.areas for leaf in municipalities(area)}
    places = {name for item in got.items for name in (item.place, *item.places) if name}
    decision = got.instruction.title if got.instruction else None
    checks = [
        (expected.rule == got.rule.name, "rule", expected.rule, got.rule.name),
        (expected.at in (None, got.time), "at", wall_clock(expected.at or 0), wall_clock(got.time)),
        (expected.change in (None, *changes), "change", expected.change, ", ".join(changes)),
        (expected.level in (None, got.level), "level", expected.level, str(got.level)),
        (expected.result in (None, got.result), "result", expected.result, got.result),
        (expected.decision in (None, decision), "decision", expected.decision, decision),
        (expected.stage in (None, got.stage), "stage", expected.stage, got.stage),
        (wanted_areas in (set(), areas), "areas", _some(wanted_areas), _some(areas)),
        (set(expected.places) in (set(), places), "places", ", ".join(expected.places), ", ".join(sorted(places)[:8])),
        *((words in text, "contains", repr(words), None) for words in expected.contains),
    ]
    return [
        tr("expected {key} {wanted}, got {found}", key=key, wanted=wanted, found=found or tr("none"))
        for is_same, key, wanted, found in checks
        if not is_same
    ]


def _some(areas: set[str]) -> str:
    return ", ".join(map(full_name, sorted(areas)[:8]))


def failures_of(setup: Setup, origin: str, test: RuleTest) -> list[str]:
    project = setup.project
    rules, places = {rule.name: rule for rule in project.rules}, [place.name for place in project.places]
    for name in (*test.rules, *(expected.rule for expected in test.expect)):
        if name not in rules:
            raise ConfigError(f"{origin}: " + unknown(N_("rule"), name, rules))
    for step in test.given:
        if step.place and step.place not in places:
            raise ConfigError(f"{origin}: " + unknown(N_("place"), step.place, places))
    taking_part = [rule for rule in setup.running_rules if rule.name in (test.rules or rules)]
    sent = list(play(Pipeline(setup, Memory(), taking_part), telegrams_of(test), test.until))
    messages = [setup.renderer.message(one, Wording(setup.settings.language), []) for one in sent]
    failures = [
        tr("notification {number} ({title}): {difference}", number=number, title=message.title, difference=difference)
        for number, (expected, got, message) in enumerate(zip(test.expect, sent, messages, strict=False), start=1)
        for difference in _differences(expected, got, message.text)
    ]
    failures += [
        tr("expected a notification from {rule}, got none", rule=missing.rule) for missing in test.expect[len(sent) :]
    ]
    failures += [
        tr("not expected, from {rule}: {title}", rule=extra.document["data"]["rule"], title=extra.title)
        for extra in messages[len(test.expect) :]
    ]
    return failures
