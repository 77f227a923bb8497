"""Writes Excel workbooks."""

import io
import re
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from mlls_dist.errors import InputError
from mlls_dist.formats.cells import csv_text
from mlls_dist.formats.tables.values import text_of
from mlls_dist.formats.tables.workbook import SHEET_ROWS

SHEET_COLUMNS = 16_384
# XML cannot hold most control characters, so workbooks spell them as _x001B_.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]")


def format_workbook(sheets: Mapping[str, Sequence[Sequence[object]]]) -> bytes:
    """The first row of each sheet is its header."""
    for name, rows in sheets.items():
        if len(rows) > SHEET_ROWS or len(rows[0]) > SHEET_COLUMNS:
            size = f"{len(rows):,} rows by {len(rows[0]):,} columns"
            raise InputError(f"the {name} are {size}, which is more than a sheet holds; choose another format")
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "B2"
        # A reader that finds no dimensions goes through the sheet once more to learn them.
        extent = f"A1:{get_column_letter(max(map(len, rows)))}{len(rows)}"
        sheet.calculate_dimension = lambda extent=extent: extent
        for column, title in enumerate(rows[0]):
            dimensions = sheet.column_dimensions[get_column_letter(column + 1)]
            longest = max(len(str(row[column])) for row in rows[:200] if column < len(row))
            dimensions.width = min(max(longest + 3, 9), 60)
            if title in ("item", "parent", "component", "resource"):
                dimensions.number_format = "@"  # so that a code typed below keeps its zeros
        header = [_written(sheet, title, styled=True) for title in rows[0]]
        for cell in header:
            cell.font = Font(name="Calibri", size=11, bold=True)
        sheet.append(header)
        for row in rows[1:]:
            sheet.append([_written(sheet, value) for value in row])
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def _written(sheet: Any, value: Any, styled: bool = False) -> Any:
    if isinstance(value, bool):
        value = "yes" if value else None
    if isinstance(value, str):
        cell: Any = WriteOnlyCell(sheet, _CONTROL.sub(lambda found: f"_x{ord(found[0]):04X}_", value))
        cell.data_type, cell.number_format = "s", "@"
        if csv_text(value) != value:
            cell.quotePrefix = True  # it stays text when the cell is edited, too
        return cell
    if isinstance(value, float) and float(f"{value:.16g}") != value:  # openpyxl would drop the last digit
        cell = WriteOnlyCell(sheet, text_of(value))
        cell.data_type = "n"
        return cell
    if isinstance(value, date) and value.year < 1901:  # a spreadsheet's days begin in 1900
        value = str(value)
    return WriteOnlyCell(sheet, value) if styled else value
