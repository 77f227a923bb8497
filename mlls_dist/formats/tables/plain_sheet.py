"""Sheets of plain values in a large workbook, read many times faster than by openpyxl.

Most cells of a table repeat another. So the XML is only cut into cells here, and calamine reads a sheet of the distinct
ones. It shows neither formulas, errors nor number formats, so it only gets a sheet where none of that matters.
"""

import io
import re
from collections import defaultdict
from contextlib import suppress
from itertools import chain, count
from typing import Any, NamedTuple
from xml.etree import ElementTree
from zipfile import ZipFile

import numpy as np
from numpy.typing import NDArray
from python_calamine import CalamineWorkbook

from mlls_dist.formats.tables.grid import check_table_size
from mlls_dist.problem.instance import Ints

LEAST_BYTES = 100_000  # of the largest sheet
# A formula, a namespace, a whole number too long for a float, or a cell of a rare type.
_UNUSUAL = re.compile(rb'<(?:f|\w+:|v>\d{16}|c(?!(?: s="\d+")?(?: t="(?:[nsb]|inlineStr)")? ?/?>))')
_PADS_WITH_ZEROS = re.compile(rb"""formatCode=["']00+["']""")
_OPENING, _MOST_LETTERS, _MOST_DIGITS = b'<c r="', 2, 6
_SHARED_BY_SHEETS = ("workbook.xml", ".rels", "styles.xml", "sharedstrings.xml", "[content_types].xml")
_PER_ROW, _FILLER = 250, b"><v>0</v></c>"  # in the sheet of distinct cells


class PlainSheet(NamedTuple):
    values: list[Any]
    cells: Ints  # places in `values`, one row after another
    widths: Ints


class PlainSheets:
    def __init__(self, data: bytes) -> None:
        self._archive = ZipFile(io.BytesIO(data))
        self.members: dict[str, str] = {}  # of the archive, by sheet; none if calamine is of no use
        with suppress(KeyError, StopIteration, ElementTree.ParseError):  # openpyxl may still make sense of it
            members, names = self._find_members(), self._archive.namelist()
            is_large = max((self._archive.getinfo(one).file_size for one in members.values()), default=0) >= LEAST_BYTES
            styles = (self._archive.read(name) for name in names if name.endswith("styles.xml"))
            self.members = members if is_large and not any(map(_PADS_WITH_ZEROS.search, styles)) else {}

    def read(self, name: str) -> PlainSheet | None:
        """None if the sheet is not for calamine."""
        if name not in self.members:
            return None
        xml = self._archive.read(self.members[name])
        first, end = xml.find(b"<sheetData>"), xml.rfind(b"</sheetData>")
        if not 0 < first < end or not (found := _find_cells(np.frombuffer(xml, np.uint8), first, end)):
            return None
        rows, columns, starts, ends = found
        distinct: defaultdict[bytes, int] = defaultdict(count().__next__)
        cuts = zip(starts.data, ends.data, strict=True)
        places = np.fromiter((distinct[xml[start:end]] for start, end in cuts), np.int64, len(rows))
        if (values := self._values_of(name, xml[:first], list(distinct))) is None:
            return None
        is_filled = np.array([value != "" for value in values])[places]
        rows, columns, widths = rows[is_filled], columns[is_filled], np.zeros(rows.max() + 1, np.int64)
        np.maximum.at(widths, rows, columns + 1)
        check_table_size(len(widths), int(widths.sum()))
        cells = np.full(widths.sum(), len(values))
        cells[(widths.cumsum() - widths)[rows] + columns] = places[is_filled]
        return PlainSheet([*values, ""], cells, widths)

    def _values_of(self, name: str, head: bytes, cells: list[bytes]) -> list[Any] | None:
        """Each of `cells` is what follows a cell's reference."""
        full = cells + [_FILLER] * (_PER_ROW - len(cells) % _PER_ROW)  # calamine would trim empty cells at the edges
        rows = b"".join(
            b"<row><c" + b"<c".join([*full[at : at + _PER_ROW], _FILLER]) + b"</row>"
            for at in range(0, len(full), _PER_ROW)
        )
        if _UNUSUAL.search(rows):
            return None
        with ZipFile(data := io.BytesIO(), "w") as book:
            book.writestr(self.members[name], head + b"<sheetData>" + rows + b"</sheetData></worksheet>")
            for member in self._archive.namelist():
                if member.lower().endswith(_SHARED_BY_SHEETS):
                    book.writestr(member, self._archive.read(member))
        data.seek(0)
        try:
            read = CalamineWorkbook.from_filelike(data).get_sheet_by_name(name).to_python(skip_empty_area=False)
        except Exception:  # openpyxl may still make sense of it
            return None
        values = list(chain.from_iterable(row[:-1] for row in read))
        return values[: len(cells)] if len(values) == len(full) else None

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


def _find_cells(xml: NDArray[np.uint8], first: int, end: int) -> tuple[Ints, Ints, Ints, Ints] | None:
    """Each cell's row and column, and where the rest of it starts and ends. None if anything is out of the ordinary."""
    tags = np.flatnonzero(xml[first:end] == ord("<")) + first
    kinds = xml[1:][tags]
    is_cell = kinds == ord("c")
    opened = tags[is_cell]
    if not len(opened) or ((kinds == ord("!")) | (kinds == ord("?"))).any():
        return None
    closings = tags[kinds == ord("/")]
    closings = closings[(xml[2:][closings] == ord("r")) & (xml[3:][closings] == ord("o"))]  # of rows
    ends = np.minimum(np.append(opened[1:], end), np.append(closings, end)[closings.searchsorted(opened)])
    width = len(_OPENING) + _MOST_LETTERS + _MOST_DIGITS + 1
    heads = np.ascontiguousarray(np.lib.stride_tricks.sliding_window_view(xml, width)[opened].T)
    if any((heads[at] != byte).any() for at, byte in enumerate(_OPENING)):
        return None
    rows, columns, length = np.zeros((3, len(opened)), np.int32)
    is_open = np.ones(len(opened), np.bool_)
    for at, byte in enumerate(heads[len(_OPENING) :]):
        digit, letter = byte - np.uint8(ord("0")), byte - np.uint8(ord("A"))
        is_digit = is_open & (digit < 10)
        is_letter = is_open & (letter < 26) & (rows == 0) & (at < _MOST_LETTERS)
        if (is_open & ~is_digit & ~is_letter & (byte != ord('"'))).any():
            return None
        rows = np.where(is_digit, rows * 10 + digit, rows)
        if is_letter.any():
            columns = np.where(is_letter, columns * 26 + letter + 1, columns)
        length += is_open
        is_open = is_digit | is_letter
    if is_open.any() or not (rows.all() and columns.all()) or rows.max() >= 10**_MOST_DIGITS:
        return None
    return rows.astype(np.int64) - 1, columns.astype(np.int64) - 1, opened + len(_OPENING) + length, ends
