"""Runs one of the user's own rule tests."""

from notifier.areas.table import full_name, municipalities
from notifier.config.rule_tests import Expectation, RuleTest
from notifier.decide.memory import Memory
from notifier.model.errors import ConfigError
from notifier.model.notification import Notification
from notifier.model.spelling import suggest
from notifier.model.timing import wall_clock
from notifier.pipeline.pipeline import Pipeline
from notifier.pipeline.setup import Setup
from notifier.rehearsal.made_up import telegrams_of
from notifier.rehearsal.replay import play
from notifier.render.renderer import Wording


def _differences(expected: Expectation, got: Notification, text: str) -> list[str]:
    assert got.rule
    changes = sorted({item.change.value for item in got.items})
    areas = {leaf for item in got.items if item.area for leaf in municipalities(item.area.code)}
    wanted_areas = {leaf for area in expected.areas for leaf in municipalities(area)}
    checks = [
        (expected.rule == got.rule.name, f"rule {expected.rule}, got {got.rule.name}"),
        (expected.at in (None, got.time), f"it at {wall_clock(expected.at or 0)}, got {wall_clock(got.time)}"),
        (expected.change in (None, *changes), f"{expected.change}, got {', '.join(changes) or 'no items'}"),
        (expected.level in (None, got.level), f"level {expected.level}, got {got.level}"),
        (expected.result in (None, got.result), f"{expected.result}, got {got.result or 'an alert'}"),
        (wanted_areas in (set(), areas), f"other areas than {', '.join(map(full_name, sorted(areas)[:8]))}"),
        *((words in text, f"the words {words!r}") for words in expected.contains),
    ]
    return [f"expected {difference}" for same, difference in checks if not same]


def failures_of(setup: Setup, origin: str, test: RuleTest) -> list[str]:
    project = setup.project
    rules, places = {rule.name: rule for rule in project.rules}, [place.name for place in project.places]
    for name in (*test.rules, *(expected.rule for expected in test.expect)):
        if name not in rules:
            raise ConfigError(f"{origin}: unknown rule {name!r}; {suggest(name, rules)}")
    for step in test.given:
        if step.place and step.place not in places:
            raise ConfigError(f"{origin}: unknown place {step.place!r}; {suggest(step.place, places)}")
    taking_part = [rule for name, rule in rules.items() if name in (test.rules or rules)]
    sent = list(play(Pipeline(setup, Memory(), taking_part), telegrams_of(test), test.until))
    messages = [setup.renderer.message(one, Wording(setup.settings.language), []) for one in sent]
    failures = [
        f"notification {number} ({message.title}): {difference}"
        for number, (expected, got, message) in enumerate(zip(test.expect, sent, messages, strict=False), start=1)
        for difference in _differences(expected, got, message.text)
    ]
    failures += [f"expected a notification from {missing.rule}, got none" for missing in test.expect[len(sent) :]]
    failures += [
        f"not expected, from {extra.document['data']['rule']}: {extra.title}" for extra in messages[len(test.expect) :]
    ]
    return failures
