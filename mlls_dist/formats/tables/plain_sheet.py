"""Sheets of plain values in a large workbook, which calamine reads many times faster than openpyxl does.

It shows neither formulas, errors nor number formats, and it takes memory for the whole rectangle around the cells. So
it only gets a sheet where none of that matters.
"""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

from python_calamine import CalamineWorkbook

LEAST_BYTES = 100_000  # of the largest sheet
# A formula, a namespace, a whole number too long for a float, or a cell that is far out or of a rare type.
_UNUSUAL = re.compile(
    rb'<(?:f|\w+:|v>\d{16}|c(?! r="(?:[A-Z]\d{1,6}|[A-Z]{2}\d{1,5})"(?: s="\d+")?(?: t="(?:[nsb]|inlineStr)")? ?/?>))'
)
_PADS_WITH_ZEROS = re.compile(rb"""formatCode=["']00+["']""")


class PlainSheets:
    def __init__(self, data: bytes) -> None:
        self._data, self._archive = data, ZipFile(io.BytesIO(data))
        self.members: dict[str, str] = {}  # of the archive, by sheet; none if calamine is of no use
        with suppress(KeyError, StopIteration, ElementTree.ParseError):  # openpyxl may still make sense of it
            members, names = self._find_members(), self._archive.namelist()
            is_large = max((self._archive.getinfo(one).file_size for one in members.values()), default=0) >= LEAST_BYTES
            styles = (self._archive.read(name) for name in names if name.endswith("styles.xml"))
            self.members = members if is_large and not any(map(_PADS_WITH_ZEROS.search, styles)) else {}

    def rows(self, name: str) -> Iterator[list[Any]] | None:
        """None if the sheet is not for calamine."""
        if name not in self.members:
            return None
        xml = self._archive.read(self.members[name])
        first, end = xml.find(b"<sheetData>"), xml.rfind(b"</sheetData>")
        if not 0 < first < end or _UNUSUAL.search(xml, first, end):
            return None
        has_flags = b't="b"' in xml
        del xml
        try:
            sheet = self._book.get_sheet_by_name(name)
        except Exception:  # openpyxl may still make sense of it
            return None
        if not sheet.start:
            return None
        rows = _from_first_column(sheet.iter_rows(), sheet.start[1])
        # As keys, True and 1 are the same.
        return ([str(v).upper() if type(v) is bool else v for v in row] for row in rows) if has_flags else rows

    @cached_property
    def _book(self) -> CalamineWorkbook:
        return CalamineWorkbook.from_filelike(io.BytesIO(self._data))

    def _find_members(self) -> dict[str, str]:
        book, links = (self._archive.read(name) for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels"))
        targets = {
            link.attrib["Id"]: link.attrib["Target"]
            for link in ElementTree.fromstring(links)
            if link.attrib["Type"].endswith("/worksheet")
        }
        members = {}
        for sheet in ElementTree.fromstring(book).iterfind("{*}sheets/{*}sheet"):
            if target := targets.get(next(value for key, value in sheet.attrib.items() if key.endswith("}id"))):
                members[sheet.attrib["name"]] = target[1:] if target.startswith("/") else f"xl/{target}"
        return members


def _from_first_column(rows: Iterator[list[Any]], skipped: int) -> Iterator[list[Any]]:
    for row in rows:
        while row and row[-1] == "":
            row.pop()
        yield [""] * skipped + row if skipped and row else row
