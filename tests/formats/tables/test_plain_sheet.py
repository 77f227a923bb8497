"""A large sheet reads the same whichever library takes it."""

import io
import zipfile
from datetime import date, datetime, time

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

from mlls_dist.formats.tables import plain_sheet
from mlls_dist.formats.tables.workbook import Workbook

VALUES = ["00417", " Öl & <Fett> ", "a\nb", "_x001B_", None, 1, True, 0.1, -3e-9, 123456789012345, date(2027, 1, 4)]
MORE = [datetime(2027, 1, 4, 23, 59), time(8, 30), date(1950, 2, 28)]


def saved(change=lambda sheet: None, epoch=CALENDAR_WINDOWS_1900):
    book = openpyxl.Workbook()
    book.epoch = epoch
    book.active.append([])
    for row in range(400):
        book.active.append([None, *VALUES, *MORE[: row % 4]])
    change(book.active)
    book.save(data := io.BytesIO())
    return data.getvalue()


def is_for_calamine(data):
    return plain_sheet.PlainSheets(data).read("Sheet") is not None


def rows_of(data):
    grid = Workbook(data).grid("Sheet")
    return [grid.row(row) for row in range(len(grid.widths))]


@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904])
def test_both_libraries_give_the_same_cells(monkeypatch, epoch):
    data = saved(epoch=epoch)
    assert is_for_calamine(data)
    quick = rows_of(data)
    monkeypatch.setattr(plain_sheet, "LEAST_BYTES", 10**9)
    assert quick == rows_of(data) and quick[1][:2] == ["", "00417"]


@pytest.mark.parametrize(
    ("cell", "value", "number_format"),
    [("C9", "=1+1", "0"), ("C9", "#N/A", "0"), ("C9", 417, "00000"), ("C9", 10**15 + 1, "0"), ("XFD1000000", 1, "0")],
)
def test_what_calamine_would_hide_or_choke_on_goes_to_openpyxl(cell, value, number_format):
    def change(sheet):
        sheet[cell], sheet[cell].number_format = value, number_format

    assert not is_for_calamine(saved(change))


def with_xml_changed(data, old, new):
    with zipfile.ZipFile(io.BytesIO(data)) as given, zipfile.ZipFile(changed := io.BytesIO(), "w") as book:
        for name in given.namelist():
            text = given.read(name)
            assert old in text or "sheet1" not in name
            book.writestr(name, text.replace(old, new) if "sheet1" in name else text)
    return changed.getvalue()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"<c ", b"\n  <c "),
        (b"</row>", b"\n</row>\n"),
        (b'<c r="G9"', b"<c"),
        (b'<c r="G9" t="n"', b'<c t="n" r="G9"'),
        (b'<c r="G9"', b"<c r='G9'"),
        (b'<row r="9">', b'<row r="9"><!-- <c r="A9"><v>7</v></c> -->'),
        (b'<row r="9">', b'<row r="9"><c r="A9" s="1"/>'),
        (b"</sheetData>", b'<row r="500"/><row r="501"><c r="AB501"><v>7</v></c></row></sheetData>'),
    ],
)
def test_the_way_that_the_xml_is_written_changes_no_cell(monkeypatch, old, new):
    data = with_xml_changed(saved(), old, new)
    quick = rows_of(data)
    monkeypatch.setattr(plain_sheet, "LEAST_BYTES", 10**9)
    assert quick == rows_of(data)
