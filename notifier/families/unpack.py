"""Reads files as providers deliver them: plain, gzip or zip."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from notifier.base.errors import DecodeError
from notifier.families.document import MAX_BYTES

SUFFIXES = frozenset({".xml", ".gz", ".zip", ".bin", ".grib2", ".grb2"})
MAX_ZIP_MEMBERS = 2000
MAX_ZIP_BYTES = 8 * MAX_BYTES
_GZIP_SIGNATURE = b"\x1f\x8b"
_ZIP_SIGNATURE = b"PK"
_DAMAGE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, NotImplementedError, RuntimeError, ValueError)


def is_candidate(name: str) -> bool:
    """Say whether a file's name suggests a telegram or a grid, and not a hidden or temporary file."""
    path = Path(name)
    return path.suffix.lower() in SUFFIXES and not path.name.startswith((".", "~"))


def _read_within_limit(stream: io.BufferedIOBase) -> bytes:
    with stream:
        data = stream.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise DecodeError(f"larger than the limit of {MAX_BYTES // 2**20} MB once unpacked")
    return data


def peek(path: str) -> bytes:
    """Return the first kilobyte of a plain or gzipped file, or nothing if it cannot be read."""
    try:
        with open(path, "rb") as file:
            head = file.read(1024)
        if head.startswith(_GZIP_SIGNATURE):
            return zlib.decompressobj(wbits=31).decompress(head, 1024)  # 31 selects the gzip format
        return head
    except _DAMAGE:
        return b""


def _gunzip(data: bytes) -> bytes:
    """Return data unpacked if it is gzipped, and otherwise as it is."""
    if not data.startswith(_GZIP_SIGNATURE):
        return data
    return _read_within_limit(gzip.GzipFile(fileobj=io.BytesIO(data)))


def _zip_members(data: bytes) -> Iterator[tuple[str, bytes]]:
    """Yield the name and content of each candidate in a zip archive."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [member for member in archive.infolist() if is_candidate(member.filename)]
        if len(members) > MAX_ZIP_MEMBERS:
            raise DecodeError(f"holds more than {MAX_ZIP_MEMBERS} files; unpack it into a folder")
        if not members:
            raise DecodeError("holds no .xml, .gz or .bin file")
        total = 0
        for member in members:
            with archive.open(member) as stream:
                content = _gunzip(_read_within_limit(io.BufferedReader(stream)))  # type: ignore[type-var]
            total += len(content)
            if total > MAX_ZIP_BYTES:
                raise DecodeError(f"unpacks to more than {MAX_ZIP_BYTES // 2**20} MB; unpack it into a folder")
            yield member.filename, content


def unpack(path: Path) -> Iterator[tuple[str, bytes]]:
    """Yield each document in a file, as a name for error messages and the content."""
    try:
        data = _read_within_limit(path.open("rb"))
    except OSError as error:
        raise DecodeError(f"cannot be read ({error.strerror})") from None
    try:
        if data.startswith(_ZIP_SIGNATURE):
            for name, content in _zip_members(data):
                yield f"{path}/{name}", content
        else:
            yield str(path), _gunzip(data)
    except _DAMAGE as error:
        raise DecodeError(f"a cut-off or damaged archive ({str(error)[:80]}); get the file again") from None
