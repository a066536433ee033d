"""Mail addresses out of the sheet that an office keeps. A bad cell is noted, and never stops the others."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple

from notifier.base.errors import ConfigError
from notifier.base.files.sheets import Row, read_sheets
from notifier.base.spelling import fold, narrow, suggest
from notifier.base.translation import tr

MAX_ADDRESSES = 10_000
ALIAS_MARK = "#"
_HEADING = re.compile("めーる|めあど|あどれす|mail")
_NOT_IN_USE = re.compile("旧|以前|停止|解除|不要|不可|備考|めも|^(?:notes?|remarks?|old|former)(?![\\w.+-]*@)")
_ADDRESS = re.compile(r"[\w.+!#$%&'*/=?^`{|}~-]{1,64}@(?:[A-Za-z0-9][A-Za-z0-9-]*\.)+[A-Za-z]{2,}", re.ASCII)
_MEANS_BLANK = re.compile(
    r"[-―—─/〃×*\s]*|(?:メール|アドレス)?(?:なし|無し?|ナシ)|同[上左]|未(?:登録|提出|記入)|n/?a|none|0", re.IGNORECASE
)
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
    strays: list[Member] = field(default_factory=list)  # in a column that is not read, on a row that has no other
    columns: dict[str, None] = field(default_factory=dict)  # those that were read, in words
    sheets: list[str] = field(default_factory=list)  # likewise, where the config names none
    repeats: int = 0
    blanks: int = 0  # rows

    @property
    def rows_left_out(self) -> list[str]:
        return [cell.row for cell in (*self.bad_cells, *self.strays)]


class _Block(NamedTuple):
    """Rows under one header. Each class may have its own."""

    headings: dict[int, str]
    rows: list[Row]


def addresses_in(cell: str) -> Iterator[str | None]:
    """None for each part that is no address. A lone one is never split: `taro,sato@…` must not reach sato."""
    text = narrow(cell[:_LONGEST_CELL]).translate(_TYPED)
    if _MEANS_BLANK.fullmatch(text):
        return
    text = re.sub(r"[^<>@,;、\n]*<([^<>]*)>", r" \1 ", text)
    text = re.sub(r"\([^()]*[^\x00-\x7f][^()]*\)|\([^()@]*\)|※.*", " ", text)  # a note, which may name an old address
    if _NOT_IN_USE.search(text):
        yield None
        return
    text = re.sub(r"(?i)\bmailto:|[^\x00-\x7f、]+:|(?<!\S)[^\x00-\x7f]+(?!\S)", " ", text).strip(_SEPARATORS + "'\"")
    parts = re.split(f"[{_SEPARATORS}]+", text) if text.count("@") > 1 else [text]
    for before, part in zip(["@", *parts], parts, strict=False):
        address = part.removesuffix(".")
        yield address if _ADDRESS.fullmatch(address) and "@" in before else None


def _has_an_address(cell: str) -> bool:
    return "@" in cell or "＠" in cell


def _is_a_heading(cell: str) -> bool:
    return bool(_HEADING.search(fold(cell))) and not (_has_an_address(cell) or _MEANS_BLANK.fullmatch(narrow(cell)))


def _letter(column: int) -> str:
    return (_letter(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def _blocks(rows: Sequence[Row], wanted: Sequence[str]) -> list[_Block]:
    names, blocks = set(map(fold, wanted)), [_Block({}, [])]
    for row in rows:
        filled = {at: cell for at, cell in enumerate(row.cells) if cell}
        is_data = any(_has_an_address(cell) or narrow(cell).isdecimal() for cell in filled.values())
        if not is_data and any(_is_a_heading(cell) or fold(cell) in names for cell in filled.values()):
            blocks.append(_Block(filled, []))
        else:
            blocks[-1].rows.append(row)
    # Above the first full header, one address is the office's own, in a note.
    first = next((at for at, block in enumerate(blocks) if len(block.headings) > 1), 0)
    above = sum(any(map(_has_an_address, row.cells)) for block in blocks[:first] for row in block.rows)
    return blocks[first:] if above <= 1 else blocks


def _cells(block: _Block, column: int) -> list[tuple[int, str]]:
    """From the first that could be meant for an address. Above it there may be titles, or 父 and 母."""
    filled = ((row.number, row.cells[column]) for row in block.rows if any(row.cells[column : column + 1]))
    return list(dropwhile(lambda one: not re.search("[A-Za-z@]", narrow(one[1])), filled))


def _columns(block: _Block, wanted: Sequence[str]) -> Iterator[int]:
    names = set(map(fold, wanted))
    for at in range(max((len(row.cells) for row in block.rows), default=0)):
        heading = block.headings.get(at, "")
        if wanted:
            if names & {fold(heading), fold(_letter(at)), fold(_letter(at) + "列")}:
                yield at
        elif not _NOT_IN_USE.search(fold(heading)):
            cells = [row.cells[at] for row in block.rows if any(row.cells[at : at + 1])]
            count = sum(map(_has_an_address, cells))
            if count and (_is_a_heading(heading) or count * 2 >= len(cells)):
                yield at


def _read_block(found: MailingList, block: _Block, wanted: Sequence[str], sheet: str) -> None:
    """`sheet` is empty where there is only one."""
    columns, where = list(_columns(block, wanted)), found.path.name + f"[{sheet}]" * bool(sheet)
    for at in columns:
        heading = " ".join(block.headings.get(at, "").split())
        found.columns[f"{sheet}!" * bool(sheet) + _letter(at) + f" ({heading})" * bool(heading)] = None
        for number, cell in _cells(block, at):
            _add(found, cell, f"{where}:{number}")
    for number, cells in block.rows if columns else ():
        if not any(_has_an_address(cell) for at, cell in enumerate(cells) if at in columns):
            found.blanks += len(cells) > 1
            strays = [] if wanted else [cell for cell in cells if _has_an_address(cell) and len(cells) > 1]
            found.strays += [Member(cell[:80], f"{where}:{number}") for cell in strays[:1]]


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
    """By default every visible sheet, and every column of addresses that is not headed 旧 or 備考."""
    book, found = read_sheets(path), MailingList(path)
    names = {fold(sheet.name): sheet.name for sheet in book if sheet.name}
    for name in sheets:
        if fold(name) not in names:
            raise ConfigError(
                tr("{path}: has no sheet {name!r}; {mend}", path=path, name=name, mend=suggest(name, names.values()))
            )
    chosen = [one for one in book if fold(one.name) in map(fold, sheets) or not (sheets or one.is_hidden)]
    tables = {one.name: _blocks(one.rows, columns) for one in chosen}
    tables = {name: blocks for name, blocks in tables.items() if any(list(_columns(one, columns)) for one in blocks)}
    for name, blocks in tables.items():
        for block in blocks:
            _read_block(found, block, columns, name if len(tables) > 1 else "")
    found.sheets = [] if sheets else list(tables)
    headings = [cell for one in chosen for block in _blocks(one.rows, columns) for cell in block.headings.values()]
    for name in columns:
        if fold(name) not in map(fold, headings) and not re.fullmatch("[a-z]{1,2}列?", fold(name)):
            mend = (
                suggest(name, headings) if headings else tr("it has no header row, so give a letter, as in `column: C`")
            )
            raise ConfigError(tr("{path}: has no column {name!r}; {mend}", path=path, name=name, mend=mend))
    if not found.members:
        raise ConfigError(
            tr("{path}: holds no mail address; put them in a column headed メール, or name it with `column`", path=path)
        )
    return found
