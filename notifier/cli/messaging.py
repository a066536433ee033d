"""send-test."""

import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from notifier.base.errors import ConfigError, NotifierError, StoreError
from notifier.base.translation import N_, tr
from notifier.cli.options import DEFAULT_CONFIG, Config, load

if TYPE_CHECKING:
    from notifier.config.project import Project
    from notifier.engine.setup import Setup
    from notifier.model.notification import Notification
    from notifier.model.rule import Rule
    from notifier.model.schedule import Schedule

_MOST_NAMED = 20


def _note_that_they_work(setup: "Setup", destinations: list[str]) -> None:
    """Or the service would call a mended destination failing until its next alert."""
    from notifier.model.notification import Trouble
    from notifier.store import outbox, records
    from notifier.store.database import Database, Session

    with suppress(StoreError, ConfigError):
        database = Database(setup.settings.state.get_secret_value())
        database.prepare(create=False)
        with Session(database) as session, session.writing() as connection:
            outbox.mark_working(connection, destinations)
            for name in destinations:
                records.close_trouble(connection, Trouble("destination_broken", name))


def _deliver(setup: "Setup", notifications: list["Notification"]) -> None:
    from notifier.channels import deliver_to_all
    from notifier.channels.base import Verdict
    from notifier.config.glossary import answer
    from notifier.config.project import destination_name
    from notifier.messages.wording import wording_of
    from notifier.model.notification import Trouble

    project, working, failures, faults = setup.project, [], [], list[Trouble]()
    outcomes: dict[str, dict[str | None, list[str]]] = defaultdict(lambda: defaultdict(list))  # by channel and reason
    project.require(*{f"channels.{name}" for one in notifications for name in one.channels})
    for notification in notifications:
        routed = notification.rule.recipient if notification.rule else ""
        for name in notification.channels:
            message = setup.renderer.message(notification, wording_of(project, name), faults)
            for whom, outcome in deliver_to_all(project.channels[name], message, time.time(), routed).items():
                reason = None if outcome.verdict is Verdict.SENT else outcome.reason
                outcomes[name][reason].append(destination_name(name, whom))
    for name, by_reason in outcomes.items():
        if reached := by_reason.pop(None, []):
            working += [name, *reached]
            print(*(tr("{whom}: sent", whom=whom) for whom in _shown(project, name, reached)), sep="\n")
        failures += [
            tr(
                N_("{whom}: not sent: {reason}; check the address")
                if "recipient" in str(reason)
                else N_("{whom}: not sent: {reason}; check it in {file} and .env"),
                whom=whom,
                reason=answer(reason or ""),
                file=project.path,
            )
            for reason, destinations in by_reason.items()
            for whom in _shown(project, name, destinations)
        ]
    _note_that_they_work(setup, working)
    failures += [tr("{fault}; the built-in template was used", fault=fault.detail) for fault in faults]
    if failures:
        raise NotifierError("\n".join(failures))


def _shown(project: "Project", channel: str, destinations: list[str]) -> list[str]:
    is_from_a_file = project.shown_as(destinations[0]) != destinations[0]
    if is_from_a_file and len(destinations) > _MOST_NAMED:
        return [tr("{channel} → {count} recipients", channel=channel, count=len(destinations))]
    return list(map(project.shown_as, destinations))


def _stage_number(schedule: "Schedule", typed: str) -> int:
    from notifier.base.files.fields import parse_time_of_day
    from notifier.base.timing import time_of_day

    with suppress(ValueError):
        number = int(typed) if typed.isdecimal() else schedule.times.index(parse_time_of_day(typed)) + 1
        if 1 <= number <= len(schedule.times):
            return number
    stages = ", ".join(f"{number} ({time_of_day(at)})" for number, at in enumerate(schedule.times, start=1))
    raise ValueError(tr("--stage: choose from {stages}", stages=stages))


def _outcomes(rule: "Rule", stage: int | None) -> dict[str, tuple[str, int, int]]:
    """By what may be typed: the result or change, the stage and the override. A decision's own words do too."""
    from notifier.config.terms import MESSAGE_KEYS, RESULTS

    if rule.schedule is None:
        return {word: (change, 1, 0) for word, change in MESSAGE_KEYS.items() if word not in RESULTS}
    found: dict[str, tuple[str, int, int]] = {word: (result, stage or 1, 0) for word, result in RESULTS.items()}
    for number, override in enumerate(rule.overrides, start=1):
        for word in ("override", override.instruction.title):
            found.setdefault(word, ("met", stage or 1, number))
    for number, one in enumerate(rule.schedule.stages, start=1):
        for result, instruction in one.instructions.items() if stage in (None, number) else ():
            found.setdefault(instruction.title, (result, number, 0))
    return found


def _rehearsal(setup: "Setup", rule: "Rule", stage: str | None, result: str | None) -> "Notification | None":
    """None where the rule has no words for it."""
    from notifier.base.files.fields import one_of
    from notifier.tools.drills import rehearse

    if stage and not rule.schedule:
        raise ValueError(tr("--stage: works only with a rule that has a `schedule`"))
    number = _stage_number(rule.schedule, stage) if stage and rule.schedule else None
    chosen = one_of(N_("result"), _outcomes(rule, number))(result) if result else ("", number or 1, 0)
    found = rehearse(setup, rule, time.time(), *chosen)
    if rule.schedule and found.result and not found.instruction:
        return found if rule.schedule.sends(rule.schedule.stages[chosen[1] - 1], found.result) else None
    return found


def _to_rehearse(setup: "Setup", name: str, channels: tuple[str, ...]) -> list["Rule"]:
    """Each recipient of a `route` gets their own. A channel with an audience of its own gets the first as a sample."""
    running = [rule for rule in setup.running_rules if rule.name == name]
    if channels and setup.project.channels[channels[0]].recipients:
        return [replace(rule, notify=channels, recipient="") for rule in running[:1]]
    return [rule for rule in running if not channels or (rule.recipient and rule.notify == channels)]


def send_test(
    channel: Annotated[str | None, typer.Argument(help="With --rule, the default is the rule's own channels.")] = None,
    config: Config = DEFAULT_CONFIG,
    rule: Annotated[str | None, typer.Option(metavar="NAME", help="Rehearse this rule, marked as a drill.")] = None,
    stage: Annotated[str | None, typer.Option(metavar="N", help="Of a report: its number from 1, or its time.")] = None,
    result: Annotated[
        str | None,
        typer.Option(
            metavar="WORD", help="met, not_met, unknown, override, or a decision's title; for an alert, a change."
        ),
    ] = None,
) -> None:
    """Send a test message to a channel, or rehearse a rule."""
    from notifier.base.spelling import unknown
    from notifier.delivery.notices import operator_notice
    from notifier.families.vocabulary import Status
    from notifier.model.notification import Trouble

    setup = load(config, with_rules=rule is not None)
    if not (channel or rule):
        raise ConfigError(
            tr("name a channel ({choices}), or a rule with --rule NAME", choices=", ".join(setup.project.channels))
        )
    if (stage or result) and not rule:
        raise ConfigError(tr("--stage and --result need --rule NAME"))
    if rule is not None and rule not in {known.name for known in setup.project.rules}:
        raise ConfigError(unknown(N_("rule"), rule, (one.name for one in setup.project.rules)))
    try:
        channels = (setup.project.channel_named(channel),) if channel else ()
        if channels and not setup.project.channels[channels[0]].recipients and not rule:
            raise ValueError(
                tr("{channel} is used only in `route`; rehearse that rule with --rule NAME", channel=channel)
            )
        rehearsals = (
            [_rehearsal(setup, one, stage, result) for one in _to_rehearse(setup, rule, channels)] if rule else []
        )
    except ValueError as error:
        raise ConfigError(f"{rule or config}: {error}") from None
    notifications = (
        list(filter(None, rehearsals)) if rule else [operator_notice(Trouble("test"), channels, time.time())]
    )
    if not notifications:
        print(tr("Nothing is sent for that result, since the rule has no words for it."))
    for notification in notifications:
        notification.status = Status.DRILL if rule else Status.TEST
    _deliver(setup, notifications)
