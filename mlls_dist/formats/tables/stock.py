"""A table of stock, with a line for each item and warehouse."""

import numpy as np

from mlls_dist.errors import MOST_LISTED, listed
from mlls_dist.formats.tables.codes import Codes
from mlls_dist.formats.tables.measures import Measures, claim_unit, times
from mlls_dist.formats.tables.series import known_rows, read_keys
from mlls_dist.formats.tables.status import counting_rows
from mlls_dist.formats.tables.table import Table
from mlls_dist.problem.instance import Floats


def read_stock(table: Table, items: Codes, measures: Measures, stated: Floats | None) -> Floats:
    """By item. `stated` is what the table of items has, which counts where this one has no line."""
    if missing := [field for field in ("item", "quantity") if field not in table.columns]:
        table.refuse_header(*missing)
    for first in {table.columns["item"], 0}:
        table.drop_totals(first, items)
    table.rows = table.rows[counting_rows(table, table.rows)] if len(table.rows) else table.rows
    table.rows = table.rows[known_rows(table, items)]
    keys = read_keys(table, "item", items, once=False)
    claim_unit(table)
    amounts = times(table.field("quantity"), measures.factors(table, keys))
    column = table.claim("warehouse")
    if column is not None and len(names := list(filter(None, table.words(column)[1]))) > 1:
        table.remarks.append(f"added up over {listed((f'{name!r:.30}' for name in names), 8)}.")
    is_sound = (keys >= 0) & (amounts >= 0)
    stock = np.bincount(keys[is_sound], amounts[is_sound], len(items.names)).astype(np.float64)
    if stated is None:
        return stock
    is_listed = np.bincount(keys[is_sound], minlength=len(stock)) > 0
    for item in np.flatnonzero(is_listed & (stated > 0) & ~np.isclose(stock, stated))[:MOST_LISTED].tolist():
        both = f"{items.names[item]!r} has {stock[item]:g} here, but {stated[item]:g} in the table of items"
        advice = "leave one out, with --column items.initial_stock= or --table stock="
        table.note(table.rows[(keys == item).argmax()], table.columns["quantity"], f"{both}; {advice}")
    return np.where(is_listed & (stated <= 0), stock, stated)
