"""Orders as a system exports them: some are closed or partly delivered, and a date may stand only on a first line."""

import re
from datetime import date
from typing import NamedTuple

import numpy as np

from mlls_dist.errors import counted
from mlls_dist.formats.tables.names import key_of
from mlls_dist.formats.tables.status import counting_rows
from mlls_dist.formats.tables.table import EMPTY, Table
from mlls_dist.formats.tables.values import moment_readings, number_readings
from mlls_dist.problem.instance import Floats, Ints

_NOT_DUE = re.compile(
    r"creat|modif|updat|export|print|invoic|payment|bill|valid|expir|bestof|bestbefore|order(ed)?(date|on)"
)
SAMPLE_ROWS = 200


class OpenLines(NamedTuple):
    """Each is by row of the table."""

    dated_by: Ints  # the row that holds its date
    ordered_by: Ints  # the first row of its order


def keep_open_lines(table: Table) -> OpenLines:
    """Takes the other rows out of the table."""
    rows, due = table.rows, table.cells(table.columns["due"])
    heads = _first_rows(table)
    is_first = heads == rows
    # Where some later lines have a date of their own, one without it is a fault.
    dated_by = rows if (due[~is_first] > 0).any() else heads
    status = table.claim("status")
    has_status = is_first if status is None else table.cells(status) > 0
    is_line = np.ones(len(rows), np.bool_)
    if "order" in table.columns:  # a row may hold only the order's own columns, or a remark
        at, amounts = table.words(table.columns["quantity"])
        is_nothing = np.array([not word or 0 in number_readings(word) for word in amounts], np.bool_)[at]
        is_line = (table.cells(table.columns["item"]) > 0) | ~is_nothing
    table.rows = rows[is_line]
    is_line[is_line] = counting_rows(table, np.where(has_status, rows, heads)[is_line])
    table.rows = rows[is_line]
    if later := int((dated_by != rows)[is_line].sum()):
        table.remarks.append(f"{counted(later, 'line')} dated by the order's first line.")
    _check_for_a_later_date(table)
    return OpenLines(dated_by[is_line], heads[is_line])


def still_open(table: Table, ordered: Floats) -> Floats:
    if table.claim("open_quantity") is not None:
        left = table.field("open_quantity", EMPTY)
        left = np.where(left == EMPTY, ordered, left)
    elif _is_open_already(table) or (column := table.claim("delivered")) is None:
        return ordered
    elif any(number_readings(word) != (None, None) for word in table.words(column)[1]):
        delivered = table.field("delivered")
        left = np.where((ordered > 0) & (delivered > 0), (ordered - delivered).clip(min=0).round(9), ordered)
    elif table.holds_flags(column):
        left = np.where(table.flags("delivered") & (ordered > 0), 0.0, ordered)
    else:  # such as the day on which an order was received
        del table.columns["delivered"]
        return ordered
    if count := int((left != ordered).sum()):
        table.remarks.append(f"of {counted(count, 'line')}, only what is still open counts.")
    return left


def _is_open_already(table: Table) -> bool:
    return bool(
        re.search("open|remain|outstand|pending|todeliver|toreceive", key_of(table.header[table.columns["quantity"]]))
    )


def _first_rows(table: Table) -> Ints:
    """Without a column for the order, any other that comes first can show where one begins."""
    column = table.claim("order")
    if column is None and 0 in table.columns.values():
        return table.rows
    names = table.cells(column or 0)
    is_new = (names > 0) & ((names != np.roll(names, 1)) | (column is None))
    is_new |= (names == 0) & (table.cells(table.columns["due"]) > 0) & (column is None)
    first = np.maximum.accumulate(np.where(is_new | (np.arange(len(names)) == 0), np.arange(len(names)), 0))
    rows: Ints = np.where(names[first] > 0, table.rows[first], table.rows)
    return rows


def _check_for_a_later_date(table: Table) -> None:
    """A plain `Date` beside later dates is likely the day of ordering."""
    due = table.columns["due"]
    if table.is_given("due") or not re.fullmatch(r"date( *[(\[].*)?", table.header[due], re.IGNORECASE):
        return

    def days(column: int) -> list[date | None]:
        cells = (table.grid.values[place] for place in table.cells(column)[:SAMPLE_ROWS].tolist())
        found = (() if any(number_readings(cell)) and len(str(cell)) != 8 else moment_readings(cell) for cell in cells)
        return [next((day for day in pair if isinstance(day, date)), None) for pair in found]

    own = days(due)
    for column in table.other_columns:
        is_later = any(one and other and other > one for one, other in zip(own, days(column), strict=True))
        if is_later and not _NOT_DUE.search(key_of(table.header[column])):
            table.rivals.setdefault("due", column)
