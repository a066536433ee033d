"""Errors whose text is written for users, and shown without a traceback."""


class NotifierError(Exception):
    """The work failed (exit 1)."""


class ConfigError(NotifierError):
    """Config, rules, templates or usage are wrong (exit 2). Holds one line per fault."""

    def __init__(self, *faults: str) -> None:
        super().__init__("\n".join(faults))
        self.faults = faults


class DecodeError(NotifierError):
    """The bytes are not a telegram, feed or grid that can be trusted."""


class StoreError(NotifierError):
    """The database is locked, full, unreachable or not ours."""


class AlreadyRunning(NotifierError):
    """Another instance has this state, so nothing is amiss."""
