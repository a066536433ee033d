"""The one place that turns a user's file into text."""

from pathlib import Path

from notifier.model.encoding import NotText, to_text
from notifier.model.errors import ConfigError

MAX_BYTES = 16 * 2**20


def read_text(path: Path, *, limit: int = MAX_BYTES) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read ({error.strerror}); check the path and permissions") from None
    if len(data) > limit:
        raise ConfigError(f"{path}: larger than the limit of {limit // 2**20} MB; split or simplify it")
    try:
        return to_text(data)
    except NotText as error:
        raise ConfigError(f"{path}:{error.line}: {error}") from None
