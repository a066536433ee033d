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
    """Loads the project afresh when its files change, or when `requested` is set.

    `error` says why the last load failed, and is empty if it succeeded.
    """

    def __init__(self, setup: Setup) -> None:
        self.error = ""
        self.requested = threading.Event()
        self._project = setup.project
        self._checks_since_failing = 0
        self._signature_last_seen = setup.project.signature()
        self._signature_last_loaded = self._signature_last_seen

    def check(self) -> Setup | None:
        """Return a new setup if a reload is due and succeeds, or else None."""
        signature = self._project.signature()
        # Changed files must stay the same for one check, since an editor may be in the middle of saving.
        has_changed = signature != self._signature_last_loaded and signature == self._signature_last_seen
        self._signature_last_seen = signature

        # A failed load is retried even with no change. The mend may be to a file that the last good project did not
        # name, or Excel may have let go of one.
        if self.error:
            self._checks_since_failing += 1
        is_retry_due = self._checks_since_failing >= _RETRIES_EVERY

        if not (self.requested.is_set() or has_changed or is_retry_due):
            return None
        self._checks_since_failing = 0
        self.requested.clear()
        self._signature_last_loaded = signature
        return self._load()

    def _note_failure(self, cause: str) -> None:
        """Keep the cause of a failed load, and log it unless it is the same as last time."""
        previous_error = self.error
        self.error = logs.scrub(cause)
        if self.error != previous_error:
            log.error("%s\n%s", tr("the previous rules keep running:"), self.error)

    def _load(self) -> Setup | None:
        """Load the project, and log how that went. Return None if it failed."""
        try:
            setup = Setup.load(self._project.path)
            setup.project.require()
        except ConfigError as error:
            self._note_failure(str(error))
            return None
        except Exception as error:  # even for a fault of ours, the operator must hear that the edit is not in use
            self._note_failure(f"internal error ({type(error).__name__})")
            return None
        logs.hide(setup.project.secrets())
        self.error = ""
        self._project = setup.project
        log.info(tr("reloaded {count} rules", count=len(setup.project.rules)))
        for name, channel in setup.project.channels.items():
            for mailing_list in channel.lists:
                log.info(describe_list(name, mailing_list))
        logs.warn_of_weak_rules(setup.project)
        return setup
