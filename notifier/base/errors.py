"""Errors whose text is written for users, and shown without a traceback."""

import errno

from notifier.base.translation import N_, tr

_CAUSES = {
    errno.ENOENT: N_("No such file or directory"),
    errno.EACCES: N_("Permission denied"),
    errno.EISDIR: N_("Is a directory"),
    errno.ENOTDIR: N_("Not a directory"),
    errno.EEXIST: N_("File exists"),
    errno.ENOSPC: N_("No space left on device"),
    errno.EROFS: N_("Read-only file system"),
}


def cause_of(error: OSError) -> str:
    """Return why a file operation failed, in the user's language if the cause is a common one."""
    return tr(_CAUSES.get(error.errno or 0, "")) or error.strerror or str(error)


class NotifierError(Exception):
    """The work failed (exit 1)."""


class ConfigError(NotifierError):
    """Config, rules, templates or usage are wrong (exit 2). It holds one line per fault."""

    def __init__(self, *faults: str) -> None:
        super().__init__("\n".join(faults))
        self.faults = faults


class DecodeError(NotifierError):
    """The bytes are not a telegram, feed or grid that can be trusted."""


class StoreError(NotifierError):
    """The database is locked, full, unreachable or not ours."""


class NoStateYet(StoreError):
    """The database can be reached, but the service has never run on it."""


class AlreadyRunning(NotifierError):
    """Another instance has this state, so nothing is amiss."""
