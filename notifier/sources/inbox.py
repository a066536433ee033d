"""Reads a folder where a provider's software drops telegrams and grids. Its files are never moved or changed.

A file's *identity* is its name, size and time of change, so one that is rewritten counts as new. Each scan lists the
folder if that is due, and then reads some of the files whose identities it has not seen. The newest is read first and
a few at a time, so that years of old files delay no alert.
"""

import os
import re
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from notifier.base.errors import DecodeError
from notifier.base.timing import DAY, Clocks
from notifier.families.document import parse_time
from notifier.families.telegram import Telegram
from notifier.families.unpack import is_candidate, peek, unpack
from notifier.sources.batch import Batch, Unreadable

# A file that cannot be read may still be being written, until it has stayed the same for this long.
HALF_WRITTEN_FOR = 60
_KEEP_BYTES = 2**23  # of a file that cannot be read
_READ_AT_ONCE = 200  # files
_READ_FOR = 1  # second
_KEPT_OF_A_SERIES = 3  # of those over a day old: the last word, and what it may amend
_FIELD = re.compile(rb"<(Title|DateTime|Status|EditorialOffice|EventID)>([^<]*)")


def printable(name: object) -> str:
    """Return a file's name as text that can be printed and stored, even if the name is not valid UTF-8."""
    return os.fsencode(str(name)).decode(errors="backslashreplace")


def read_file(path: Path, read: Callable[[bytes], Telegram | None]) -> tuple[list[Telegram], list[Unreadable]]:
    """Decode a file, or each file in an archive, with `read`. Return the telegrams, and what could not be read."""
    telegrams = []
    faults = []
    try:
        for name, data in unpack(path):
            try:
                telegram = read(data)
                if telegram:
                    telegrams.append(telegram)
            except DecodeError as error:
                faults.append(Unreadable(printable(name), str(error), data[:_KEEP_BYTES]))
    except DecodeError as error:
        faults.append(Unreadable(printable(path), str(error), b""))
    return telegrams, faults


class _UnreadFile(NamedTuple):
    issued: float
    series: object  # a newer file of the same series replaces it
    modified: float
    path: str


def _glance(path: str, modified: float) -> _UnreadFile:
    """Tell a file's time and series from its first lines, at a hundredth of the cost of decoding it."""
    fields = dict(reversed(_FIELD.findall(peek(path))))  # reversed, so that the first of each name wins
    with suppress(DecodeError, KeyError, UnicodeError):
        issued = parse_time(fields.pop(b"DateTime").decode())
        return _UnreadFile(issued, hash(frozenset(fields.items())), modified, path)

    # It has no telegram's header. A grid's series is its name without the date, and any other file stands alone.
    series = path
    if path.lower().endswith((".bin", ".grib2", ".grb2")):
        series = re.sub(r"\d{8,}", "", os.path.basename(path))
    return _UnreadFile(issued=modified, series=series, modified=modified, path=path)


class Inbox:
    """One watched folder. `seen` has the identities of the files that are dealt with, and each scan updates it."""

    def __init__(self, folder: Path, seen: set[str], read: Callable[[bytes], Telegram | None], clocks: Clocks) -> None:
        self.folder = folder
        self.seen = seen
        self.error: str | None = None  # None until the first scan, and empty while the folder can be read
        self._read = read
        self._clocks = clocks
        self._identities: dict[str, str] = {}  # by path
        self._unread: dict[str, _UnreadFile] = {}  # by identity
        self._half_written: dict[str, float] = {}  # by identity: when it first could not be read
        self._next_listing = float("-inf")
        self._next_full_check = float("-inf")

    @property
    def has_a_backlog(self) -> bool:
        """Say whether any file is waiting to be read, other than those that may be half written."""
        return not self._unread.keys() <= self._half_written.keys()

    def scan(self, *, thorough: bool = False) -> Batch:
        """Read the next few files. A `thorough` scan first looks at every file, whether or not that is due."""
        batch = Batch("inbox")
        steady = self._clocks.steady()
        now = self._clocks.wall()
        if thorough or steady >= self._next_listing:
            self._list_folder(batch, thorough=thorough)
        self._read_newest(batch, now)
        self.seen.difference_update(batch.gone)
        self.seen.update(batch.seen)
        for identity in batch.seen:
            del self._unread[identity]
        return batch

    def _list_folder(self, batch: Batch, *, thorough: bool) -> None:
        """Find the files that are new, and those that have gone.

        A huge folder must not eat a core. So the next listing is put off in proportion to how long this one took, and
        files that have been read are checked for a rewrite less often still.
        """
        self.error = ""
        began = time.monotonic()
        steady = self._clocks.steady()
        is_full_check = thorough or steady >= self._next_full_check

        self._identities = self._identify_files(is_full_check)
        present = set(self._identities.values())
        if not self.error:
            batch.gone = list(self.seen - present)
        self._unread = {identity: file for identity, file in self._unread.items() if identity in present}
        self._half_written = {identity: since for identity, since in self._half_written.items() if identity in present}

        took = time.monotonic() - began
        if is_full_check:
            self._next_full_check = steady + min(200 * took, 20)
        else:
            self._next_listing = steady + min(30 * took, 5)

    def _identify_files(self, is_full_check: bool) -> dict[str, str]:
        """Return each file's identity by its path, and add the new files to those that are unread."""
        identities = {}
        for path in self._paths():
            known = self._identities.get(path)
            if not is_full_check and known in self.seen:
                identities[path] = known
                continue
            with suppress(OSError):
                status = os.stat(path)
                name = printable(path.removeprefix(f"{self.folder}{os.sep}").removeprefix("./"))
                identity = f"{name}:{status.st_size}:{status.st_mtime_ns}"
                identities[path] = identity
                is_new = identity not in self.seen and identity not in self._unread
                if is_new and os.path.isfile(path):
                    self._unread[identity] = _glance(path, status.st_mtime)
        return identities

    def _paths(self) -> Iterator[str]:
        """Yield the path of each file that may hold a telegram or a grid. Hidden folders are left out."""

        def note_error(error: OSError) -> None:
            self.error = error.strerror or "cannot be read"

        for folder, subfolders, names in os.walk(self.folder, onerror=note_error):
            subfolders[:] = [name for name in subfolders if not name.startswith(".")]
            for name in names:
                path = folder + os.sep + name
                if path in self._identities or is_candidate(name):
                    yield path

    def _read_newest(self, batch: Batch, now: float) -> None:
        """Read as many files as one scan may, newest first, and pass over the old ones that others have replaced."""
        newest_first = sorted(self._unread, key=lambda identity: -self._unread[identity].issued)
        count_by_series: Counter[object] = Counter()
        files_read = 0
        deadline = time.monotonic() + _READ_FOR
        for identity in newest_first:
            file = self._unread[identity]
            count_by_series[file.series] += 1
            is_replaced = file.issued < now - DAY and count_by_series[file.series] > _KEPT_OF_A_SERIES
            if is_replaced:
                batch.seen.append(identity)
            elif files_read < _READ_AT_ONCE and time.monotonic() < deadline and self._is_due(identity):
                files_read += 1
                self._read_into(batch, identity, file)

    def _is_due(self, identity: str) -> bool:
        """Say whether a file may be read now. One that seemed half written is first given time to be finished."""
        since = self._half_written.get(identity)
        return since is None or self._clocks.steady() - since >= HALF_WRITTEN_FOR

    def _read_into(self, batch: Batch, identity: str, file: _UnreadFile) -> None:
        """Add a file's telegrams to the batch. A fresh file's faults are reported only if a second try has them too."""
        telegrams, faults = read_file(Path(file.path), self._read)
        batch.telegrams += telegrams
        is_first_try = identity not in self._half_written
        may_be_half_written = is_first_try and abs(self._clocks.wall() - file.modified) < HALF_WRITTEN_FOR
        if faults and may_be_half_written:
            self._half_written[identity] = self._clocks.steady()
        else:
            batch.unreadable += faults
            batch.seen.append(identity)
