"""Orders as a system exports them: some are closed or partly delivered, and a date may stand only on a first line."""

import re
from datetime import date
from typing import NamedTuple

import numpy as np

from mlls_dist.errors import counted
from mlls_dist.formats.tables.measures import Measures, claim_unit, times
from mlls_dist.formats.tables.names import all_claims, is_of_a_line, key_of
from mlls_dist.formats.tables.status import are_counted, counting_rows
from mlls_dist.formats.tables.table import EMPTY, FAULTY, Mask, Table
from mlls_dist.formats.tables.values import Moment, moment_readings, number_readings, percentage_in
from mlls_dist.problem.instance import Floats, Ints

_NOT_DUE = re.compile(
    r"creat|modif|updat|export|print|invoic|payment|bill|valid|expir|bestof|bestbefore|order(ed)?(date|on)"
)
SAMPLE_ROWS = 200


class OpenLines(NamedTuple):
    """Each is by row of the table."""

    dated_by: Ints  # the row that holds its date
    ordered_by: Ints  # the first row of its order

    def only(self, table: Table, is_kept: Mask) -> "OpenLines":
        """Takes the other rows out of the table."""
        table.rows = table.rows[is_kept]
        return OpenLines(self.dated_by[is_kept], self.ordered_by[is_kept])


def keep_open_lines(table: Table) -> OpenLines:
    """Takes the other rows out of the table."""
    rows, heads = table.rows, _first_rows(table)
    dated_by = _date_rows(table, heads)
    statuses = {column: _status_rows(table, column, heads) for column in _status_columns(table)}
    is_line = np.ones(len(rows), np.bool_)
    if "order" in table.columns:  # a row may hold only the order's own columns, or a remark
        at, amounts = table.words(table.columns["quantity"])
        is_nothing = np.array([not word or 0 in number_readings(word) for word in amounts], np.bool_)[at]
        is_line = (table.cells(table.columns["item"]) > 0) | ~is_nothing
    table.rows = rows[is_line]
    for column, sources in statuses.items():
        if is_line.any():
            is_line[is_line] = counting_rows(table, column, sources[is_line])
            table.rows = rows[is_line]
    if later := int((dated_by != rows)[is_line].sum()):
        table.remarks.append(f"{counted(later, 'line')} dated by the order's first line.")
    _check_for_a_later_date(table)
    return OpenLines(dated_by[is_line], heads[is_line])


def open_amounts(table: Table, ordered: Floats, items: Ints, heads: Ints, measures: Measures) -> Floats:
    """What is still to be delivered of each line, in its item's unit."""
    claim_unit(table)
    factors = measures.factors(table, items)

    def converted(field: str, amounts: Floats) -> Floats:
        return measures.converted(table, table.columns[field], amounts, items, factors)

    ordered = converted("quantity", ordered)
    if table.claim("open_quantity") is not None:
        left = converted("open_quantity", table.field("open_quantity", EMPTY))
        left = np.where(left == EMPTY, ordered, left)
    elif _is_open_already(table):
        return ordered
    elif (column := table.claim("delivered")) is None:
        left = times(ordered, 1 - _delivered_shares(table, heads))
    elif any(number_readings(word) != (None, None) for word in table.words(column)[1]):
        delivered = converted("delivered", table.field("delivered"))
        left = np.where((ordered > 0) & (delivered > 0), (ordered - delivered).clip(min=0).round(9), ordered)
    elif table.holds_flags(column):
        left = np.where(table.flags("delivered") & (ordered > 0), 0.0, ordered)
    else:  # such as the day on which an order was received
        table.unclaim("delivered")
        return ordered
    if count := int((left != ordered).sum()):
        table.remarks.append(f"of {counted(count, 'line')}, only what is still open counts.")
    return left


def due_moments(table: Table, lines: OpenLines) -> tuple[Ints, list[Moment]]:
    """As `Table.moments`, by line. One that has no date of its own has its order's."""
    due = table.columns["due"]
    when, moments = table.moments(lines.dated_by, [due])
    lacks = when[:, 0] == EMPTY
    if lacks.any() and is_of_a_line(table.header[due]):
        claims = (c for c in all_claims(table.kind, "due", table.header) if not is_of_a_line(table.header[c]))
        if (column := next((c for c in claims if key_of(table.header[c]) != "date"), None)) is not None:
            table.further_columns[column] = "due"
            at, more = table.moments(lines.ordered_by[lacks], [column])
            moments += [moment for moment in more if moment not in moments]
            when[lacks] = np.array([*map(moments.index, more), FAULTY, EMPTY])[at]
    return when[:, 0], moments


def _delivered_shares(table: Table, heads: Ints) -> Floats:
    """ERPNext gives one percentage for a whole order."""
    if (column := table.claim("delivered_percent")) is None:
        return np.zeros(len(table.rows))
    sources = np.where(table.cells(column) > 0, table.rows, heads)
    at, words = table.words(column, sources)
    percent = np.array(list(map(percentage_in, words)))[at]
    table.note_each(percent < 0, [column], lambda _: "this is no percentage; write it like 50", sources)
    if ((percent > 0) & (percent < 100)).any():
        table.remarks.append(f"{table.header[column]!r} is taken to hold for each line of its order alike.")
    is_share = np.isin(sources, table.grid.percent_rows(column))
    shares: Floats = np.where(is_share, percent, percent / 100).clip(0, 1)
    return shares


def _is_a_lines_own(title: str) -> bool:
    return is_of_a_line(title) or key_of(title).startswith("line")


def _date_rows(table: Table, heads: Ints) -> Ints:
    """Where some later lines have a date of their own, one without it does not take its neighbour's."""
    due = table.columns["due"]
    return table.rows if _is_a_lines_own(table.header[due]) or table.cells(due)[heads != table.rows].any() else heads


def _status_rows(table: Table, column: int, heads: Ints) -> Ints:
    return np.where(_is_a_lines_own(table.header[column]) | (table.cells(column) > 0), table.rows, heads)


def _status_columns(table: Table) -> list[int]:
    """A line is over if any of them says so: its own, its order's or its delivery's."""
    if (first := table.claim("status")) is None:
        return []
    for column in all_claims(table.kind, "status", table.header) * (not table.is_given("status")):
        if column not in table.columns.values() and not all(are_counted(table, table.words(column)[1])):
            table.further_columns[column] = "status"
    return [first, *table.further_columns]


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
