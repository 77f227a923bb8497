"""Reads Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

from mlls_dist.errors import InputError
from mlls_dist.formats.tables.grid import Grid, cell_of
from mlls_dist.formats.tables.plain_sheet import PlainSheets
from mlls_dist.formats.tables.values import Cell
from mlls_dist.formats.text import MAX_FILE_BYTES

SHEET_ROWS = 1_048_576
_SPELT_CONTROL = re.compile(r"_x(00[01][0-9A-F]|FFF[EF])_")


class Workbook:
    def __init__(self, data: bytes) -> None:
        self._data = data
        with _unpacking():
            unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
            if unpacked > MAX_FILE_BYTES:
                raise InputError(
                    f"the workbook unpacks to {unpacked >> 20:,} MB, over the limit of {MAX_FILE_BYTES >> 20:,} MB; "
                    "save its tables as CSV files"
                )
            self._plain = PlainSheets(data)
            self.sheets: list[str] = list(self._plain.members) or [sheet.title for sheet in self._formulas.worksheets]

    def grid(self, name: str) -> Grid:
        with _unpacking():
            if sheet := self._plain.read(name):
                grid = Grid.of_places(list(map(_value, sheet.values)), sheet.cells, sheet.widths)
            else:
                grid = Grid(self._rows(name))
        grid.percent_rows = partial(self._percent_rows, name)
        return grid

    def _percent_rows(self, name: str, column: int) -> list[int]:
        with _unpacking():
            cells = ((number, row[column]) for number, row in _numbered_rows(self._formulas, name) if column < len(row))
            return [number - 1 for number, cell in cells if re.search(r'(?<!["\\])%', cell.number_format or "")]

    @cached_property
    def _formulas(self) -> Any:
        return self._load(data_only=False)

    @cached_property
    def _results(self) -> Any:
        return self._load(data_only=True)

    def _load(self, data_only: bool) -> Any:
        import openpyxl  # which takes as long as to read a large plain sheet

        return openpyxl.load_workbook(io.BytesIO(self._data), read_only=True, data_only=data_only, keep_links=False)

    def _rows(self, name: str) -> Iterator[list[Cell]]:
        """Results alone would show a formula that was never calculated as an empty cell, so they come second."""
        results = None
        for number, row in _numbered_rows(self._formulas, name):
            cells = [_cell(cell) for cell in row]
            if formulas := [column for column, cell in enumerate(row) if cell.data_type == "f"]:
                results = results or _numbered_rows(self._results, name)
                stored = next(found for at, found in results if at == number)
                for column in formulas:
                    if stored[column].value is not None or stored[column].data_type == "str":
                        cells[column] = _cell(stored[column])
            yield cells


def _numbered_rows(book: Any, name: str) -> Iterator[tuple[int, Any]]:
    sheet = book[name]
    sheet.reset_dimensions()  # some programs state them wrongly
    for number, row in enumerate(sheet.iter_rows(), 1):
        if number > SHEET_ROWS:
            raise InputError(f"the sheet is over the limit of {SHEET_ROWS:,} rows; save it as a CSV file")
        yield number, row


def _cell(cell: Any) -> Cell:
    value = cell.value
    if type(value) is int and cell.has_style and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))  # a code that is shown as 00417
    return _value(value)


def _value(value: Any) -> Cell:
    if type(value) is str:
        return _SPELT_CONTROL.sub(lambda spelt: chr(int(spelt[1], 16)), value) if "_x" in value else value
    return cell_of(value)


@contextmanager
def _unpacking() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which play no part
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception:  # damage surfaces as almost any error of the zip, XML and workbook layers
            raise InputError(
                "this is no workbook that can be read: it is damaged, has a password or is in another format; "
                "open it in a spreadsheet and save it as .xlsx"
            ) from None
