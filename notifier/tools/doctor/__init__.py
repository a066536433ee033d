"""This package checks, on the user's own machine, what could only be assumed. It sends nothing and changes no state."""

from collections.abc import Iterator
from itertools import chain

from notifier.engine.setup import Setup
from notifier.service.logs import scrub
from notifier.tools.doctor import channels, environment, feed
from notifier.tools.doctor.findings import Finding


def examine(setup: Setup) -> Iterator[Finding]:
    """Yield the result of each check as soon as it is known, with any secrets hidden."""
    for finding in chain(environment.examine(setup), feed.examine(setup), channels.examine(setup.project)):
        yield finding._replace(words=scrub(finding.words))
