"""The `demo` command plays the made-up storm in `notifier.tools.demo`."""

import logging
from typing import Annotated

import typer

from notifier.base.errors import NotifierError
from notifier.base.translation import tr
from notifier.cli.options import DEFAULT_CONFIG, UnusedConfig


def _print_caption(caption: str) -> None:
    print(f"» {caption}\n", flush=True)


def demo(
    config: UnusedConfig = DEFAULT_CONFIG,
    english: Annotated[bool, typer.Option("--english", help="Messages in English.")] = False,
) -> None:
    """Play a made-up storm through the real service, offline. It uses none of your config and sends nothing."""
    from notifier.service import logs
    from notifier.tools.demo import storm

    logs.log_to_stderr(logging.WARNING)
    print(tr("DEMO: none of this is real. A loopback feed is playing to this rule:"), storm.RULES, sep="\n\n")
    language = "en" if english else "ja"
    if not storm.play(language, _print_caption):
        raise NotifierError(tr("the demo could not reach its own loopback feed"))
    print(tr("End of the demo. `notifier init` sets up your own."))
