"""The `run` command runs the service, either for one poll or until a signal stops it."""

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
from notifier.cli.options import DEFAULT_CONFIG, Config, load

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
    reload_requested = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda caught, _: stop_signals.append(caught))
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, lambda *_: reload_requested.set())
    # The handlers come first, so that a signal during the slow imports is not fatal.
    from notifier.service import direct, logs

    _raise_open_file_limit()
    try:
        setup = load(config)
        logs.log_to_stderr(unblocking=True)
        setup.project.require()
        fault = _run_once(setup, stop_signals) if once else _run_until_stopped(setup, stop_signals, reload_requested)
    except AlreadyRunning:
        raise
    except NotifierError as error:
        direct.tell_that_it_cannot_start(config, logs.scrub(str(error)))
        raise

    if fault:
        log.error("%s", fault)
        logs.exit_at_once(1)
    elif not once:
        logs.exit_at_once(0)


def _raise_open_file_limit() -> None:
    """Allow more open files, since each channel that hangs holds a socket, and the usual soft limit is a thousand."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = min(hard, 65536) if hard > 0 else 10240  # a negative hard limit means that there is none
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))


def _run_once(setup: "Setup", stop_signals: list[int]) -> str | None:
    """Poll and deliver once. Return what went wrong, or None."""
    from notifier.service.runner import Service

    with Service.open(setup) as service:
        threading.Thread(target=_stop_on_a_signal, args=(service, stop_signals), daemon=True).start()
        if service.once(patience=5):
            return None
        return tr("the poll or a delivery failed; what is undelivered is kept for the next run")


def _run_until_stopped(setup: "Setup", stop_signals: list[int], reload_requested: threading.Event) -> str | None:
    """Run the service and its page until a signal comes or deliveries stop. Return what went wrong, or None."""
    from notifier.service import logs
    from notifier.service.runner import Service

    with Service.open(setup) as service, ExitStack() as stack:
        logs.warn_of_weak_rules(setup.project)
        if setup.settings.web:
            from notifier.web.server import serving

            host, port = setup.settings.web.listen
            page_url = stack.enter_context(serving(service, host, port))
            log.info("status page: %s", page_url)
        service.reloader.requested = reload_requested
        service.start()
        gc.freeze()  # what is loaded by now stays, so the collector need not walk it during an alert
        count = len(setup.project.rules)
        log.info(tr("watching with {count} rule(s); quiet means that nothing matches. Ctrl+C stops.", count=count))
        threading.Thread(target=_log_startup_summary, args=(service,), daemon=True).start()

        while not stop_signals and service.is_dispatching:
            time.sleep(0.2)

        if not service.stop():
            logs.exit_at_once(0 if stop_signals else 1)
        if stop_signals:
            return None
        return tr("deliveries have stopped on an internal error; start the service again")


def _log_startup_summary(service: "Service") -> None:
    """Log what is watched and what the first poll found, so that a calm day does not look like a hang."""
    from notifier.service.startup_summary import what_is_found, what_is_watched

    log.info("%s", what_is_watched(service.setup))
    if not service.first_poll_done.wait(5):
        log.info(tr("still waiting for the feed"))
        service.first_poll_done.wait()
    with suppress(StoreError):  # which the poller reports
        for line in what_is_found(service):
            log.info("%s", line)


def _stop_on_a_signal(service: "Service", stop_signals: list[int]) -> None:
    while not stop_signals:
        time.sleep(0.2)
    service.dispatcher.stop()
