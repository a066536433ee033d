"""Reads CSV files and Excel workbooks as rows of text."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from notifier.base.errors import ConfigError
from notifier.base.files.text import decoded, read_bytes
from notifier.base.translation import tr

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
MAX_ROWS = 20_000
MAX_COLUMNS = 256
MAX_UNPACKED = 32 * 2**20
_ZIP_SIGNATURE = b"PK\x03\x04"
_OLD_OFFICE_SIGNATURE = b"\xd0\xcf\x11\xe0"


class Row(NamedTuple):
    """A row's cells as text, up to the last that is filled."""

    number: int  # as Excel or an editor shows it
    cells: list[str]


class Sheet(NamedTuple):
    """One sheet of a workbook, or the whole of a CSV file."""

    name: str  # empty for a CSV
    rows: list[Row]  # without the blank ones
    is_hidden: bool = False


def read_sheets(path: Path) -> list[Sheet]:
    """Return a file's sheets. Its format is judged by what it holds, whatever its name says."""
    data = read_bytes(path)
    if data.startswith(_OLD_OFFICE_SIGNATURE):
        raise ConfigError(
            tr("{path}: has a password, or is in Excel's old format; save it as .xlsx with no password", path=path)
        )
    if data.startswith(_ZIP_SIGNATURE):
        return _read_workbook(path, data)
    rows = _csv_rows(path, decoded(path, data))
    return [Sheet("", _filled_rows(path, rows))]


def _cell_text(cell: object) -> str:
    """Return a cell as text, without the marks that keep Excel from turning text into a number."""
    if cell is None:
        return ""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = str(cell).replace("_x000D_", "").strip()  # Excel's escape for a carriage return
    return re.sub(r"""^="(.*)"$|^'(?=\d)""", r"\1", text)


def _filled_rows(path: Path, rows: Iterable[tuple[int, Iterable[object]]]) -> list[Row]:
    """Turn numbered rows of values into rows of text, and drop the blank ones."""
    filled = []
    for number, values in rows:
        cells = [_cell_text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            filled.append(Row(number, cells))
        if len(filled) > MAX_ROWS:
            raise ConfigError(
                tr(
                    "{path}:{number}: more than the limit of {limit:,} rows; split the file",
                    path=path,
                    number=number,
                    limit=MAX_ROWS,
                )
            )
    return filled


def _delimiter(text: str) -> str:
    """Return the delimiter that a CSV file declares, or else the one that is on the most lines.

    A tab wins a tie, because it is the least likely to be there by chance.
    """
    declared = re.match(r'"?sep=(.)"?\n', text)
    if declared:
        return declared[1]
    unquoted_lines = re.sub(r'"[^"]*"', "", text[:100_000]).splitlines()

    def count_lines_with(mark: str) -> int:
        return sum(mark in line for line in unquoted_lines)

    return max("\t;,|", key=count_lines_with)


def _csv_rows(path: Path, text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's cells, with the number of the line on which the row begins."""
    reader = csv.reader(io.StringIO(text), delimiter=_delimiter(text), skipinitialspace=True, strict=True)
    number = 1
    try:
        for cells in reader:
            yield number, cells[:MAX_COLUMNS]
            number = reader.line_num + 1
    except csv.Error:
        raise ConfigError(tr("{path}:{number}: not valid CSV; check the quotes", path=path, number=number)) from None


def _worksheet_rows(worksheet: Any) -> Iterator[tuple[int, Iterable[object]]]:
    """Yield the number and values of each row that has any."""
    for number, values in enumerate(worksheet.values, start=1):
        if any(values):
            yield number, values[:MAX_COLUMNS]


def _read_workbook(path: Path, data: bytes) -> list[Sheet]:
    import openpyxl  # slow to import, and few projects need it

    try:
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if sum(part.file_size for part in parts) > MAX_UNPACKED:
            raise ConfigError(
                tr(
                    "{path}: larger than the limit of {limit} MB unpacked; split the file",
                    path=path,
                    limit=MAX_UNPACKED // 2**20,
                )
            )
        with warnings.catch_warnings(action="ignore"):  # of styles and drop-down lists that it does not keep
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            sheets = []
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs write them wrongly
                rows = _filled_rows(path, _worksheet_rows(sheet))
                sheets.append(Sheet(sheet.title, rows, is_hidden=sheet.sheet_state != "visible"))
            return sheets
    except ConfigError:
        raise
    except Exception:  # a damaged file fails in any of a dozen ways
        raise ConfigError(
            tr("{path}: not a workbook that can be read; open it in Excel and save it as .xlsx", path=path)
        ) from None
