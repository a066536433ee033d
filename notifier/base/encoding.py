"""Turns bytes into text, however a Japanese PC saved them."""

import codecs

from notifier.base.translation import tr

# UTF-32 goes first, because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ISO_2022_KANJI_ESCAPE = b"\x1b$B"
_DOS_END_OF_FILE = "\x1a"


class NotText(ValueError):
    """The bytes are in no encoding that we know. `line` is the furthest line that any encoding reached."""

    def __init__(self, line: int) -> None:
        super().__init__(tr("not UTF-8, UTF-16, Shift_JIS or EUC-JP text; save it as UTF-8"))
        self.line = line


def _likely_encodings(data: bytes) -> tuple[str, ...]:
    """Return the encodings that are worth trying, in order."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return (encoding,)
    if b"\0" in data:
        # In UTF-16, the high byte of each ASCII character is zero.
        zeros_come_first = data[::2].count(0) > data[1::2].count(0)
        return ("utf-16-be",) if zeros_come_first else ("utf-16-le",)
    if _ISO_2022_KANJI_ESCAPE in data:
        return ("iso2022_jp",)
    # EUC-JP goes before Shift_JIS, which would accept it as a string of half-width kana.
    return ("utf-8", "euc_jp", "cp932")


def to_text(data: bytes) -> str:
    """Decode a file's bytes, with plain line ends and no byte order marks. Raise NotText if no encoding fits."""
    readable_bytes = 0
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeError as error:
            readable_bytes = max(readable_bytes, getattr(error, "start", 0))
        else:
            return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip(_DOS_END_OF_FILE)
    raise NotText(data.count(b"\n", 0, readable_bytes) + 1)
