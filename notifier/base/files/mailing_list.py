"""Reads mail addresses out of the sheet that an office keeps. A bad cell is noted, and never stops the others.

Such a sheet is made for people: it may have titles, notes, and a header row for each class. So each sheet is cut into
blocks at its header rows. In each block, the columns of addresses are those that the config names, or else those that
look like it. Each of their cells is then stripped of names and notes, and what remains must be an address.
"""

import hashlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from notifier.base.errors import ConfigError
from notifier.base.files.sheets import Row, Sheet, read_sheets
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
_TYPING_SLIPS = str.maketrans(
    {**dict.fromkeys("ー−‐‑–", "-"), "。": ".", **dict.fromkeys("\u200b\u200e\u200f\u2060\u00ad")}
)
_NAME_AND_ADDRESS = re.compile(r"[^<>@,;、\n]*<([^<>]*)>")
_NOTE = re.compile(r"\([^()]*[^\x00-\x7f][^()]*\)|\([^()@]*\)|※.*")
_LABEL = re.compile(r"(?i)\bmailto:|[^\x00-\x7f、]+:|(?<!\S)[^\x00-\x7f]+(?!\S)")
_SEPARATORS = ",;、/ \t\n"
_LONGEST_CELL = 1000
_LONGEST_CELL_SHOWN = 80


def alias_of(address: str) -> str:
    """Return what the state, the log and the page call a list's member, so that none of them holds the address."""
    return ALIAS_MARK + hashlib.sha256(address.lower().encode()).hexdigest()[:16]


def is_alias(recipient: str) -> bool:
    """Say whether a recipient is an alias from `alias_of`, and not an address."""
    return recipient.startswith(ALIAS_MARK) and "@" not in recipient


class Member(NamedTuple):
    """An address, or the text of a cell that was left out, and where it was written."""

    address: str
    row: str  # file:row


@dataclass
class MailingList:
    """The addresses in a file, with an account of what was read and what was left out."""

    path: Path
    members: dict[str, Member] = field(default_factory=dict)  # by alias
    bad_cells: list[Member] = field(default_factory=list)
    strays: list[Member] = field(default_factory=list)  # in a column that is not read, on a row that has no other
    columns: dict[str, None] = field(default_factory=dict)  # those that were read, in words
    sheets: list[str] = field(default_factory=list)  # likewise, where the config names none
    repeats: int = 0
    blanks: int = 0  # rows with no address

    @property
    def rows_left_out(self) -> list[str]:
        """Return `file:row` for each cell that may have been meant as an address, but gets no mail."""
        return [cell.row for cell in (*self.bad_cells, *self.strays)]


class _Block(NamedTuple):
    """The rows under one header row. Each class in a school may have its own."""

    headings: dict[int, str]  # by column, from 0
    rows: list[Row]


def addresses_in(cell: str) -> Iterator[str | None]:
    """Yield each address in a cell, and None for each part that is no address.

    A lone address is never split: `taro,sato@…` must not reach sato.
    """
    text = narrow(cell[:_LONGEST_CELL]).translate(_TYPING_SLIPS)
    if _MEANS_BLANK.fullmatch(text):
        return
    text = _NAME_AND_ADDRESS.sub(r" \1 ", text)
    text = _NOTE.sub(" ", text)  # a note may name an old address
    if _NOT_IN_USE.search(text):
        yield None
        return
    text = _LABEL.sub(" ", text).strip(_SEPARATORS + "'\"")
    parts = re.split(f"[{_SEPARATORS}]+", text) if text.count("@") > 1 else [text]
    for previous, part in pairwise(["@", *parts]):
        address = part.removesuffix(".")
        may_be_a_second_half = "@" not in previous
        if _ADDRESS.fullmatch(address) and not may_be_a_second_half:
            yield address
        else:
            yield None


def _has_an_address(cell: str) -> bool:
    return "@" in cell or "＠" in cell


def _is_address_heading(cell: str) -> bool:
    """Say whether a cell reads like the heading of a column of addresses. メールなし does not."""
    if not _HEADING.search(fold(cell)):
        return False
    return not (_has_an_address(cell) or _MEANS_BLANK.fullmatch(narrow(cell)))


def _column_letter(column: int) -> str:
    """Return Excel's name for a column: A for 0, and AA for 26."""
    last_letter = chr(ord("A") + column % 26)
    if column < 26:
        return last_letter
    return _column_letter(column // 26 - 1) + last_letter


def _is_header_row(row: Row, wanted_keys: set[str]) -> bool:
    """Say whether a row has a heading for addresses, and neither an address nor a number."""
    filled = [cell for cell in row.cells if cell]
    if any(_has_an_address(cell) or narrow(cell).isdecimal() for cell in filled):
        return False
    return any(_is_address_heading(cell) or fold(cell) in wanted_keys for cell in filled)


def _without_preamble(blocks: list[_Block]) -> list[_Block]:
    """Drop what is above the first header of several headings, unless more than one row there has an address.

    A single address there is the office's own, in a note.
    """
    rows_with_addresses = 0
    for position, block in enumerate(blocks):
        if len(block.headings) > 1:
            return blocks[position:]
        for row in block.rows:
            if any(_has_an_address(cell) for cell in row.cells):
                rows_with_addresses += 1
        if rows_with_addresses > 1:
            break
    return blocks


def _split_into_blocks(rows: Sequence[Row], wanted: Sequence[str]) -> list[_Block]:
    """Cut a sheet's rows into blocks, one at each header row."""
    wanted_keys = {fold(name) for name in wanted}
    blocks = [_Block({}, [])]
    for row in rows:
        if _is_header_row(row, wanted_keys):
            headings = {column: cell for column, cell in enumerate(row.cells) if cell}
            blocks.append(_Block(headings, []))
        else:
            blocks[-1].rows.append(row)
    return _without_preamble(blocks)


def _filled_cells(block: _Block, column: int) -> list[tuple[int, str]]:
    """Return the row number and text of each cell in a column that is not blank."""
    cells = []
    for row in block.rows:
        if column < len(row.cells) and row.cells[column]:
            cells.append((row.number, row.cells[column]))
    return cells


def _address_cells(block: _Block, column: int) -> list[tuple[int, str]]:
    """Return a column's filled cells, from the first that could be meant for an address.

    Above that there may be titles, or 父 and 母.
    """
    cells = _filled_cells(block, column)
    for position, (_, cell) in enumerate(cells):
        if re.search("[A-Za-z@]", narrow(cell)):
            return cells[position:]
    return []


def _looks_like_addresses(block: _Block, column: int) -> bool:
    """Say whether a column holds addresses that are in use: any under a fitting heading, or else half its cells."""
    heading = block.headings.get(column, "")
    if _NOT_IN_USE.search(fold(heading)):
        return False
    cells = _filled_cells(block, column)
    address_count = sum(_has_an_address(cell) for _, cell in cells)
    if not address_count:
        return False
    return _is_address_heading(heading) or address_count * 2 >= len(cells)


def _column_keys(block: _Block, column: int) -> set[str]:
    """Return the folded names by which the config may ask for a column: its heading, C or C列."""
    letter = _column_letter(column)
    return {fold(block.headings.get(column, "")), fold(letter), fold(letter + "列")}


def _address_columns(block: _Block, wanted: Sequence[str]) -> list[int]:
    """Return the columns to read: those that are wanted, or if none is, those that look like addresses."""
    width = max((len(row.cells) for row in block.rows), default=0)
    if not wanted:
        return [column for column in range(width) if _looks_like_addresses(block, column)]
    wanted_keys = {fold(name) for name in wanted}
    return [column for column in range(width) if wanted_keys & _column_keys(block, column)]


def _describe_column(block: _Block, column: int, sheet_name: str) -> str:
    """Name a column for the user, as in `1年!C (メール)`."""
    description = _column_letter(column)
    if sheet_name:
        description = f"{sheet_name}!{description}"
    heading = " ".join(block.headings.get(column, "").split())
    if heading:
        description += f" ({heading})"
    return description


def _read_block(mailing_list: MailingList, block: _Block, wanted: Sequence[str], sheet_name: str) -> None:
    """Add a block's addresses to the list, and note its rows that have none.

    `sheet_name` is empty where only one sheet is read.
    """
    columns = _address_columns(block, wanted)
    if not columns:
        return
    origin = mailing_list.path.name
    if sheet_name:
        origin += f"[{sheet_name}]"
    for column in columns:
        mailing_list.columns[_describe_column(block, column, sheet_name)] = None
        for number, cell in _address_cells(block, column):
            _add_cell(mailing_list, cell, f"{origin}:{number}")
    for row in block.rows:
        cells_read = [row.cells[column] for column in columns if column < len(row.cells)]
        is_a_title = len(row.cells) <= 1
        if is_a_title or any(_has_an_address(cell) for cell in cells_read):
            continue
        mailing_list.blanks += 1
        if not wanted:
            _note_stray(mailing_list, row.cells, f"{origin}:{row.number}")


def _note_stray(mailing_list: MailingList, cells: list[str], row: str) -> None:
    """Note the first address, if there is one, on a row that has none in the columns that are read."""
    for cell in cells:
        if _has_an_address(cell):
            mailing_list.strays.append(Member(cell[:_LONGEST_CELL_SHOWN], row))
            return


def _add_cell(mailing_list: MailingList, cell: str, row: str) -> None:
    """Add a cell's addresses to the list, and note the cell if any part of it is no address."""
    addresses = list(addresses_in(cell))
    if None in addresses:
        on_one_line = " ".join(cell.split())
        mailing_list.bad_cells.append(Member(on_one_line[:_LONGEST_CELL_SHOWN], row))
    for address in addresses:
        if address is None:
            continue
        alias = alias_of(address)
        if alias in mailing_list.members:
            mailing_list.repeats += 1
        else:
            mailing_list.members[alias] = Member(address, row)
    if len(mailing_list.members) > MAX_ADDRESSES:
        raise ConfigError(
            tr(
                "{row}: more than the limit of {limit:,} addresses; split the list over two channels",
                row=row,
                limit=MAX_ADDRESSES,
            )
        )


def _choose_sheets(path: Path, book: list[Sheet], wanted: Sequence[str]) -> list[Sheet]:
    """Return the wanted sheets, or if none is wanted, the visible ones. Refuse a name that the file lacks."""
    if not wanted:
        return [sheet for sheet in book if not sheet.is_hidden]
    names = {fold(sheet.name): sheet.name for sheet in book if sheet.name}
    for name in wanted:
        if fold(name) not in names:
            raise ConfigError(
                tr("{path}: has no sheet {name!r}; {mend}", path=path, name=name, mend=suggest(name, names.values()))
            )
    wanted_keys = {fold(name) for name in wanted}
    return [sheet for sheet in book if fold(sheet.name) in wanted_keys]


def _check_columns_exist(path: Path, headings: list[str], wanted: Sequence[str]) -> None:
    """Refuse a wanted column that is neither one of the headings nor a letter."""
    heading_keys = {fold(heading) for heading in headings}
    for name in wanted:
        if fold(name) in heading_keys or re.fullmatch("[a-z]{1,2}列?", fold(name)):
            continue
        if headings:
            advice = suggest(name, headings)
        else:
            advice = tr("it has no header row, so give a letter, as in `column: C`")
        raise ConfigError(tr("{path}: has no column {name!r}; {mend}", path=path, name=name, mend=advice))


def read_mailing_list(path: Path, columns: Sequence[str] = (), sheets: Sequence[str] = ()) -> MailingList:
    """Read the addresses in a CSV file or workbook. Raise ConfigError if it has none.

    By default it reads every visible sheet, and every column of addresses that is not headed 旧 or 備考.
    """
    blocks_by_sheet = {}
    headings: list[str] = []
    for sheet in _choose_sheets(path, read_sheets(path), sheets):
        blocks = _split_into_blocks(sheet.rows, columns)
        blocks_by_sheet[sheet.name] = blocks
        for block in blocks:
            headings.extend(block.headings.values())

    sheets_to_read = []
    for name, blocks in blocks_by_sheet.items():
        if any(_address_columns(block, columns) for block in blocks):
            sheets_to_read.append(name)

    mailing_list = MailingList(path)
    if not sheets:
        mailing_list.sheets = sheets_to_read
    for name in sheets_to_read:
        shown_name = name if len(sheets_to_read) > 1 else ""
        for block in blocks_by_sheet[name]:
            _read_block(mailing_list, block, columns, shown_name)

    _check_columns_exist(path, headings, columns)
    if not mailing_list.members:
        raise ConfigError(
            tr("{path}: holds no mail address; put them in a column headed メール, or name it with `column`", path=path)
        )
    return mailing_list
