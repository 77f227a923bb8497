"""A grid with its header found. It reads columns as codes, numbers or periods, and notes each fault by its place."""

from collections.abc import Callable, Collection, Sequence
from datetime import date
from difflib import get_close_matches
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from mlls_dist.errors import MOST_LISTED, InputError, listed
from mlls_dist.formats.tables.codes import Codes
from mlls_dist.formats.tables.grid import Grid
from mlls_dist.formats.tables.names import (
    FIELDS,
    HEADER_ROWS,
    PERIOD_TABLES,
    is_total,
    key_of,
    match_extra,
    match_header,
)
from mlls_dist.formats.tables.reading import Reading
from mlls_dist.formats.tables.values import MOMENTS, NUMBERS, Cell, Moment, Spelling, Value, moment_readings, text_of
from mlls_dist.problem.build import MAX_NUMBER
from mlls_dist.problem.instance import Floats, Ints

EMPTY, FAULTY = -1, -2  # in place of an index or a number; a faulty cell has been reported
_DATES = ("due", "release", "valid_from", "valid_to")
_NOT_NUMBERS = {"item", "resource", "family", "parent", "component", "level", "position", "list", *_DATES}
_NOT_NUMBERS |= {"unit", "batch_unit", "order", "status", "warehouse", "phantom", "type", "active", "is_default"}
_YES = {"yes", "y", "true", "1", "x", "ja", "wahr", "oui"}
_NO = {"", "no", "n", "false", "0", "nein", "falsch", "non", "inactive"}
_BY_PERIOD = {"resources", "families", "orders", *PERIOD_TABLES}

Mask = NDArray[np.bool_]


class Table:
    def __init__(self, name: str, kind: str, grid: Grid, reading: Reading) -> None:
        self.name, self.kind, self.grid, self.reading = name, kind, grid, reading
        self._problems: list[tuple[int, int, str]] = []
        self.has_sound_moments = True
        self._given = reading.headers_for(kind)
        if not len(grid.filled_rows):
            raise InputError(f"the table is empty; it needs a header with {self._usual_columns}")
        self.header_row = int(max(grid.filled_rows[:HEADER_ROWS], key=self._fitness_as_header))
        self.header = [text_of(cell) for cell in grid.row(self.header_row)]
        self.columns, self.rivals = match_header(kind, self.header, self._given)
        self.rows = self._data_rows()
        self.remarks: list[str] = []  # on what was done with its cells
        self.read_columns: set[int] = set()  # those of no field, such as periods
        self.further_columns: dict[int, str] = {}  # of a field that has one already

    @property
    def problems(self) -> list[str]:
        problems = list(self._problems)
        for field, rival in self.rivals.items():
            both = f"{self.header[self.columns[field]]!r} and {self.header[rival]!r}"
            problem = f"{both} could both be the {field}; rename one, or {self._option(field)}"
            problems.append((self.header_row, rival, f"{self.place(self.header_row, rival)}: {problem}"))
        return [problem for *_, problem in sorted(problems)]

    def is_given(self, field: str) -> bool:
        return field in self._given

    def claim(self, field: str, apart_from: Collection[int] = ()) -> int | None:
        """The column of one of the extra fields, if there is one and it is not empty."""
        if field not in self.columns and self._given.get(field) != "":
            taken = {*self.columns.values(), *apart_from}
            while (match := match_extra(self.kind, field, self.header, taken)).columns:
                if self.cells(column := match.columns[field]).any():
                    self.columns[field] = column
                    rival = match.rivals.get(field, column)
                    if field not in ("order", "warehouse", "type", "status", "list") and self._differ(column, rival):
                        self.rivals[field] = rival
                    break
                taken.add(column)
        return self.columns.get(field)

    def unclaim(self, field: str) -> None:
        del self.columns[field]
        self.rivals.pop(field, None)

    def _differ(self, column: int, other: int) -> bool:
        return bool(self.cells(other).any() and (self.cells(column) != self.cells(other)).any())

    def words(self, column: int, rows: Ints | None = None) -> tuple[Ints, list[str]]:
        """Each row's place among the column's distinct texts."""
        cells = self.grid.block(self.rows if rows is None else rows, [column])[:, 0]
        places, at = np.unique(cells, return_inverse=True)
        return at, [text_of(self.grid.values[place]) for place in places.tolist()]

    def holds_flags(self, column: int) -> bool:
        return all(key_of(word) in _YES | _NO for word in self.words(column)[1])

    def flags(self, field: str, rows: Ints | None = None, empty: bool = False) -> Mask:
        """Of a column of yes and no, if there is one."""
        if (column := self.claim(field)) is None:
            return np.full(len(self.rows), empty)
        at, words = self.words(column, rows)
        keys = [key_of(word.removesuffix(".0")) for word in words]
        is_other = np.array([key not in _YES | _NO | {field} for key in keys], np.bool_)[at]
        advice = f"write yes or no, or leave the column out with --column {self.kind}.{field}="
        self.note_each(is_other, [column], lambda cell: f"{text_of(cell)!r:.40} is unclear; {advice}", rows)
        is_set: Mask = np.array([key not in _NO if key else empty for key in keys], np.bool_)[at]
        return is_set

    def place(self, row: int, column: int | None = None) -> str:
        place = f"{self.name}, row {row + 1}" if self.name else f"row {row + 1}"
        if column is None:
            return place
        title = self.header[column] if column < len(self.header) and row != self.header_row else ""
        return f"{place}, column {_letters(column)}" + (f" ({title:.40})" if title else "")

    def note(self, row: int, column: int | None, problem: str) -> None:
        self._problems.append((row, column or 0, f"{self.place(row, column)}: {problem}"))

    def note_each(
        self, faulty: Mask, columns: Sequence[int], problem: Callable[[Any], str], rows: Ints | None = None
    ) -> None:
        """`faulty` is rows x columns, or by row for one column. `problem` words the fault, given the cell."""
        rows = self.rows if rows is None else rows
        at_row, at_column = np.nonzero(faulty.reshape(len(rows), len(columns)))
        for r, c in zip(at_row[:MOST_LISTED], at_column[:MOST_LISTED], strict=True):
            cell = self.grid.values[self.grid.block(rows[r : r + 1], [columns[c]])[0, 0]]
            self.note(rows[r], columns[c], problem(cell))
        if more := len(at_row[MOST_LISTED:]):
            self.note(rows[at_row[MOST_LISTED]], None, f"{more:,} more cells like those above, from here on")

    def note_repeats(self, keys: Ints, column: int) -> None:
        """Of rows whose key, unless it is EMPTY or FAULTY, an earlier row has."""
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        is_repeat = (keys >= 0) & (first[group] != np.arange(len(keys)))
        earlier = iter(self.rows[first[group][is_repeat]])
        self.note_each(
            is_repeat, [column], lambda cell: f"{text_of(cell)!r:.60} is also in row {next(earlier) + 1}; keep one row"
        )

    def refuse_header(self, *fields: str, otherwise: str = "") -> NoReturn:
        raise InputError(f"row {self.header_row + 1}: {self._lacks(fields, otherwise)}")

    def expect(self, *fields: str, otherwise: str = "") -> None:
        """Note which of these are missing, unless the user said that there is none."""
        if missing := [field for field in fields if field not in self.columns and self._given.get(field) != ""]:
            self.note(self.header_row, None, self._lacks(missing, otherwise))

    def check_spelling(self, *fields: str) -> None:
        """An optional column that is misspelt must not be taken for an extra one."""
        for field in fields:
            if field not in self.columns and self._given.get(field) != "":
                for column in self.other_columns:
                    key = key_of(self.header[column])
                    if key_of(field) in key or get_close_matches(key, [key_of(field)], cutoff=0.8):
                        name = f"{self.kind}.{field}"
                        advice = f'if so, give --column {name}="{self.header[column]}", and if not, --column {name}='
                        self.note(self.header_row, column, f"is {self.header[column]!r} the {field}? {advice}")

    @property
    def other_columns(self) -> list[int]:
        return [column for column, title in enumerate(self.header) if title and column not in self.columns.values()]

    @cached_property
    def period_columns(self) -> list[int]:
        cells = self.grid.row(self.header_row)
        return [column for column in self.other_columns if moment_readings(cells[column]) != (None, None)]

    def cells(self, column: int) -> Ints:
        return self.grid.block(self.rows, [column])[:, 0]

    def texts(self, column: int) -> list[str]:
        places = self.cells(column)
        self.check_code_page(places[:, None], [column], self.rows)
        return [text_of(self.grid.values[place]) for place in places.tolist()]

    def drop_totals(self, column: int, codes: Codes | None = None) -> None:
        places = self.cells(column)
        words = [place for place in _distinct(places) if is_total(self.grid.values[place])]
        totals = [
            place for place in words if not codes or codes.is_open or codes.find(str(self.grid.values[place])) is None
        ]
        if totals:
            self.rows = self.rows[~np.isin(places, totals)]

    def indices(self, column: int, codes: Codes) -> Ints:
        """Where each row's code stands among `codes`, or EMPTY or FAULTY."""
        places = self.cells(column)
        index = np.full(len(self.grid.values), EMPTY)
        for place in _distinct(places):
            found = codes.find(text_of(self.grid.values[place]))
            index[place] = FAULTY if found is None else found
        if (index == FAULTY).any() and self.check_code_page(places[:, None], [column], self.rows):
            first = np.zeros(len(places), bool)
            first[np.unique(places, return_index=True)[1]] = True
            self.note_each(first & (index[places] == FAULTY), [column], lambda cell: codes.unknown(text_of(cell)))
        return index[places]

    def numbers(self, columns: Sequence[int]) -> Floats:
        """Rows x columns of numbers from 0 up, or EMPTY or FAULTY."""
        places = self.grid.block(self.rows, columns)
        witnesses = [column for field, column in self.columns.items() if field not in _NOT_NUMBERS]
        # Commas between cells go with decimal points.
        usual = "." if self.grid.separator == "," else None
        number = np.full(len(self.grid.values), float(EMPTY))
        for place, value in self._read(NUMBERS, places, self.rows, columns, witnesses, usual).items():
            number[place] = FAULTY if value is None or not 0 <= value <= MAX_NUMBER else value
        found: Floats = number[places]
        self.note_each(found == FAULTY, columns, _not_a_number)
        return found

    def field(self, field: str, empty: float = 0.0) -> Floats:
        """The numbers of one field. A missing column counts as empty."""
        if field not in self.columns:
            return np.full(len(self.rows), float(empty))
        found = self.numbers([self.columns[field]])[:, 0]
        return np.where(found == EMPTY, empty, found)

    def moments(self, rows: Ints, columns: Sequence[int]) -> tuple[Ints, list[Moment]]:
        """Each cell as a place in the list of periods and days that comes with them, or EMPTY or FAULTY."""
        places = self.grid.block(rows, columns)
        witnesses = [self.columns[field] for field in _DATES if field in self.columns]
        index = np.full(len(self.grid.values), EMPTY)
        found: dict[Moment, int] = {}
        problems = len(self._problems)
        # Dates with points have the day first.
        for place, moment in self._read(MOMENTS, places, rows, columns, witnesses, ".").items():
            index[place] = FAULTY if moment is None else found.setdefault(moment, len(found))
        self.note_each(index[places] == FAULTY, columns, not_a_moment, rows)
        self.has_sound_moments &= len(self._problems) == problems
        return index[places], list(found)

    def check_code_page(self, places: Ints, columns: Sequence[int], rows: Ints) -> bool:
        """Whether these cells say the same in every code page that the file may be in."""
        if doubt := self.grid.doubt:
            for place in _distinct(places):
                text = str(self.grid.values[place])
                if not text.isascii() and len(readings := doubt.readings(text)) > 1:
                    r, c = np.argwhere(places == place)[0]
                    shown = " or ".join(f"{one!r:.40} ({page})" for one, page in list(readings.items())[:6])
                    advice = "name the code page with --encoding, or save the file as UTF-8"
                    self.note(rows[r], columns[c], f"the file is not UTF-8, and this could be {shown}; {advice}")
                    return False
        return True

    def _read(
        self,
        spelling: Spelling[Value],
        places: Ints,
        rows: Ints,
        columns: Sequence[int],
        witnesses: Sequence[int],
        usual: str | None,
    ) -> dict[int, Value | None]:
        """The value of each distinct cell.

        One that can be read in two ways follows the cells here and in `witnesses` that cannot, and the user's option.
        Failing both, one that holds the mark `usual` takes the first convention.
        """
        values = self.grid.values
        pairs = {place: spelling.readings(values[place]) for place in _distinct(places)}
        found = {place: second if first is None else first for place, (first, second) in pairs.items()}
        two_ways = [place for place, pair in pairs.items() if None not in pair and pair[0] != pair[1]]
        if not two_ways:
            return found
        others = {place: spelling.readings(values[place]) for place in _distinct(self.grid.block(self.rows, witnesses))}
        shown = {pair.index(None) ^ 1: place for place, pair in (pairs | others).items() if pair.count(None) == 1}
        option = getattr(self.reading, spelling.option)
        allowed = {spelling.conventions.index(option)} if option else {0, 1}
        if len(settled := allowed & (shown.keys() or allowed)) == 1:
            return found | {place: pairs[place][min(settled)] for place in two_ways}
        if not shown:
            two_ways = [place for place in two_ways if not usual or usual not in str(values[place])]
        if len(unsettled := np.argwhere(np.isin(places, two_ways))):
            r, c = unsettled[0]
            either = " or ".join(text_of(one) for one in pairs[places[r, c]] if isinstance(one, float | date))
            advice = "say which with " + " or ".join(f"--{spelling.option} {one}" for one in spelling.conventions)
            if option:
                advice = f"--{spelling.option} {option} goes against {values[min(shown.values())]!r}; correct one"
            more = f" (and {len(unsettled) - 1:,} more like it)" if len(unsettled) > 1 else ""
            self.note(rows[r], columns[c], f"{values[places[r, c]]!r} could be {either}{more}; {advice}")
        return found

    def _fitness_as_header(self, row: int) -> tuple[int, int]:
        cells = self.grid.row(row)[:200]
        columns = match_header(self.kind, [text_of(cell) for cell in cells], self._given).columns
        known = len(columns)
        if self.kind in _BY_PERIOD and columns.keys() & {"item", "resource", *["family"] * (self.kind == "families")}:
            known += min(sum(moment_readings(cell) != (None, None) for cell in cells), 2)
        return known, sum(cell != "" for cell in cells)

    def _data_rows(self) -> Ints:
        grid = self.grid
        rows = grid.filled_rows[grid.filled_rows > self.header_row]
        # Paged reports repeat their header, and some exports add comments.
        known = sorted(self.columns.values())[:2]
        if len(known) > 1:
            repeats = rows
            for column, title in zip(known, grid.block(np.array([self.header_row]), known)[0], strict=True):
                repeats = repeats[grid.block(repeats, [column])[:, 0] == title]
            rows = _without(rows, repeats.tolist())
        if len(self.header) > 1:
            lone = rows[grid.widths[rows] == 1].tolist()
            rows = _without(rows, [row for row in lone if str(grid.row(row)[0]).startswith(("# ", "```"))])
        if grid.separator and len(rows) and grid.widths[rows].max() > len(self.header):
            too_long = grid.filled_from(len(self.header))[rows] > 0
            problem = f"the row has more cells than the header; put quotes around a cell that holds {grid.separator!r}"
            self.note_each(too_long, [len(self.header)], lambda _: problem, rows)
        return rows

    @property
    def _usual_columns(self) -> str:
        return "parent, component, quantity" if self.kind == "bom" else listed(list(FIELDS[self.kind])[:3])

    def _option(self, field: str) -> str:
        return f"say which with --column {self.kind}.{field}=HEADER"

    def _lacks(self, fields: Sequence[str], otherwise: str = "") -> str:
        found = listed((f"{title!r:.40}" for title in self.header if title), 12)
        page = "; the file is not UTF-8, so --encoding may be needed too" if self.grid.doubt else ""
        advice = f"rename yours, or {self._option(fields[0])}{page}"
        return f"no column for {', '.join(fields)}{otherwise} among {found}; {advice}"


def _distinct(places: Ints) -> list[int]:
    """Without the empty cell."""
    found: list[int] = (np.flatnonzero(np.bincount(places.ravel())[1:]) + 1).tolist()
    return found


def _without(rows: Ints, dropped: list[int]) -> Ints:
    return rows[~np.isin(rows, dropped)] if dropped else rows


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def _not_a_number(cell: Cell) -> str:
    text = text_of(cell)
    if isinstance(cell, date):
        return f"{text} is a date, which a spreadsheet may have made of a number; retype the number"
    if text.startswith("="):
        return f"the formula {text!r:.40} has no stored result; open the file in a spreadsheet and save it"
    if NUMBERS.readings(cell) == (None, None):
        return f"{text!r:.40} is not a number; write only the number"
    return f"{text!r:.40} is out of range; give a number from 0 to {MAX_NUMBER:g}"


def not_a_moment(cell: Cell) -> str:
    return f"{text_of(cell)!r:.40} is neither a date nor a period; write it like 2027-01-04, 2027-W01, 2027-01 or 1"
