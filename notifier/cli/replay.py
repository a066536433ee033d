"""The `replay` command runs saved telegrams through the rules, on a throw-away state."""

import sys
import tempfile
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from notifier.base.errors import NotifierError
from notifier.base.translation import tr
from notifier.cli.options import DEFAULT_CONFIG, AsJson, Config, load, parse_option, print_json
from notifier.cli.telegram_files import read_telegrams

if TYPE_CHECKING:
    from notifier.engine.setup import Setup
    from notifier.model.message import AddressedMessage
    from notifier.model.notification import Notification, Trouble


def _print_notification(
    setup: "Setup", notification: "Notification", template_faults: list["Trouble"], as_json: bool
) -> None:
    """Print a notification in its first channel's language, and add any fault of a template to `template_faults`."""
    from notifier.messages.wording import Wording

    wording = Wording(setup.project.language_of(notification.channels[0]))
    message = setup.renderer.message(notification, wording, template_faults)
    if as_json:
        print_json(message.document)
        return
    rule = notification.rule
    if rule and rule.recipient:
        print("→", setup.project.channels[rule.notify[0]].address_of(rule.recipient))
    print(message.text)
    print("─" * 40)


def _send(setup: "Setup", messages: list["AddressedMessage"]) -> bool:
    """Send messages through a temporary outbox, and say whether all of them were delivered."""
    from notifier.service.runner import Service
    from notifier.store import outbox
    from notifier.store.database import Session

    with tempfile.TemporaryDirectory() as folder, Service.open(setup, state=f"{folder}/replay.db") as service:
        with Session(service.database) as session, session.writing() as connection:
            outbox.enqueue(connection, messages, time.time())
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
    from notifier.tools.replay import files_in, play

    end_time = parse_option("--until", parse_moment, until) if until else None
    setup = load(config, label="replay" if send else "")
    if send:
        channel_sections = [f"channels.{name}" for name in setup.project.channels]
        setup.project.require(*channel_sections)
        setup.project.operator = ()  # the person who would be told is at this terminal
    pipeline = Pipeline(setup, Memory())
    telegrams, faults = read_telegrams(pipeline, files_in(paths))

    template_faults: list[Trouble] = []
    outgoing: list[AddressedMessage] = []
    count = 0
    for notification in play(pipeline, telegrams, end_time):
        count += 1
        _print_notification(setup, notification, template_faults, as_json)
        # It has just been printed, so the console is not sent it again.
        notification.channels = tuple(name for name in notification.channels if name != "console")
        if send:
            outgoing.extend(pipeline.addressed_messages([notification], template_faults))

    for fault in dict.fromkeys(template_faults):
        warning = tr("{fault}; the built-in template was used", fault=fault.detail)
        print(tr("warning: {warning}", warning=warning), file=sys.stderr)
    summary = tr("{telegrams} telegram(s), {count} notification(s)", telegrams=len(telegrams), count=count)
    print(summary, file=sys.stderr)
    if outgoing and not _send(setup, outgoing):
        faults.append(tr("not every message was delivered"))
    if faults:
        raise NotifierError("\n".join(faults))
