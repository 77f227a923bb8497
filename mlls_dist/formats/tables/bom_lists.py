"""Which lists of a bill of materials are in use, where an export has several versions of them."""

from datetime import date

import numpy as np

from mlls_dist.errors import counted, listed
from mlls_dist.formats.tables.names import is_of_a_line, key_of
from mlls_dist.formats.tables.status import are_counted, counting_rows
from mlls_dist.formats.tables.table import Mask, Table
from mlls_dist.formats.tables.values import moment_readings
from mlls_dist.problem.instance import Ints

# Where a line's columns are marked as such, these name its list.
_NAMES_OF_A_LIST = ("id", "name", "reference", "code", "sequence")


def drop_unused_lists(table: Table, parent: int, component: int) -> None:
    """Those that are inactive or obsolete, and those beside which the same parent has a default one."""
    if not len(table.rows):
        return
    places = np.arange(len(table.rows))
    heads = np.maximum.accumulate(np.where(table.cells(parent) > 0, places, 0))
    parents = table.cells(parent)[heads]
    _claim_list(table, component, parents, heads)

    def sources(field: str) -> Ints:
        column = table.claim(field)
        return table.rows if column is None else table.rows[np.where(table.cells(column) > 0, places, heads)]

    is_active, is_default = (table.flags(field, sources(field), empty=True) for field in ("active", "is_default"))
    if _claim_status(table, component):
        is_active &= counting_rows(table, table.columns["status"], sources("status"))
    is_used = is_active & (is_default | ~np.isin(parents, parents[is_active & is_default]))
    if not is_used.all():
        table.remarks.append(f"left out {counted(int((~is_used).sum()), 'row')} of lists that are not in use.")
    table.rows = table.rows[is_used]


def first_rows_of_lists(table: Table, parents: Ints) -> Ints:
    """By row, where each names its parent. It is 0 for a parent with one list."""
    if "list" not in table.columns:
        return np.zeros(len(parents), np.int64)
    pairs = np.column_stack([parents, table.cells(table.columns["list"])])
    lists, first, at = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
    has_several = np.isin(parents, lists[1:, 0][lists[1:, 0] == lists[:-1, 0]])
    rows: Ints = table.rows[first[at.ravel()]] * has_several
    return rows


def are_valid(table: Table, span: tuple[date, date] | None) -> Mask:
    """By row: on the first day of the plan, which runs over `span`."""
    is_valid, changes = np.ones(len(table.rows), np.bool_), np.zeros(len(table.rows), np.bool_)
    for field, column in {field: table.claim(field) for field in ("valid_from", "valid_to")}.items():
        if column is None:
            continue
        if span is None:
            table.remarks.append(f"the periods have no dates, so {table.header[column]!r} rules no line out.")
            continue
        days, (first, last) = _days(table, column, span), (day.toordinal() for day in span)
        is_valid &= ~(days > first if field == "valid_from" else days < first)
        changes |= (days > first) & (days <= last) if field == "valid_from" else (days >= first) & (days < last)
    if span and not is_valid.all():
        table.remarks.append(f"left out {counted(int((~is_valid).sum()), 'line')} not valid on {span[0]}.")
    if changes.any():
        count = counted(int(changes.sum()), "line")
        table.remarks.append(f"the validity of {count} changes within the plan, which keeps to the first day's.")
    return is_valid


def _days(table: Table, column: int, span: tuple[date, date]) -> np.ndarray:
    """As ordinals. What is no date that we know, such as 9999-12-31, is not a number."""
    places, at = np.unique(table.cells(column), return_inverse=True)
    readings = [[day for day in moment_readings(table.grid.values[place]) if isinstance(day, date)] for place in places]
    days = np.array([pair[0].toordinal() if pair else np.nan for pair in readings])[at]
    if any(min(pair) <= span[1] and max(pair) >= span[0] for pair in readings if len(set(pair)) > 1):
        is_dated = ~np.isnan(days)
        when, moments = table.moments(table.rows[is_dated], [column])
        found = [day.toordinal() if isinstance(day, date) else np.nan for day in moments]
        days[is_dated] = np.array([*found, np.nan, np.nan])[when[:, 0]]
    return days


def _claim_list(table: Table, component: int, parents: Ints, heads: Ints) -> None:
    """It is of use where every row names its parent, and some parent has several lists."""
    if table.claim("list") is None and is_of_a_line(table.header[component]) and not table.is_given("list"):
        for other in table.other_columns:
            if key_of(table.header[other]) in _NAMES_OF_A_LIST and table.cells(other).all():
                table.columns.setdefault("list", other)
    if (column := table.columns.get("list")) is not None and not table.is_given("list"):
        is_flat = table.cells(column).all() and (heads == np.arange(len(heads))).all()
        if not is_flat or is_of_a_line(table.header[column]) or not first_rows_of_lists(table, parents).any():
            table.unclaim("list")


def _claim_status(table: Table, component: int) -> bool:
    """A plain `Status` beside plain components may be the component's, which is needed however obsolete it is."""
    if (column := table.claim("status")) is None:
        return False
    words, title = table.words(column)[1], table.header[column]
    closed = [repr(word) for word, counts in zip(words, are_counted(table, words), strict=True) if not counts]
    is_of_lists = "list" in table.columns or "bom" in key_of(title) or is_of_a_line(table.header[component])
    if table.is_given("status") or (closed and is_of_lists and not is_of_a_line(title)):
        return True
    table.unclaim("status")
    if closed:
        table.remarks.append(f'lines that are {listed(closed)} count; --column bom.status="{title}" leaves them out.')
    return False
