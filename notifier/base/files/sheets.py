"""CSV files and Excel workbooks, as rows of text."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from notifier.base.errors import ConfigError
from notifier.base.files.text import decoded, read_bytes
from notifier.base.translation import tr

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
MAX_ROWS, MAX_COLUMNS = 20_000, 256
MAX_UNPACKED = 32 * 2**20
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class Row(NamedTuple):
    number: int  # as Excel or an editor shows it
    cells: list[str]


class Sheet(NamedTuple):
    name: str  # empty for a CSV
    rows: list[Row]  # without the blank ones
    is_hidden: bool = False


def read_sheets(path: Path) -> list[Sheet]:
    """By what the file holds, whatever its name says."""
    data = read_bytes(path)
    if data.startswith(_OLD_OFFICE):
        raise ConfigError(
            tr("{path}: has a password, or is in Excel's old format; save it as .xlsx with no password", path=path)
        )
    if data.startswith(_ZIP):
        return _workbook(path, data)
    return [Sheet("", _filled(path, _csv_rows(path, decoded(path, data))))]


def _clean(cell: object) -> str:
    """Without the marks that keep Excel from turning text into a number."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = "" if cell is None else str(cell).replace("_x000D_", "").strip()
    return re.sub(r"""^="(.*)"$|^'(?=\d)""", r"\1", text)


def _filled(path: Path, rows: Iterable[tuple[int, Iterable[object]]]) -> list[Row]:
    filled = []
    for number, values in rows:
        cells = list(map(_clean, values))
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
    """The one that is on the most lines. A tab is the least likely to be there by chance."""
    if declared := re.match(r'"?sep=(.)"?\n', text):
        return declared[1]
    lines = re.sub(r'"[^"]*"', "", text[:100_000]).splitlines()
    return max("\t;,|", key=lambda mark: sum(mark in line for line in lines))


def _csv_rows(path: Path, text: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=_delimiter(text), skipinitialspace=True, strict=True)
    number = 1
    try:
        for cells in reader:
            yield number, cells[:MAX_COLUMNS]
            number = reader.line_num + 1
    except csv.Error:
        raise ConfigError(tr("{path}:{number}: not valid CSV; check the quotes", path=path, number=number)) from None


def _workbook(path: Path, data: bytes) -> list[Sheet]:
    import openpyxl  # slow to import, and few projects need it

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_UNPACKED:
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
                rows = ((n, row[:MAX_COLUMNS]) for n, row in enumerate(sheet.values, start=1) if any(row))
                sheets.append(Sheet(sheet.title, _filled(path, rows), sheet.sheet_state != "visible"))
            return sheets
    except ConfigError:
        raise
    except Exception:  # a damaged file fails in any of a dozen ways
        raise ConfigError(
            tr("{path}: not a workbook that can be read; open it in Excel and save it as .xlsx", path=path)
        ) from None
