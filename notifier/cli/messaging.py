"""send-test."""

import time
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from notifier.cli.options import DEFAULT_CONFIG, Config, load
from notifier.model.errors import ConfigError, NotifierError, StoreError

if TYPE_CHECKING:
    from notifier.model.notification import Notification
    from notifier.pipeline.setup import Setup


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


def _deliver(setup: "Setup", notification: "Notification") -> None:
    from notifier.channels import deliver_to_all
    from notifier.channels.base import Verdict
    from notifier.model.notification import Trouble
    from notifier.project.loading import destination_name
    from notifier.render.renderer import wording_of

    project, working, failures, faults = setup.project, [], [], list[Trouble]()
    project.require(*(f"channels.{name}" for name in notification.channels))
    for name in notification.channels:
        settings = project.channels[name]
        message = setup.renderer.message(notification, wording_of(project, name), faults)
        for whom, outcome in deliver_to_all(settings, message, time.time()).items():
            destination = destination_name(name, whom)
            if outcome.verdict is Verdict.SENT:
                working += [name, destination]
                print(f"{destination}: sent")
            else:
                failures.append(f"{destination}: not sent: {outcome.reason}; check it in {project.path} and .env")
    _note_that_they_work(setup, list(dict.fromkeys(working)))
    if failures or faults:
        raise NotifierError(
            "\n".join([*failures, *(f"{fault.detail}; the built-in template was used" for fault in faults)])
        )


def send_test(
    channel: Annotated[str | None, typer.Argument(help="With --rule, the default is the rule's own channels.")] = None,
    config: Config = DEFAULT_CONFIG,
    rule: Annotated[str | None, typer.Option(metavar="NAME", help="Rehearse this rule, marked as a drill.")] = None,
) -> None:
    """Send a test message to a channel, or rehearse a rule."""
    from notifier.delivery.notices import operator_notice
    from notifier.model.notification import Trouble
    from notifier.model.spelling import suggest
    from notifier.model.vocabulary import Status
    from notifier.rehearsal.drills import rehearse

    setup = load(config, with_rules=rule is not None)
    rules = {one.name: one for one in setup.project.rules}
    if not (channel or rule):
        raise ConfigError(f"name a channel ({', '.join(setup.project.channels)}), or a rule with --rule NAME")
    if rule is not None and rule not in rules:
        raise ConfigError(f"unknown rule {rule!r}; {suggest(rule, rules)}")
    try:
        channels = (setup.project.channel_named(channel),) if channel else ()
        notification = (
            rehearse(setup, rules[rule], time.time()) if rule else operator_notice(Trouble("test"), (), time.time())
        )
    except ValueError as error:
        raise ConfigError(f"{rule or config}: {error}") from None
    notification.channels = channels or notification.channels
    notification.status = Status.DRILL if rule else Status.TEST
    _deliver(setup, notification)
