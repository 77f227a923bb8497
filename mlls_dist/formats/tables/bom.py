"""A bill of materials: a parent on each row, a parent on the first of its rows, or indented by level."""

import re
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np

from mlls_dist.formats.tables.bom_arcs import Line, check_loops, merged, take_id_as_position
from mlls_dist.formats.tables.bom_lines import are_pieces, claim_units, line_factors
from mlls_dist.formats.tables.bom_lists import are_valid, drop_unused_lists, first_rows_of_lists
from mlls_dist.formats.tables.codes import Codes
from mlls_dist.formats.tables.items import typed_as_phantom
from mlls_dist.formats.tables.measures import Measures, times
from mlls_dist.formats.tables.names import MULTIPLIED_THROUGH, key_of
from mlls_dist.formats.tables.table import EMPTY, FAULTY, Mask, Table
from mlls_dist.formats.tables.values import text_of
from mlls_dist.problem.build import Arc
from mlls_dist.problem.instance import Floats, Ints

# A spreadsheet makes 0.1 of the level .1
_LEVEL = re.compile(r"([-.*_+>\u2026 ]*|0[.,])([0-9]{1,7})(?:[.,]0+)?")
_NAMED = re.compile(r".*(?::| for| of) +(\S+)")  # in a title


class Bom(NamedTuple):
    arcs: list[Arc]
    phantoms: set[int]


def read_bom(table: Table, items: Codes, measures: Measures, span: tuple[date, date] | None) -> Bom:
    """`span` has the first and last day of the plan."""
    columns = table.columns
    is_indented = "level" in columns and not {"parent", "component"} <= columns.keys()
    product = None if is_indented else _product_of_a_list(table, items)
    component = columns.get("component", columns.get("item"))
    parent = columns.get("parent", columns.get("item"))
    if component is None or (not is_indented and product is None and parent in (None, component)):
        lacking = [field for field in ("parent", "component") if field not in columns]
        one_list = ", and no cell above the header that names the product," * ("parent" in lacking)
        table.refuse_header(*(["component"] if is_indented or "item" in columns else lacking), otherwise=one_list)
    if table.other_columns:  # one of them may be the quantity
        table.expect("quantity")
    for column in {component, 0}:
        table.drop_totals(column, items)
    is_flat = not is_indented and product is None and parent is not None
    if is_flat and parent is not None:
        drop_unused_lists(table, parent, component)
    claim_units(table)
    components = table.indices(component, items)
    quantities = table.field("quantity", EMPTY if "quantity" in columns else 1)
    amounts, phantoms = quantities, set()
    if is_indented:
        amounts = _for_one_parent(table, quantities)

    if is_flat and parent is not None:
        parents = table.indices(parent, items)
        lines = list(_flat(table, parent, parents, components, amounts, measures))
        phantoms = set(parents[typed_as_phantom(table)].tolist())
        is_line = (components != EMPTY) | ((quantities > 0) & ("quantity" in columns))
        if "level" in columns:
            is_line &= np.isin(table.rows, [line.row for line in lines])
    else:
        rows = zip(table.rows.tolist(), components.tolist(), amounts.tolist(), strict=True)
        listed_lines = (Line(row, product or 0, item, amount, 0) for row, item, amount in rows)
        lines = list(_indented(table, items, components, amounts) if product is None else listed_lines)
        is_line = np.isin(table.rows, [line.row for line in lines])
    _check_lines(table, component, components, quantities, is_line)
    lines = _with_factors(table, lines, line_factors(table, np.where(is_line, components, EMPTY), measures))
    phantoms |= _phantom_components(table, items, components, is_line)
    invalid = set(table.rows[~are_valid(table, span)].tolist())
    lines = [line for line in lines if min(line.parent, line.component) >= 0 and line.row not in invalid]
    if columns.get("item") not in (None, component, parent if is_flat else None):
        take_id_as_position(table, lines, components)
    arcs = merged(table, items, lines, components, is_indented)
    check_loops(table, items, arcs)
    names = items.names
    return Bom(
        [Arc(names[line.parent], names[line.component], line.quantity) for line in arcs], phantoms - {EMPTY, FAULTY}
    )


def _product_of_a_list(table: Table, items: Codes) -> int | None:
    """Of one with a single column of codes, as a drawing has. Its other candidate only numbers the lines."""
    columns = table.columns
    if "parent" in columns or items.is_open or (product := _product_in_title(table, items)) is None:
        return None
    candidates = {columns.get("component"), columns.get("item"), table.rivals.get("item")} - {None}
    coded = [c for c in candidates if c is not None and any(items.find(word) is not None for word in table.words(c)[1])]
    if len(coded) != 1 or ("component" in columns and coded != [columns["component"]]):
        return None
    columns.pop("item", None)
    table.rivals.pop("item", None)
    columns["component"] = coded[0]
    for other in candidates - {coded[0]}:
        columns.setdefault("position", other or 0)
    table.remarks.append(f"its title makes it the list of {items.names[product]!r}.")
    return product


def _with_factors(table: Table, lines: list[Line], factors: Floats) -> list[Line]:
    if (factors == 1).all():
        return lines
    at = table.rows.searchsorted([line.row for line in lines])
    amounts = times(np.array([line.quantity for line in lines]), factors[at]).tolist()
    return [line._replace(quantity=amount) for line, amount in zip(lines, amounts, strict=True)]


def _phantom_components(table: Table, items: Codes, components: Ints, is_line: Mask) -> set[int]:
    is_marked = table.flags("phantom") & (components >= 0)
    if is_marked.any():
        is_unmarked = is_line & ~is_marked & np.isin(components, components[is_marked])
        problem = "another line makes this component a phantom; mark it on all of its lines, or on none"
        table.note_each(is_unmarked, [table.columns["phantom"]], lambda _: problem)
    return set(components[is_marked].tolist())


def _for_one_parent(table: Table, quantities: Floats) -> Floats:
    """SAP multiplies one of its columns through the levels."""
    title = table.header[table.columns["quantity"]] if "quantity" in table.columns else ""
    if key_of(title) != key_of(MULTIPLIED_THROUGH) or table.is_given("quantity"):
        return quantities
    marks = [_LEVEL.fullmatch(text) for text in table.texts(table.columns["level"])]
    if not all(marks):
        return quantities
    above = np.ones(len(marks))
    path: list[tuple[int, float]] = []
    for place, level in enumerate(int(mark[2]) for mark in marks if mark):
        path = [entry for entry in path if entry[0] < level]
        above[place] = path[-1][1] if path else max(quantities[place], 1) if level == 0 else 1
        path.append((level, quantities[place] if quantities[place] > 0 else 1))
    divided = times(quantities, 1 / above)
    if (are_pieces(table) & (quantities % 1 == 0) & (divided % 1 > 0)).any():
        table.remarks.append(f"{title!r} is taken to be for one parent, since to divide it would split pieces.")
        return quantities
    if (divided != quantities).any():
        advice = f'If it is for one parent, give --column bom.quantity="{title}"'
        table.remarks.append(f"{title!r} is multiplied through the levels, so it is divided by the parent's. {advice}.")
    return divided


def _check_lines(table: Table, column: int, components: Ints, quantities: Floats, is_line: np.ndarray) -> None:
    table.note_each(is_line & (components == EMPTY), [column], lambda _: "the component is missing")
    if "quantity" in table.columns:
        lacking = is_line & (components != EMPTY) & ((quantities == EMPTY) | (quantities == 0))
        table.note_each(lacking, [table.columns["quantity"]], lambda _: "give a quantity above 0, or remove the row")


def _flat(
    table: Table, column: int, parents: Ints, components: Ints, quantities: Floats, measures: Measures
) -> Iterator[Line]:
    batches = times(table.field("batch_size", EMPTY), measures.factors(table, parents, "batch_unit"))
    if "batch_size" in table.columns:
        table.note_each(batches == 0, [table.columns["batch_size"]], lambda _: "a batch cannot be 0 parents")
    tops = set()  # of an explosion, which have no parent
    if "level" in table.columns:
        levels = table.cells(table.columns["level"])
        tops = set(table.rows[(levels == levels[:1]) & (parents == EMPTY)].tolist())
    is_grouped = "level" not in table.columns and bool((parents == EMPTY).any())
    parent, batch, listing = EMPTY, 1.0, 0
    columns = (table.rows, parents, components, quantities, batches, first_rows_of_lists(table, parents))
    for row, named, component, quantity, size, first in zip(*(one.tolist() for one in columns), strict=True):
        if named != EMPTY:
            listing = (
                row if is_grouped and (named != parent or size > 0 or "batch_size" not in table.columns) else listing
            )
            batch = batch if named == parent else 1.0
            parent = named
        elif row in tops:
            continue
        elif not is_grouped:
            parent = EMPTY
        batch = size if size > 0 else batch
        if parent == EMPTY and component != EMPTY:
            table.note(row, column, "the parent is missing")
        yield Line(row, parent, component, quantity / batch, first or listing)


def _indented(table: Table, items: Codes, components: Ints, quantities: Floats) -> Iterator[Line]:
    column = table.columns["level"]
    marks = [_LEVEL.fullmatch(text) for text in table.texts(column)]
    levels = [int(mark[2]) if mark else FAULTY for mark in marks]
    if FAULTY in levels:
        table.note_each(
            np.array(levels) == FAULTY,
            [column],
            lambda cell: f"{text_of(cell)!r:.40} is not a level; write 0, 1, 2 or .1, ..2",
        )
        return
    if not np.isin(table.field("batch_size", 1), (1, FAULTY)).all():
        advice = "give quantities for one parent, and if they are, say so with --column bom.batch_size="
        table.note(table.header_row, table.columns["batch_size"], f"an indented list cannot have batches; {advice}")
    top = min(levels, default=0)
    path: list[tuple[int, int]] = []  # the item and its row at each level above the row at hand
    # An explosion may name its product only in its title. Where levels count from 1, each top row heads a list.
    is_headless = top > 0 and any(
        mark and level == top and (mark[1] or quantity not in (1, EMPTY) or below <= top)
        for mark, level, below, quantity in zip(marks, levels, [*levels[1:], 0], quantities, strict=True)
    )
    if is_headless:
        if (product := _product_in_title(table, items)) is None:
            table.note(
                table.rows[0],
                column,
                f"the rows of level {top} have no parent; add a row of level {top - 1} above them for the product",
            )
        path, top = [(FAULTY if product is None else product, table.header_row)], top - 1
    for row, level, item, quantity in zip(
        table.rows.tolist(), levels, components.tolist(), quantities.tolist(), strict=True
    ):
        depth = level - top
        if depth > len(path):
            table.note(row, column, f"level {level} has no row of level {level - 1} above it")
            continue
        del path[depth:]
        if path:
            yield Line(row, path[-1][0], item, quantity, path[-1][1])
        elif item == EMPTY:
            table.note(row, None, "the product is missing")
        elif quantity > 0 and quantity != 1:
            table.note(row, table.columns["quantity"], "the top of an explosion must be for a quantity of 1")
        path.append((item, row))


def _product_in_title(table: Table, items: Codes) -> int | None:
    grid = table.grid
    texts = [text_of(cell) for row in grid.filled_rows[grid.filled_rows < table.header_row] for cell in grid.row(row)]
    found = {items.find(text) for text in texts if text} - {None}
    found = found or {items.find(named[1]) for named in map(_NAMED.fullmatch, texts) if named} - {None}
    return found.pop() if len(found) == 1 else None
