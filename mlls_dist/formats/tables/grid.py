"""The cells of one file or sheet. Each distinct cell is kept, and later parsed, only once."""

import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import chain, count, islice
from typing import Any, Self

import numpy as np

from mlls_dist.errors import InputError
from mlls_dist.formats.cells import plain_text
from mlls_dist.formats.tables.code_pages import Doubt
from mlls_dist.formats.tables.values import Cell
from mlls_dist.problem.instance import Ints

MAX_TABLE_ROWS = 10_000_000
MAX_TABLE_CELLS = 100_000_000
_BLOCK_CELLS = 1 << 15  # at a time, which keeps what is temporary in the cache
_INVISIBLE = "\0\u200b\u200e\u200f\u2060\ufeff"


class Grid:
    """Rows and columns count from 0. A cell is held as its place in `values`, where 0 is the empty cell."""

    def __init__(self, rows: Iterable[Sequence[Any]], separator: str = "", doubt: Doubt | None = None) -> None:
        self.separator = separator  # empty unless the file is text
        self.doubt = doubt
        # For a column: the rows in which a workbook shows a share as a percentage.
        self.percent_rows: Callable[[int], list[int]] = lambda _: []
        raw: defaultdict[Cell, int] = defaultdict(count().__next__)
        cells, widths = array("i"), array("q")
        remaining = iter(rows)
        while chunk := list(islice(remaining, 200)):
            widths.fromlist(list(map(len, chunk)))
            cells.fromlist(list(map(raw.__getitem__, chain.from_iterable(chunk))))
            check_table_size(len(widths), len(cells))
        self._hold(raw, np.asarray(cells), np.asarray(widths))

    @classmethod
    def of_places(cls, distinct: Collection[Cell], cells: Ints, widths: Ints) -> Self:
        """`cells` are places in `distinct`, one row after another."""
        grid = cls(())
        grid._hold(distinct, cells, widths)
        return grid

    def _hold(self, distinct: Collection[Cell], cells: Ints, widths: Ints) -> None:
        separator = self.separator
        places: dict[Cell, int] = {"": 0}
        tidied = (tidy(plain_text(v.strip(" ")) if separator else v) if isinstance(v, str) else v for v in distinct)
        place = np.fromiter((places.setdefault(value, len(places)) for value in tidied), np.int32, len(distinct))
        self.values = list(places)
        self._cells = np.append(place[cells], np.int32(0))
        self.widths = widths
        self._starts = np.cumsum(self.widths) - self.widths
        self.filled_rows = np.flatnonzero(self.filled_from(0))

    def row(self, row: int) -> list[Cell]:
        start = self._starts[row]
        return [self.values[place] for place in self._cells[start : start + self.widths[row]].tolist()]

    def block(self, rows: Ints, columns: Sequence[int]) -> Ints:
        """Rows x columns of places in `values`."""
        check_table_size(len(rows), len(rows) * len(columns))
        block = np.empty((len(rows), len(columns)), np.int64)
        wanted = np.array(columns, dtype=np.int64)
        step = max(_BLOCK_CELLS // max(len(columns), 1), 1)
        for first in range(0, len(rows), step):
            some = rows[first : first + step, None]
            block[first : first + step] = self._cells[
                np.where(wanted < self.widths[some], self._starts[some] + wanted, -1)
            ]
        return block

    def filled_from(self, column: int) -> Ints:
        """How many cells of each row hold something, from this column on."""
        before = np.zeros(len(self._cells) + 1, np.int32)
        np.cumsum(self._cells > 0, out=before[1:])
        counts = before[self._starts + self.widths] - before[self._starts + np.minimum(self.widths, column)]
        return np.asarray(counts, dtype=np.int64)


def check_table_size(rows: int, cells: int, most_rows: int = MAX_TABLE_ROWS) -> None:
    if rows > most_rows or cells > MAX_TABLE_CELLS:
        limit = f"{most_rows:,} rows" if rows > most_rows else f"{MAX_TABLE_CELLS:,} cells"
        raise InputError(f"the table is over the limit of {limit}; remove what is not needed, or split the problem")


def tidy(text: str) -> str:
    """Without what a person cannot see: blanks at the ends, and the two ways to store an accent."""
    if text.isascii() and text.isprintable():
        return text.strip()
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
    return unicodedata.normalize("NFC", text).strip().strip(_INVISIBLE).strip()


def cell_of(value: Any) -> Cell:
    """From what a workbook or Parquet file holds."""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float | Decimal) or (isinstance(value, int) and abs(value) < 2**53):
        return float(value) if value == value else "NaN"
    if isinstance(value, date):
        return value.date() if isinstance(value, datetime) else value
    return "" if value is None else str(value)
