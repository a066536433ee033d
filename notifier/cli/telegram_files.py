"""This module reads the saved telegrams that are given to `replay` and `explain`."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from notifier.base.translation import tr

if TYPE_CHECKING:
    from notifier.engine.pipeline import Pipeline
    from notifier.families.telegram import Telegram


def _with_progress(files: Sequence[Path]) -> Iterable[Path]:
    """Return the files to loop over, with a progress bar if there is a terminal to show it on."""
    if not sys.stderr.isatty():
        return files
    from rich.console import Console
    from rich.progress import track

    return track(files, tr("Reading"), console=Console(stderr=True), transient=True)


def read_telegrams(pipeline: "Pipeline", files: Sequence[Path]) -> tuple[list["Telegram"], list[str]]:
    """Return the telegrams in the files, and a line for each one that cannot be read. Warnings go to stderr."""
    from notifier.sources.inbox import read_file

    all_telegrams = []
    faults = []
    for file in _with_progress(files):
        telegrams, unreadable = read_file(file, pipeline.read)
        if not telegrams and not unreadable:
            print(tr("{file}: passed over; not a type that jma-notifier handles", file=file), file=sys.stderr)
        for failure in unreadable:
            faults.append(f"{failure.name}: {failure.reason}")
        for telegram in telegrams:
            for problem in telegram.problems:
                print(f"{file}: " + tr("warning: {warning}", warning=problem), file=sys.stderr)
            all_telegrams.append(telegram)
    return all_telegrams, faults
