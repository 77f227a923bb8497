"""What changes a line of a bill of materials: its unit and its scrap."""

import re

import numpy as np

from mlls_dist.errors import counted
from mlls_dist.formats.tables.measures import COUNT, Measures, claim_unit, measure_of, times
from mlls_dist.formats.tables.names import is_of_a_line
from mlls_dist.formats.tables.table import Mask, Table
from mlls_dist.formats.tables.values import percentage_in, text_of
from mlls_dist.problem.instance import Floats, Ints


def claim_units(table: Table) -> None:
    """Where a line's columns are marked as such, a unit without that mark is the batch's."""
    of_lines = [column for column, title in enumerate(table.header) if is_of_a_line(title)]
    others = [column for column in range(len(table.header)) if column not in of_lines]
    is_marked = table.columns.get("quantity") in of_lines
    claim_unit(table, "unit", others if is_marked else ())
    if is_marked and "batch_size" in table.columns:
        claim_unit(table, "batch_unit", of_lines)


def are_pieces(table: Table) -> Mask:
    """By row: as far as is known, its component is counted rather than measured."""
    if "unit" not in table.columns:
        return np.ones(len(table.rows), np.bool_)
    at, units = table.words(table.columns["unit"])
    is_counted: Mask = np.array([not unit or measure_of(unit)[0] == COUNT for unit in units], np.bool_)[at]
    return is_counted


def line_factors(table: Table, components: Ints, measures: Measures) -> Floats:
    factors = measures.factors(table, components)
    if "quantity" in table.columns:
        factors = measures.converted(table, table.columns["quantity"], np.ones(len(factors)), components, factors)
    return times(factors, 1 + _scrap(table))


def _scrap(table: Table) -> Floats:
    if (column := table.claim("scrap")) is None:
        return np.zeros(len(table.rows))
    at, words = table.words(column)
    scrap = np.array(list(map(percentage_in, words)))[at]
    table.note_each(scrap < 0, [column], lambda cell: f"{text_of(cell)!r:.40} is no scrap; write it like 5%")
    is_percent = np.array([word.endswith("%") for word in words], np.bool_)[at]
    is_share = np.isin(table.rows, table.grid.percent_rows(column))
    title = table.header[column]
    is_percent |= bool(re.search("%|percent|pct|attrition", title, re.IGNORECASE)) & ~is_share
    advice = f"write a % after it or in the header, or leave scrap out with --column {table.kind}.scrap="
    is_unclear = (scrap >= 1) & ~is_percent & ~is_share
    table.note_each(is_unclear, [column], lambda cell: f"is {text_of(cell)} a percentage? If so, {advice}")
    shares: Floats = np.where(is_percent, scrap / 100, scrap).clip(min=0)
    if shares.any():
        table.remarks.append(
            f"{counted(int(np.count_nonzero(shares)), 'line')} raised for scrap, by up to {100 * shares.max():g}%."
        )
    return shares
