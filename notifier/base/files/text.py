"""Reads a user's file as bytes or text. Every failure is a ConfigError that names the file."""

from pathlib import Path

from notifier.base.encoding import NotText, to_text
from notifier.base.errors import ConfigError, cause_of
from notifier.base.translation import tr

MAX_BYTES = 16 * 2**20


def read_bytes(path: Path, *, limit: int = MAX_BYTES) -> bytes:
    """Return a file's bytes, unless it is larger than the limit."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise ConfigError(
            tr("{path}: cannot be read ({cause}); check the path and permissions", path=path, cause=cause_of(error))
        ) from None
    if len(data) > limit:
        raise ConfigError(
            tr("{path}: larger than the limit of {limit} MB; split or simplify it", path=path, limit=limit // 2**20)
        )
    return data


def decoded(path: Path, data: bytes) -> str:
    """Return the text of bytes that were read from `path`."""
    try:
        return to_text(data)
    except NotText as error:
        raise ConfigError(f"{path}:{error.line}: {error}") from None


def read_text(path: Path, *, limit: int = MAX_BYTES) -> str:
    """Return a file's text, in whatever encoding it was saved."""
    return decoded(path, read_bytes(path, limit=limit))
