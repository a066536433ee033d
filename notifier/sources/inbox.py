"""A folder where a provider's software drops telegrams and grids. Its files are never moved or changed."""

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
_KEEP_BYTES = 2**23
_READ_AT_ONCE = 200  # files
_READ_FOR = 1  # second
_KEPT_OF_A_SERIES = 3  # of those over a day old: the last word, and what it may amend
_FIELD = re.compile(rb"<(Title|DateTime|Status|EditorialOffice|EventID)>([^<]*)")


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


class _Unread(NamedTuple):
    issued: float
    series: object  # a newer file of the same series replaces it
    modified: float
    path: str


def _glance(path: str, modified: float) -> _Unread:
    """Its first lines say enough to put it in order, at a hundredth of the cost of decoding it."""
    fields = dict(reversed(_FIELD.findall(peek(path))))
    with suppress(DecodeError, KeyError, UnicodeError):
        return _Unread(parse_time(fields.pop(b"DateTime").decode()), hash(frozenset(fields.items())), modified, path)
    is_grid = path.lower().endswith((".bin", ".grib2", ".grb2"))
    return _Unread(modified, re.sub(r"\d{8,}", "", os.path.basename(path)) if is_grid else path, modified, path)


class Inbox:
    """The newest is read first and a few at a time, so that years of old files delay no alert."""

    def __init__(self, folder: Path, seen: set[str], read: Callable[[bytes], Telegram | None], clocks: Clocks) -> None:
        self.folder, self.seen, self._read, self._clocks = folder, seen, read, clocks
        self.error: str | None = None  # until the first scan
        self._identities: dict[str, str] = {}  # by path
        self._unread: dict[str, _Unread] = {}  # by identity, as is the next
        self._half_written: dict[str, float] = {}
        self._next_listing = self._next_check = float("-inf")

    @property
    def has_a_backlog(self) -> bool:
        return not self._unread.keys() <= self._half_written.keys()

    def _paths(self) -> Iterator[str]:
        def fail(error: OSError) -> None:
            self.error = error.strerror or "cannot be read"

        for folder, folders, names in os.walk(self.folder, onerror=fail):
            folders[:] = [name for name in folders if not name.startswith(".")]
            yield from (
                path for name in names if (path := folder + os.sep + name) in self._identities or is_candidate(name)
            )

    def _list(self, batch: Batch, *, thorough: bool) -> None:
        """A huge folder must not eat a core, so files that have been read are checked for a rewrite less often."""
        self.error, began, steady = "", time.monotonic(), self._clocks.steady()
        checks_all, identities = thorough or steady >= self._next_check, {}
        for path in self._paths():
            if not checks_all and (known := self._identities.get(path)) in self.seen:
                identities[path] = known
                continue
            with suppress(OSError):
                status, name = os.stat(path), printable(path.removeprefix(f"{self.folder}{os.sep}").removeprefix("./"))
                identity = identities[path] = f"{name}:{status.st_size}:{status.st_mtime_ns}"
                if identity not in self.seen and identity not in self._unread and os.path.isfile(path):
                    self._unread[identity] = _glance(path, status.st_mtime)
        self._identities, present = identities, set(identities.values())
        batch.gone = [] if self.error else list(self.seen - present)
        self._unread = {identity: one for identity, one in self._unread.items() if identity in present}
        self._half_written = {identity: at for identity, at in self._half_written.items() if identity in present}
        took = time.monotonic() - began
        if checks_all:
            self._next_check = steady + min(200 * took, 20)
        else:
            self._next_listing = steady + min(30 * took, 5)

    def scan(self, *, thorough: bool = False) -> Batch:
        batch, steady, now = Batch("inbox"), self._clocks.steady(), self._clocks.wall()
        if thorough or steady >= self._next_listing:
            self._list(batch, thorough=thorough)
        newest_first = sorted(self._unread.items(), key=lambda pair: -pair[1].issued)
        newer: Counter[object] = Counter()
        count, ends = 0, time.monotonic() + _READ_FOR
        for identity, file in newest_first:
            newer[file.series] += 1
            if file.issued < now - DAY and newer[file.series] > _KEPT_OF_A_SERIES:
                batch.seen.append(identity)
            elif count < _READ_AT_ONCE and time.monotonic() < ends and self._is_due(identity):
                count += 1
                self._read_into(batch, identity, file)
        self.seen.difference_update(batch.gone)
        self.seen.update(batch.seen)
        for identity in batch.seen:
            del self._unread[identity]
        return batch

    def _is_due(self, identity: str) -> bool:
        since = self._half_written.get(identity)
        return since is None or self._clocks.steady() - since >= HALF_WRITTEN_FOR

    def _read_into(self, batch: Batch, identity: str, file: _Unread) -> None:
        telegrams, faults = read_file(Path(file.path), self._read)
        batch.telegrams += telegrams
        is_new = identity not in self._half_written and abs(self._clocks.wall() - file.modified) < HALF_WRITTEN_FOR
        if faults and is_new:
            self._half_written[identity] = self._clocks.steady()
        else:
            batch.unreadable += faults
            batch.seen.append(identity)
