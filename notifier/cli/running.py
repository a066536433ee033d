"""run and demo."""

import gc
import logging
import signal
import sys
import threading
import time
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Annotated

import typer

from notifier.base.errors import AlreadyRunning, NotifierError, StoreError
from notifier.base.translation import tr
from notifier.cli.options import DEFAULT_CONFIG, Config, UnusedConfig, load

if TYPE_CHECKING:
    from notifier.engine.setup import Setup
    from notifier.service.runner import Service

log = logging.getLogger("notifier")


def run(
    config: Config = DEFAULT_CONFIG,
    once: Annotated[bool, typer.Option("--once", help="Poll, deliver and exit, for cron.")] = False,
) -> None:
    """Watch the feed and send notifications."""
    stop_signals: list[int] = []  # not an Event, whose lock a handler could find held by this very thread
    hung_up = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda caught, _: stop_signals.append(caught))
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, lambda *_: hung_up.set())
    from notifier.service import direct, logs

    _allow_more_files()
    try:
        setup = load(config)
        logs.log_to_stderr(unblocking=True)
        setup.project.require()
        fault = _serve(setup, once, stop_signals, hung_up)
    except NotifierError as error:
        if not isinstance(error, AlreadyRunning):
            direct.tell_that_it_cannot_start(config, logs.scrub(str(error)))
        raise
    if fault:
        log.error("%s", fault)
    if fault or not once:
        logs.exit_at_once(1 if fault else 0)


def _allow_more_files() -> None:
    """Each channel that hangs holds a socket, and the usual soft limit is a thousand."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 65536) if hard > 0 else 10240), hard))


def _serve(setup: "Setup", once: bool, stop_signals: list[int], hung_up: threading.Event) -> str | None:
    """Returns what went wrong."""
    from notifier.service import logs
    from notifier.service.runner import Service

    with Service.open(setup) as service, ExitStack() as stack:
        if once:
            threading.Thread(target=_stop_on_a_signal, args=(service, stop_signals), daemon=True).start()
            has_failed = not service.once(patience=5)
            return (
                tr("the poll or a delivery failed; what is undelivered is kept for the next run")
                if has_failed
                else None
            )
        logs.warn_of_weak_rules(setup.project)
        if web := setup.settings.web:
            from notifier.web.server import serving

            log.info("status page: %s", stack.enter_context(serving(service, *web.listen)))
        service.reloader.requested = hung_up
        service.start()
        gc.freeze()  # what is loaded by now stays, so the collector need not walk it during an alert
        count = len(setup.project.rules)
        log.info(tr("watching with {count} rule(s); quiet means that nothing matches. Ctrl+C stops.", count=count))
        threading.Thread(target=_say_how_things_stand, args=(service,), daemon=True).start()
        while not stop_signals and service.is_dispatching:
            time.sleep(0.2)
        if not service.stop():
            logs.exit_at_once(0 if stop_signals else 1)
        return None if stop_signals else tr("deliveries have stopped on an internal error; start the service again")


def _say_how_things_stand(service: "Service") -> None:
    """So that a calm day does not look like a hang."""
    from notifier.service.startup_summary import what_is_found, what_is_watched

    log.info("%s", what_is_watched(service.setup))
    if not service.has_ticked.wait(5):
        log.info(tr("still waiting for the feed"))
        service.has_ticked.wait()
    with suppress(StoreError):  # which the poller reports
        for line in what_is_found(service):
            log.info("%s", line)


def _stop_on_a_signal(service: "Service", stop_signals: list[int]) -> None:
    while not stop_signals:
        time.sleep(0.2)
    service.dispatcher.stop()


def demo(
    config: UnusedConfig = DEFAULT_CONFIG,
    english: Annotated[bool, typer.Option("--english", help="Messages in English.")] = False,
) -> None:
    """Play a made-up storm through the real service, offline. It uses none of your config and sends nothing."""
    from notifier.service import logs
    from notifier.tools.demo import storm

    logs.log_to_stderr(logging.WARNING)
    print(tr("DEMO: none of this is real. A loopback feed is playing to this rule:"), storm.RULES, sep="\n\n")
    if not storm.play("en" if english else "ja", lambda caption: print(f"» {caption}\n", flush=True)):
        raise NotifierError(tr("the demo could not reach its own loopback feed"))
    print(tr("End of the demo. `notifier init` sets up your own."))
