"""Amounts by item and period, in any of three layouts: periods as columns, periods as rows, or one line an amount."""

import re
from itertools import compress
from typing import NamedTuple

import numpy as np

from mlls_dist.errors import counted, listed
from mlls_dist.formats.tables.codes import Codes
from mlls_dist.formats.tables.measures import Measures, claim_unit, times
from mlls_dist.formats.tables.names import is_total, match_header
from mlls_dist.formats.tables.order_lines import OpenLines, due_moments, keep_open_lines, open_amounts
from mlls_dist.formats.tables.table import EMPTY, Mask, Table, not_a_moment
from mlls_dist.formats.tables.values import Moment, number_readings
from mlls_dist.problem.instance import Floats, Ints


class Series(NamedTuple):
    """`keys`, `when` and `amounts` broadcast to one shape. Each may hold EMPTY or FAULTY."""

    table: Table
    keys: Ints
    when: Ints  # places in `moments`
    amounts: Floats
    moments: list[Moment]
    period_columns: list[int]  # where periods are columns
    is_lines: bool = False
    ordered_by: Ints | None = None  # by line: the row that names its order

    def cell_of(self, moment: int) -> tuple[int, int]:
        """The first row and column that name this moment."""
        at = int(np.argmax(self.when.ravel() == moment))
        if self.period_columns:
            return self.table.header_row, self.period_columns[at]
        return int(self.table.rows[at]), self.table.columns["due"]

    def sums(self, period_of: Ints, shape: tuple[int, int]) -> tuple[Floats, Ints]:
        """The sum and the count of the amounts for each key and period. A period below 0 is left out."""
        period = np.append(period_of, [-1, -1])[self.when]
        given = (self.keys >= 0) & (period >= 0) & (self.amounts >= 0)
        cell = (self.keys * shape[1] + period)[given]
        size = shape[0] * shape[1]
        sums = np.asarray(np.bincount(cell, self.amounts[given], size), dtype=np.float64)
        return sums.reshape(shape), np.bincount(cell, None, size).reshape(shape)


def read_series(table: Table, items: Codes, measures: Measures | None = None) -> Series:
    """With `measures`, it is demand or receipts, and may be an export of orders."""
    columns = table.columns
    if {"item", "due", "quantity"} <= columns.keys():
        return _lines(table, items, measures)
    if "item" in columns and table.period_columns:
        table.drop_totals(columns["item"], items)
        for field in ("due", "quantity"):  # whatever has such a header plays no part
            table.rivals.pop(field, None)
        keys = read_keys(table, "item", items)
        series = periods_as_columns(table, keys)
        for field in ("due", "quantity"):
            columns.pop(field, None)
        if measures and claim_unit(table) is not None:
            return series._replace(amounts=times(series.amounts, measures.factors(table, keys)[:, None]))
        return series
    names_items = any(items.find_in_any_case(table.header[column]) is not None for column in table.other_columns)
    if "due" in columns and not columns.keys() & {"item", "quantity"} and names_items:
        return _periods_as_rows(table, items)
    missing = [field for field in ("item", "due", "quantity") if field not in columns]
    if table.period_columns:
        table.refuse_header("item")
    table.refuse_header(*missing, otherwise=", and no periods such as 2027-01-04 or 1," if "due" in missing else "")


def read_keys(table: Table, field: str, codes: Codes, once: bool = True) -> Ints:
    column = table.columns[field]
    keys = table.indices(column, codes)
    table.note_each(keys == EMPTY, [column], lambda _: f"the {field} is missing; fill it in or remove the row")
    if once:
        table.note_repeats(keys, column)
    return keys


def known_rows(table: Table, items: Codes) -> Mask:
    """Supplies of what is not among the items change no plan, unless a code is only spelt another way."""
    at, codes = table.words(table.columns["item"])
    is_other = [bool(code) and not items.may_mean(code) for code in codes]
    if all(is_other) or not any(is_other):
        return np.ones(len(at), np.bool_)
    is_left_out = np.array(is_other)[at]
    others = listed(f"{code!r:.40}" for code in compress(codes, is_other))
    table.remarks.append(
        f"left out {counted(int(is_left_out.sum()), 'line')} of what is not among the items: {others}."
    )
    is_known: Mask = ~is_left_out
    return is_known


def periods_as_columns(table: Table, keys: Ints) -> Series:
    columns = table.period_columns
    table.read_columns.update(columns)
    shapes = {_shape(table.header[column]) for column in columns}
    for column in sorted(set(range(len(table.header))) - {*columns, *table.columns.values()}):
        title = table.header[column]
        # A period that is mistyped must not be taken for an extra column.
        looks_like_one = re.fullmatch(r"\d[\d\WE]*|##+|#[A-Z]\S*[!?]|=.+", title) or _shape(title) in shapes
        is_between = bool(columns) and columns[0] < column < columns[-1]
        if looks_like_one or (is_between and not _is_sum(title) and _holds_numbers(table, column)):
            table.note(table.header_row, column, not_a_moment(title))
            table.has_sound_moments = False
    when, moments = table.moments(np.array([table.header_row]), columns)
    first: dict[int, int] = {}
    for column, moment in zip(columns, when[0].tolist(), strict=True):
        if first.setdefault(moment, column) != column:
            table.note(table.header_row, column, f"{moments[moment]} is there twice; keep one column")
    return Series(table, keys[:, None], when, table.numbers(columns), moments, columns)


def _lines(table: Table, items: Codes, measures: Measures | None) -> Series:
    due, quantity = table.columns["due"], table.columns["quantity"]
    for column in {*table.columns.values(), 0}:  # a row of totals has its word in one of these, and no period
        if column == due or (table.cells(due) == 0).any():
            table.drop_totals(column, items)
    lines = keep_open_lines(table) if measures else OpenLines(table.rows, table.rows)
    if table.kind == "receipts":
        lines = lines.only(table, known_rows(table, items))
    keys = read_keys(table, "item", items, once=False)
    amounts = ordered = table.numbers([quantity])[:, 0]
    if measures:
        amounts = open_amounts(table, ordered, keys, lines.ordered_by, measures)
        is_open = (amounts != 0) | (ordered == 0)  # the date of what was delivered must not stretch the plan
        lines, keys, amounts = lines.only(table, is_open), keys[is_open], amounts[is_open]
    when, moments = due_moments(table, lines)
    if table.kind != "orders":  # to empty a cell is a planner's way to cancel an order
        table.note_each(amounts == EMPTY, [quantity], lambda _: "the quantity is missing; write 0 or remove the row")
    table.note_each((when == EMPTY) & (amounts > 0), [due], lambda _: "the date or period is missing")
    return Series(table, keys, when, amounts, moments, [], True, lines.ordered_by if "order" in table.columns else None)


def _periods_as_rows(table: Table, items: Codes) -> Series:
    due = table.columns["due"]
    table.drop_totals(due)
    columns: dict[int, int] = {}
    for column in table.other_columns:
        title = table.header[column]
        key = items.find_in_any_case(title) if not items.is_open or _holds_numbers(table, column) else None
        if key in columns:
            table.note(table.header_row, column, f"{title!r} is there twice; keep one column")
        elif key is not None:
            columns[key] = column
        elif not _is_sum(title) and not match_header(table.kind, [title], {}).columns and _holds_numbers(table, column):
            table.note(table.header_row, column, items.unknown(title))
    when, moments = table.moments(table.rows, [due])
    table.note_each(when == EMPTY, [due], lambda _: "the date or period is missing")
    table.note_repeats(when[:, 0], due)
    table.read_columns.update(columns.values())
    keys = np.array([list(columns)], dtype=np.int64)
    return Series(table, keys, when, table.numbers(list(columns.values())), moments, [])


def _shape(title: str) -> str:
    return re.sub(r"\d", "9", re.sub(r"[^\W\d]", "a", title))


def _is_sum(title: str) -> bool:
    return any(map(is_total, title.split()))


def _holds_numbers(table: Table, column: int) -> bool:
    return any(any(number_readings(table.grid.values[place])) for place in np.unique(table.cells(column)).tolist())
