"""Notices edits to the project's files, and loads them."""

import logging
import threading

from notifier.base.errors import ConfigError
from notifier.base.translation import tr
from notifier.config.describe import describe_list
from notifier.engine.setup import Setup
from notifier.service import logs

log = logging.getLogger(__name__)

_RETRIES_EVERY = 5  # checks


class Reloader:
    def __init__(self, setup: Setup) -> None:
        self.error, self._checks_since_failing = "", 0
        self.requested = threading.Event()
        self._project = setup.project
        self._loaded = self._last_seen = setup.project.signature()

    def check(self) -> Setup | None:
        """The new setup, once files have changed and then stayed the same for one check: an editor may be mid-save."""
        signature, previous = self._project.signature(), self._last_seen
        self._last_seen = signature
        has_changed = signature != self._loaded and signature == previous
        # The mend may be to a file that the last good project did not name, or Excel may have let go of one.
        self._checks_since_failing += bool(self.error)
        if not (self.requested.is_set() or has_changed or self._checks_since_failing >= _RETRIES_EVERY):
            return None
        self._checks_since_failing = 0
        self.requested.clear()
        self._loaded = signature
        try:
            setup = Setup.load(self._project.path)
            setup.project.require()
        except Exception as error:  # even for a fault of ours, the operator must hear that the edit is not in use
            words = str(error) if isinstance(error, ConfigError) else f"internal error ({type(error).__name__})"
            known, self.error = self.error, logs.scrub(words)
            if self.error != known:
                log.error("%s\n%s", tr("the previous rules keep running:"), self.error)
            return None
        logs.hide(setup.project.secrets())
        self.error, self._project = "", setup.project
        log.info(tr("reloaded {count} rules", count=len(setup.project.rules)))
        for name, channel in setup.project.channels.items():
            for found in channel.lists:
                log.info(describe_list(name, found))
        logs.warn_of_weak_rules(setup.project)
        return setup
