"""Files as providers deliver them: plain, gzip or zip."""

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
_DAMAGE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, NotImplementedError, RuntimeError, ValueError)


def is_candidate(name: str) -> bool:
    path = Path(name)
    return path.suffix.lower() in SUFFIXES and not path.name.startswith((".", "~"))


def _read(stream: io.BufferedIOBase) -> bytes:
    with stream:
        data = stream.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise DecodeError(f"larger than the limit of {MAX_BYTES // 2**20} MB once unpacked")
    return data


def peek(path: str) -> bytes:
    """The first kilobyte of a plain or gzipped file. Empty where it cannot be read."""
    try:
        with open(path, "rb") as file:
            head = file.read(1024)
        return zlib.decompressobj(wbits=31).decompress(head, 1024) if head.startswith(b"\x1f\x8b") else head
    except _DAMAGE:
        return b""


def _gunzip(data: bytes) -> bytes:
    return _read(gzip.GzipFile(fileobj=io.BytesIO(data))) if data.startswith(b"\x1f\x8b") else data


def _members(data: bytes) -> Iterator[tuple[str, bytes]]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [member for member in archive.infolist() if is_candidate(member.filename)]
        if len(members) > MAX_ZIP_MEMBERS:
            raise DecodeError(f"holds more than {MAX_ZIP_MEMBERS} files; unpack it into a folder")
        if not members:
            raise DecodeError("holds no .xml, .gz or .bin file")
        total = 0
        for member in members:
            with archive.open(member) as stream:
                content = _gunzip(_read(io.BufferedReader(stream)))  # type: ignore[type-var]
            total += len(content)
            if total > MAX_ZIP_BYTES:
                raise DecodeError(f"unpacks to more than {MAX_ZIP_BYTES // 2**20} MB; unpack it into a folder")
            yield member.filename, content


def unpack(path: Path) -> Iterator[tuple[str, bytes]]:
    """Each document in a file, with a name for error messages."""
    try:
        data = _read(path.open("rb"))
    except OSError as error:
        raise DecodeError(f"cannot be read ({error.strerror})") from None
    try:
        if data.startswith(b"PK"):
            yield from ((f"{path}/{name}", content) for name, content in _members(data))
        else:
            yield str(path), _gunzip(data)
    except _DAMAGE as error:
        raise DecodeError(f"a cut-off or damaged archive ({str(error)[:80]}); get the file again") from None
