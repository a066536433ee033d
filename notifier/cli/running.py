"""run and demo."""

import gc
import logging
import os
import signal
import sys
import threading
import time
from contextlib import ExitStack
from typing import Annotated

import typer

from notifier.cli.options import DEFAULT_CONFIG, Config, load
from notifier.model.errors import NotifierError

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
    from notifier.service import logs
    from notifier.service.runner import Service

    setup = load(config)
    setup.project.require()
    with Service.open(setup) as service, ExitStack() as stack:
        if once:
            if not service.once(patience=5):
                raise NotifierError("the poll or a delivery failed; what is undelivered is kept for the next run")
            return
        logs.warn_of_weak_rules(setup.project)
        if web := setup.settings.web:
            from notifier.web.app import serving

            log.info("status page: %s", stack.enter_context(serving(service, *web.listen)))
        service.reloader.requested = hung_up
        service.start()
        gc.freeze()  # what is loaded by now stays, so the collector need not walk it during an alert
        log.info("watching with %d rule(s); quiet means that nothing matches. Ctrl+C stops.", len(setup.project.rules))
        while not stop_signals:
            time.sleep(0.2)
            if not service.is_dispatching:
                raise NotifierError("deliveries have stopped on an internal error; start the service again")
        if not service.stop():
            sys.stdout.flush()
            os._exit(0)


def demo(
    config: Config = DEFAULT_CONFIG,
    english: Annotated[bool, typer.Option("--english", help="Messages in English.")] = False,
) -> None:
    """Play a made-up storm through the real service, offline. It uses none of your config and sends nothing."""
    from notifier.demo import storm
    from notifier.service import logs

    logs.log_to_stderr(logging.WARNING)
    print(f"DEMO: none of this is real. A loopback feed is playing to this rule:\n\n{storm.RULES}")
    if not storm.play("en" if english else "ja", lambda caption: print(f"» {caption}\n", flush=True)):
        raise NotifierError("the demo could not reach its own loopback feed")
    print("End of the demo. `notifier init` sets up your own.")
