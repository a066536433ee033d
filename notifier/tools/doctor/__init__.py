"""Checks, on the user's own machine, what could only be assumed. It sends no message and changes no state."""

from collections.abc import Iterator

from notifier.engine.setup import Setup
from notifier.service.logs import scrub
from notifier.tools.doctor import feed, outlets, surroundings
from notifier.tools.doctor.findings import Finding


def examine(setup: Setup) -> Iterator[Finding]:
    parts = surroundings.examine(setup), feed.examine(setup), outlets.examine(setup.project)
    for finding in (finding for part in parts for finding in part):
        yield finding._replace(words=scrub(finding.words))
