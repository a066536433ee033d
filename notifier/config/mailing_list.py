"""Mail addresses out of the sheet that an office keeps. A bad cell is noted, and never stops the others."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple

from notifier.config.sheets import Row, Sheet, read_sheets
from notifier.model.catalogue import tr
from notifier.model.errors import ConfigError
from notifier.model.spelling import fold, narrow, suggest

MAX_ADDRESSES = 10_000
ALIAS_MARK = "#"
_HEADER_WITHIN = 30  # rows
_HEADING = re.compile("めーる|めあど|あどれす|mail")
_ADDRESS = re.compile(r"[\w.+!#$%&'*/=?^`{|}~-]{1,64}@(?:[A-Za-z0-9][A-Za-z0-9-]*\.)+[A-Za-z]{2,}", re.ASCII)
_MEANS_BLANK = re.compile(r"[-―—─/〃×*\s]*|なし|無し?|ナシ|同[上左]|未(?:登録|提出|記入)|n/?a|none|0", re.IGNORECASE)
_TYPED = str.maketrans({**dict.fromkeys("ー−‐‑–", "-"), "。": ".", **dict.fromkeys("\u200b\u200e\u200f\u2060\u00ad")})
_SEPARATORS = ",;、/ \t\n"
_LONGEST_CELL = 1000


def alias_of(address: str) -> str:
    """What the state, the log and the page call a member of a list, so that none of them holds the address."""
    return ALIAS_MARK + hashlib.sha256(address.lower().encode()).hexdigest()[:16]


def is_alias(recipient: str) -> bool:
    return recipient.startswith(ALIAS_MARK) and "@" not in recipient


class Member(NamedTuple):
    address: str
    row: str  # file:row


@dataclass
class MailingList:
    path: Path
    members: dict[str, Member] = field(default_factory=dict)  # by alias
    bad_cells: list[Member] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)  # those that were read, in words
    sheets: list[str] = field(default_factory=list)  # likewise, where the config names none
    repeats: int = 0


def addresses_in(cell: str) -> Iterator[str | None]:
    """None for each part that is no address. A lone one is never split: `taro,sato@…` must not reach sato."""
    text = narrow(cell[:_LONGEST_CELL]).translate(_TYPED)
    if _MEANS_BLANK.fullmatch(text):
        return
    text = re.sub(r"[^<>@,;、\n]*<([^<>]*)>", r" \1 ", text)
    text = re.sub(r"(?i)\bmailto:|\([^()@]*\)|[^\x00-\x7f、]+:", " ", text).strip(_SEPARATORS + "'\"")
    parts = re.split(f"[{_SEPARATORS}]+", text) if text.count("@") > 1 else [text]
    for before, part in zip(["@", *parts], parts, strict=False):
        may_be_cut = before.isascii() and "@" not in before
        yield part if _ADDRESS.fullmatch(part) and not may_be_cut else None


def _has_an_address(cell: str) -> bool:
    return "@" in cell or "＠" in cell


def _is_a_heading(cell: str) -> bool:
    return bool(_HEADING.search(fold(cell))) and not _has_an_address(cell)


def _may_be_a_title(cell: str, *, has_header: bool) -> bool:
    return _is_a_heading(cell) or not (has_header or _has_an_address(cell) or narrow(cell).isascii())


def _letter(column: int) -> str:
    return (_letter(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def _header(rows: Sequence[Row], wanted: Sequence[str]) -> Row | None:
    """A title may speak of mail too, but the header has more cells."""
    names = set(map(fold, wanted))
    near_the_top = [row for row in rows[:_HEADER_WITHIN] if not any(map(_has_an_address, row.cells))]
    candidates = [row for row in near_the_top if names.intersection(map(fold, row.cells))]
    candidates = candidates or [row for row in near_the_top if any(map(_is_a_heading, row.cells))]
    widest = max(candidates, key=lambda row: sum(map(bool, row.cells)), default=None)
    above = sum(any(map(_has_an_address, row.cells)) for row in rows if widest and row.number < widest.number)
    return widest if above <= 1 else None  # one may be the office's own, in a note


def _columns(header: Row | None, rows: Sequence[Row], wanted: Sequence[str]) -> list[int]:
    headings = dict(enumerate(header.cells if header else ()))
    width = max((len(row.cells) for row in rows), default=0)
    if wanted:
        names = set(map(fold, wanted))
        return [
            at
            for at in range(width)
            if names & {fold(headings.get(at, "")), fold(_letter(at)), fold(_letter(at) + "列")}
        ]
    filled = {at: [row.cells[at] for row in rows if any(row.cells[at : at + 1])] for at in range(width)}
    counts = {at: sum(map(_has_an_address, cells)) for at, cells in filled.items()}
    headed = [at for at, count in counts.items() if count and _is_a_heading(headings.get(at, ""))]
    return headed or [at for at, count in counts.items() if count * 2 >= len(filled[at]) > 0]


def _read_sheet(found: MailingList, sheet: Sheet, wanted: Sequence[str], *, is_named: bool) -> bool:
    """False where it has no such column."""
    header = _header(sheet.rows, wanted)
    rows = [row for row in sheet.rows if not header or row.number > header.number]
    columns, where = _columns(header, rows, wanted), f"{found.path.name}{f'[{sheet.name}]' * is_named}"
    for at in columns:
        heading = "".join(header.cells[at : at + 1]) if header else ""
        found.columns.append(" ".join(filter(None, (sheet.name * is_named, _letter(at), *heading.split()))))
        cells = [(row.number, row.cells[at]) for row in rows if any(row.cells[at : at + 1])]
        # Above the first address there may be titles, and each class may repeat the heading.
        for number, cell in dropwhile(lambda one: _may_be_a_title(one[1], has_header=bool(header)), cells):
            if cell != heading:
                _add(found, cell, f"{where}:{number}")
    return bool(columns)


def _add(found: MailingList, cell: str, row: str) -> None:
    addresses = list(addresses_in(cell))
    if None in addresses:
        found.bad_cells.append(Member(" ".join(cell.split())[:80], row))
    for address in filter(None, addresses):
        found.repeats += alias_of(address) in found.members
        found.members.setdefault(alias_of(address), Member(address, row))
    if len(found.members) > MAX_ADDRESSES:
        raise ConfigError(
            tr(
                "{row}: more than the limit of {limit:,} addresses; split the list over two channels",
                row=row,
                limit=MAX_ADDRESSES,
            )
        )


def read_mailing_list(path: Path, columns: Sequence[str] = (), sheets: Sequence[str] = ()) -> MailingList:
    """By default every visible sheet, and every column whose heading speaks of mail."""
    book, found = read_sheets(path), MailingList(path)
    names = {fold(sheet.name): sheet.name for sheet in book if sheet.name}
    for name in sheets:
        if fold(name) not in names:
            raise ConfigError(
                tr("{path}: has no sheet {name!r}; {mend}", path=path, name=name, mend=suggest(name, names.values()))
            )
    chosen = [one for one in book if fold(one.name) in map(fold, sheets) or not (sheets or one.is_hidden)]
    has_several = sum(any(any(map(_has_an_address, row.cells)) for row in one.rows) for one in chosen) > 1
    used = [one.name for one in chosen if _read_sheet(found, one, columns, is_named=has_several)]
    found.sheets = [] if sheets else used
    headings = [cell for one in chosen if (header := _header(one.rows, columns)) for cell in header.cells if cell]
    for name in columns:
        if fold(name) not in map(fold, headings) and not re.fullmatch("[a-z]{1,2}列?", fold(name)):
            raise ConfigError(
                tr("{path}: has no column {name!r}; {mend}", path=path, name=name, mend=suggest(name, headings))
            )
    if not found.members:
        raise ConfigError(
            tr("{path}: holds no mail address; put them in a column headed メール, or name it with `column`", path=path)
        )
    return found
