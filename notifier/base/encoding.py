"""Text out of bytes, however a Japanese PC saved them."""

import codecs

from notifier.base.translation import tr

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class NotText(ValueError):
    def __init__(self, line: int) -> None:
        super().__init__(tr("not UTF-8, UTF-16, Shift_JIS or EUC-JP text; save it as UTF-8"))
        self.line = line


def _likely_encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    if b"\0" in data:
        return ("utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le",)
    if b"\x1b$B" in data:
        return ("iso2022_jp",)
    # EUC-JP goes before Shift_JIS, which would accept it as a string of half-width kana.
    return ("utf-8", "euc_jp", "cp932")


def to_text(data: bytes) -> str:
    readable = 0
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeError as error:
            readable = max(readable, getattr(error, "start", 0))
        else:
            return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")
    raise NotText(data.count(b"\n", 0, readable) + 1)
