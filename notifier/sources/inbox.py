"""A folder where a provider's software drops telegrams and grids. Its files are never moved or changed."""

import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from notifier.jma.unpack import is_candidate, unpack
from notifier.model.errors import DecodeError
from notifier.model.telegram import Telegram
from notifier.sources.batch import Batch, Unreadable

# A file that cannot be read may still be being written, until it has stayed the same for this long.
HALF_WRITTEN_FOR = 60
_KEEP_BYTES = 2**23


def printable(name: object) -> str:
    """A file's name need not be valid UTF-8."""
    return os.fsencode(str(name)).decode(errors="backslashreplace")


def read_file(path: Path, read: Callable[[bytes], Telegram | None]) -> tuple[list[Telegram], list[Unreadable]]:
    telegrams, faults = [], []
    try:
        for name, data in unpack(path):
            try:
                if telegram := read(data):
                    telegrams.append(telegram)
            except DecodeError as error:
                faults.append(Unreadable(printable(name), str(error), data[:_KEEP_BYTES]))
    except DecodeError as error:
        faults.append(Unreadable(printable(path), str(error), b""))
    return telegrams, faults


class Inbox:
    def __init__(self, folder: Path, seen: set[str], read: Callable[[bytes], Telegram | None]) -> None:
        self.folder, self.seen, self._read = folder, seen, read
        self.error: str | None = None  # until the first scan
        self.listing_took = 0.0
        self._waiting: dict[str, float] = {}

    def _files(self) -> Iterator[tuple[str, Path, float]]:
        def fail(error: OSError) -> None:
            self.error = error.strerror or "cannot be read"

        for folder, folders, names in os.walk(self.folder, onerror=fail):
            folders[:] = [name for name in folders if not name.startswith(".")]
            for path in (Path(folder, name) for name in sorted(names) if is_candidate(name)):
                try:
                    status = path.stat()
                except OSError:
                    continue
                if path.is_file():
                    identity = f"{printable(path.relative_to(self.folder))}:{status.st_size}:{status.st_mtime_ns}"
                    yield identity, path, status.st_mtime

    def scan(self, now: float) -> Batch:
        self.error, started = "", time.monotonic()
        files = {identity: (path, modified) for identity, path, modified in self._files()}
        self.listing_took = time.monotonic() - started
        batch = Batch("inbox", gone=[] if self.error else list(self.seen - files.keys()))
        self._waiting = {identity: since for identity, since in self._waiting.items() if identity in files}
        for identity, (path, modified) in files.items():
            if identity in self.seen or now - self._waiting.get(identity, 0) < HALF_WRITTEN_FOR:
                continue
            telegrams, faults = read_file(path, self._read)
            batch.telegrams += telegrams
            if faults and identity not in self._waiting and abs(now - modified) < HALF_WRITTEN_FOR:
                self._waiting[identity] = now
            else:
                batch.unreadable += faults
                batch.seen.append(identity)
        self.seen.difference_update(batch.gone)
        self.seen.update(batch.seen)
        return batch
