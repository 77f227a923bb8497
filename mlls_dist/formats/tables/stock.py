"""A table of stock, with a line for each item and warehouse."""

import re

import numpy as np

from mlls_dist.errors import MOST_LISTED, counted, listed
from mlls_dist.formats.tables.codes import Codes
from mlls_dist.formats.tables.measures import Measures, claim_unit
from mlls_dist.formats.tables.names import key_of
from mlls_dist.formats.tables.series import known_rows, read_keys
from mlls_dist.formats.tables.status import counting_rows
from mlls_dist.formats.tables.table import Mask, Table
from mlls_dist.problem.instance import Floats, Ints

_NOT_OURS = re.compile(r"(?:partners|partner locations|virtual locations)/", re.IGNORECASE)


def read_stock(table: Table, items: Codes, measures: Measures, stated: Floats | None) -> Floats:
    """By item. `stated` is what the table of items has, which counts where this one has no line."""
    if missing := [field for field in ("item", "quantity") if field not in table.columns]:
        table.refuse_header(*missing)
    place = table.claim("warehouse")
    for column in {table.columns["item"], 0, place or 0}:
        table.drop_totals(column, items)
    if len(table.rows) and (status := table.claim("status")) is not None:
        table.rows = table.rows[counting_rows(table, status, table.rows)]
    if place is not None:
        table.rows = table.rows[_are_ours(table, place)]
    table.rows = table.rows[known_rows(table, items)]
    keys = read_keys(table, "item", items, once=False)
    claim_unit(table)
    factors = measures.factors(table, keys)
    amounts = measures.converted(table, table.columns["quantity"], table.field("quantity"), keys, factors)
    if place is not None:
        amounts[_are_group_totals(table, place, keys, amounts)] = 0
        if len(names := list(filter(None, table.words(place)[1]))) > 1:
            places = listed((f"{name!r:.30}" for name in names), 8)
            table.remarks.append(f"added up over {places}. --status NAME=closed leaves one out.")
    is_sound = (keys >= 0) & (amounts >= 0)
    stock = np.bincount(keys[is_sound], amounts[is_sound], len(items.names)).astype(np.float64)
    if stated is None:
        return stock
    is_listed = np.bincount(keys[is_sound], minlength=len(stock)) > 0
    for item in np.flatnonzero(is_listed & (stated > 0) & ~np.isclose(stock, stated))[:MOST_LISTED].tolist():
        both = f"{items.names[item]!r} has {stock[item]:g} here, but {stated[item]:g} in the table of items"
        advice = "leave one out, with --column items.initial_stock= or --table stock="
        table.note(table.rows[(keys == item).argmax()], table.columns["quantity"], f"{both}; {advice}")
    if unlisted := [repr(items.names[item]) for item in np.flatnonzero(~is_listed & (stated > 0)).tolist()]:
        advice = "If that is out of date, give --column items.initial_stock="
        table.remarks.append(f"without a line here, the stock of {listed(unlisted)} is that of the items. {advice}")
    return np.where(is_listed & (stated <= 0), stock, stated)


def _are_ours(table: Table, column: int) -> Mask:
    """Odoo also books what customers have, and what was scrapped or used up, as stock in some place."""
    at, names = table.words(column)
    given = {key_of(word): state == "open" for word, state in (table.reading.status or {}).items()}
    counts = [given.get(key_of(name), not _NOT_OURS.match(name)) for name in names]
    if others := [f"{name!r:.40}" for name, is_ours in zip(names, counts, strict=True) if not is_ours]:
        table.remarks.append(f"left out what is in {listed(others, 8)}. --status NAME=open takes one in.")
    is_ours: Mask = np.array(counts, np.bool_)[at]
    return is_ours


def _are_group_totals(table: Table, column: int, keys: Ints, amounts: Floats) -> Mask:
    """A list that is grouped by item has a row without a place that adds up those with one."""
    has_place, item = table.cells(column) > 0, keys.clip(min=0)
    if has_place.all():
        return ~has_place
    at, codes = table.words(table.columns["item"])
    is_counted = np.array([bool(re.search(r" \(\d+\)$", code)) for code in codes], np.bool_)[at]
    lines, sums = (np.bincount(item, weights)[item] for weights in (has_place, amounts * has_place))
    is_total: Mask = ~has_place & (amounts > 0) & np.isclose(amounts, sums) & ((lines > 1) | is_counted)
    if count := int(is_total.sum()):
        table.remarks.append(f"left out {counted(count, 'row')} without a place, for adding up the others.")
    return is_total
