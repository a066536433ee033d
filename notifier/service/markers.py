"""Remembers a few facts outside the database, as the names of empty files."""

import hashlib
import tempfile
from contextlib import suppress
from pathlib import Path

from notifier.config.project import Project


def short_hash(value: object) -> str:
    """Return eight characters that stand for a value in the name of a file."""
    return hashlib.sha256(str(value).encode(errors="replace")).hexdigest()[:8]


class Markers:
    """One project's empty files, which outlast the process and its state.

    Each goes in the first folder that takes it: the config's, the state file's, or the temporary one.
    """

    def __init__(self, project: Project) -> None:
        config = project.path.resolve()
        self._prefix = f".notifier-{short_hash(config)}-"
        self._folders = [config.parent]
        state = project.settings.state.get_secret_value()
        is_a_file = "://" not in state
        if is_a_file:
            self._folders.append(Path(state).parent)
        with suppress(OSError):
            self._folders.append(Path(tempfile.gettempdir()))

    def find(self, pattern: str) -> list[Path]:
        """Return the markers whose names match a glob pattern."""
        files: list[Path] = []
        for folder in self._folders:
            files.extend(folder.glob(self._prefix + pattern))
        return files

    def create(self, name: str) -> None:
        """Create a marker, if any of the folders can be written to."""
        for folder in self._folders:
            with suppress(OSError):
                (folder / (self._prefix + name)).touch()
                return

    def discard(self, pattern: str) -> None:
        """Delete the markers whose names match a glob pattern."""
        for file in self.find(pattern):
            with suppress(OSError):
                file.unlink()
