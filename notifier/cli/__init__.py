"""The `notifier` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import io
import os
import sys
from typing import Annotated

import typer

from notifier import __version__
from notifier.base.errors import ConfigError, NotifierError, cause_of
from notifier.base.translation import language, tr
from notifier.cli import (
    checking,
    history,
    inspecting,
    messaging,
    muting,
    replaying,
    running,
    starting,
    state,
    templating,
    translating,
)

app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)


def _print_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"]})
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
    lang: Annotated[
        str | None, typer.Option(metavar="ja|en", help="The language of the command line. Default: your system's.")
    ] = None,
) -> None:
    """Watches JMA's disaster feed and tells Slack, email and webhooks. New here? Try `demo`, then `init`."""


for _command in (
    starting.init,
    templating.template,
    running.run,
    running.demo,
    checking.check,
    replaying.replay,
    replaying.explain,
    replaying.test,
    inspecting.decode,
    inspecting.areas,
    messaging.send_test,
    state.status,
    history.history,
    muting.mute,
    muting.unmute,
    checking.doctor,
    state.kept,
    state.copy_state,
    inspecting.schema,
):
    app.command()(_command)


def _run(arguments: list[str]) -> None:
    command = typer.main.get_command(app)
    translating.translate_help(command)
    if language() == "en" or not arguments:
        command.main(arguments, prog_name="notifier")
    try:
        sys.exit(command.main(arguments, prog_name="notifier", standalone_mode=False))
    except typer.Abort:
        raise NotifierError(tr("Aborted.")) from None
    except Exception as error:
        if not hasattr(error, "format_message"):  # Typer does not export the class of its usage errors
            raise
        context = getattr(error, "ctx", None)
        raise ConfigError(
            translating.usage_fault(error.format_message(), context.command_path if context else "notifier")
        ) from None


def main() -> None:
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # closed, or there is no console, as under pythonw
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # cron and bare containers name no encoding that holds Japanese.
            holds_japanese = "警".encode(stream.encoding, "ignore")
            stream.reconfigure(encoding=None if holds_japanese else "utf-8", errors="backslashreplace")
    try:
        _run(translating.take_the_language(sys.argv[1:]))
    except NotifierError as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, ConfigError) else 1)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the exit would try to flush it again
        print(f"{error.filename or 'stdout'}: {cause_of(error)}", file=sys.stderr)
        sys.exit(1)
