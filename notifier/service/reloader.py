"""Notices edits to the project's files, and loads them."""

import logging
import threading

from notifier.model.errors import ConfigError
from notifier.pipeline.setup import Setup
from notifier.service import logs

log = logging.getLogger(__name__)


class Reloader:
    def __init__(self, setup: Setup) -> None:
        self.error = ""
        self.requested = threading.Event()
        self._project = setup.project
        self._loaded = self._last_seen = setup.project.signature()

    def check(self) -> Setup | None:
        """The new setup, once files have changed and then stayed the same for one check: an editor may be mid-save."""
        signature, previous = self._project.signature(), self._last_seen
        self._last_seen = signature
        if not self.requested.is_set() and (signature == self._loaded or signature != previous):
            return None
        self.requested.clear()
        self._loaded = signature
        try:
            setup = Setup.load(self._project.path)
            setup.project.require()
        except ConfigError as error:
            self.error = logs.scrub(str(error))
            log.error("the previous rules keep running:\n%s", self.error)
            return None
        logs.hide(setup.project.secrets())
        self.error, self._project = "", setup.project
        log.info("reloaded %d rules", len(setup.project.rules))
        logs.warn_of_weak_rules(setup.project)
        return setup
