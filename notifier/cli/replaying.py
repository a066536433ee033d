"""replay, explain and test: the rules, tried on a throw-away state."""

import sys
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from notifier.base.errors import ConfigError, DecodeError, NotifierError
from notifier.base.translation import tr
from notifier.cli.options import DEFAULT_CONFIG, AsJson, Config, load, option, print_json

if TYPE_CHECKING:
    from notifier.engine.pipeline import Pipeline
    from notifier.engine.setup import Setup
    from notifier.families.telegram import Telegram
    from notifier.model.message import AddressedMessage

T = TypeVar("T")


def _with_progress(things: Sequence[T], doing: str) -> Iterable[T]:
    if not sys.stderr.isatty():
        return things
    from rich.console import Console
    from rich.progress import track

    return track(things, doing, console=Console(stderr=True), transient=True)


def _read(pipeline: "Pipeline", files: Sequence[Path], faults: list[str]) -> Iterator["Telegram"]:
    from notifier.sources.inbox import read_file

    for file in _with_progress(files, tr("Reading")):
        telegrams, unreadable = read_file(file, pipeline.read)
        if not (telegrams or unreadable):
            print(tr("{file}: passed over; not a type that jma-notifier handles", file=file), file=sys.stderr)
        faults += [f"{one.name}: {one.reason}" for one in unreadable]
        for telegram in telegrams:
            for problem in telegram.problems:
                print(f"{file}: " + tr("warning: {warning}", warning=problem), file=sys.stderr)
            yield telegram


def _send(setup: "Setup", letters: list["AddressedMessage"]) -> bool:
    from notifier.service.runner import Service
    from notifier.store import outbox
    from notifier.store.database import Session

    with tempfile.TemporaryDirectory() as folder, Service.open(setup, state=f"{folder}/replay.db") as service:
        with Session(service.database) as session, session.writing() as connection:
            outbox.enqueue(connection, letters, time.time())
        is_drained = service.dispatcher.drain(patience=20, limit=3600, until_stuck=True)
        return is_drained and not service.dispatcher.sends.has_refusals


def replay(
    paths: Annotated[list[Path], typer.Argument(help="Files or folders: .xml, .gz, .zip or GRIB2.")],
    config: Config = DEFAULT_CONFIG,
    as_json: AsJson = False,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="Run the clock to here, as in '2026-08-14 07:00'.")
    ] = None,
    send: Annotated[bool, typer.Option("--send", help="Really send, marked as a replay.")] = False,
) -> None:
    """Run saved telegrams through the rules, on their own clock."""
    from notifier.config.rule_tests import parse_moment
    from notifier.engine.decide.memory import Memory
    from notifier.engine.pipeline import Pipeline
    from notifier.messages.wording import Wording
    from notifier.model.notification import Trouble
    from notifier.tools.replay import files_in, play

    try:
        ends = parse_moment(until) if until else None
    except ValueError as error:
        raise ConfigError(f"--until: {error}") from None
    setup = load(config, label="replay" if send else "")
    if send:
        setup.project.require(*(f"channels.{name}" for name in setup.project.channels))
        setup.project.operator = ()  # the person who would be told is at this terminal
    pipeline, faults, troubles = Pipeline(setup, Memory()), list[str](), list[Trouble]()
    telegrams, letters, count = list(_read(pipeline, files_in(paths), faults)), [], 0
    for notification in play(pipeline, telegrams, ends):
        count += 1
        message = setup.renderer.message(
            notification, Wording(setup.project.language_of(notification.channels[0])), troubles
        )
        if as_json:
            print_json(message.document)
        else:
            if (rule := notification.rule) and rule.recipient:
                print("→", setup.project.channels[rule.notify[0]].address_of(rule.recipient))
            print(f"{message.text}\n{'─' * 40}")
        notification.channels = tuple(name for name in notification.channels if name != "console")
        letters += pipeline.letters([notification], troubles) if send else []
    for trouble in dict.fromkeys(troubles):
        warning = tr("{fault}; the built-in template was used", fault=trouble.detail)
        print(tr("warning: {warning}", warning=warning), file=sys.stderr)
    print(
        tr("{telegrams} telegram(s), {count} notification(s)", telegrams=len(telegrams), count=count), file=sys.stderr
    )
    if letters and not _send(setup, letters):
        faults.append(tr("not every message was delivered"))
    if faults:
        raise NotifierError("\n".join(faults))


def explain(
    file: Annotated[Path | None, typer.Argument(help="A telegram, taken as the first one seen.")] = None,
    config: Config = DEFAULT_CONFIG,
    name: Annotated[str | None, typer.Option("--rule", metavar="NAME", help="Only this rule.")] = None,
) -> None:
    """Say why rules do or do not fire on a telegram; or, with only --rule, where that rule stands now."""
    from notifier.base.timing import wall_clock
    from notifier.cli.explain import explain_rule
    from notifier.engine.decide.memory import Memory
    from notifier.engine.pipeline import Pipeline
    from notifier.tools.explain import explain as reasons
    from notifier.tools.explain import first_seen

    setup, faults = load(config), list[str]()
    rules = setup.project.rules if name is None else [option("--rule", setup.project.rule_named, name)]
    if file is None and name is None:
        raise ConfigError(tr("give a telegram's file, or --rule NAME"))
    if file is None:
        explain_rule(setup, rules[0])
        return
    telegrams = list(_read(Pipeline(setup, Memory()), [file], faults))
    for telegram in telegrams:
        situation, news = first_seen(telegram)
        print(f"{telegram.type} {telegram.heading.title}, {wall_clock(telegram.reported)}, {telegram.status}")
        for rule in rules:
            verdict, *why = reasons(rule, telegram, situation, news)
            print(f"\n{rule.name}: {verdict}", *(f"  - {line}" for line in why), sep="\n")
    if faults:
        raise DecodeError("\n".join(faults))
    if not telegrams:
        print(tr("No rule fires."))


def test(
    paths: Annotated[list[Path] | None, typer.Argument(help="Default: the folder that `tests` names.")] = None,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Run your own rule tests."""
    from notifier.config.rule_tests import load_rule_tests
    from notifier.tools.rule_testing import failures_of

    setup, failed = load(config), 0
    tests = load_rule_tests(paths or [setup.settings.tests])
    for origin, one in tests:
        failures = failures_of(setup, origin, one)
        failed += bool(failures)
        print(
            tr("FAIL  {name} ({origin})", name=one.name, origin=origin)
            if failures
            else tr("ok    {name}", name=one.name),
            *(f"      {line}" for line in failures),
            sep="\n",
        )
    print(tr("{passed} passed, {failed} failed", passed=len(tests) - failed, failed=failed))
    raise typer.Exit(1 if failed else 0)
