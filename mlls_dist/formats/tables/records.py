"""The tables with one row a resource, a family, or a use of a resource."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mlls_dist.formats.tables.codes import Codes
from mlls_dist.formats.tables.names import is_total
from mlls_dist.formats.tables.series import Series, periods_as_columns, read_keys
from mlls_dist.formats.tables.table import EMPTY, Table
from mlls_dist.formats.tables.values import number_readings
from mlls_dist.problem.build import Usage, check_size
from mlls_dist.problem.instance import Floats


class Resources(NamedTuple):
    codes: Codes
    capacity: Floats
    overtime_cost: Floats  # EMPTY forbids overtime
    capacity_by_period: Series


class Families(NamedTuple):
    codes: Codes
    setup_cost: Floats
    cost_by_period: Series


class Uses(NamedTuple):
    """Each is by resource."""

    of_items: dict[int, list[Usage]]
    of_families: dict[int, list[tuple[str, float]]]


def read_resources(table: Table) -> Resources:
    if "resource" not in table.columns:
        table.refuse_header("resource")
    check_size(1, 1, resources=len(table.rows))
    if not table.period_columns:
        table.expect("capacity")
    table.check_spelling("overtime_cost")
    if ends_in_totals(table, "resource"):
        table.rows = table.rows[:-1]
    codes = own_codes(table, "resource")
    capacity, overtime_cost = table.field("capacity", math.inf), table.field("overtime_cost", EMPTY)
    return Resources(codes, capacity, overtime_cost, periods_as_columns(table, np.arange(len(table.rows))))


def read_families(table: Table) -> Families:
    if "family" not in table.columns:
        table.refuse_header("family")
    check_size(1, 1, families=len(table.rows))
    if not table.period_columns and table.other_columns:
        table.expect("setup_cost")
    table.check_spelling("setup_cost")
    if ends_in_totals(table, "family"):
        table.rows = table.rows[:-1]
    codes = own_codes(table, "family")
    return Families(codes, table.field("setup_cost"), periods_as_columns(table, np.arange(len(table.rows))))


def read_members(table: Table, items: Codes, families: Codes) -> dict[int, list[str]]:
    """By family. The column of `items` counts only beside a table of families: exports have many other kinds."""
    if families.names:
        table.expect("family")
    members: dict[int, list[str]] = {}
    if "family" in table.columns and families.names:
        for item, family in zip(items.names, table.indices(table.columns["family"], families).tolist(), strict=True):
            members.setdefault(family, []).append(item)
    return members


def read_usage(table: Table, items: Codes, resources: Codes, families: Codes | None) -> Uses:
    """A row is a family's if it names one and no item."""
    if missing := [field for field in ("resource", "item") if field not in table.columns]:
        table.refuse_header(*missing)
    if "setup_time" not in table.columns or table.other_columns:
        table.expect("unit_time")
    table.check_spelling("setup_time")
    table.drop_totals(table.columns["resource"], resources)
    uses, rows = Uses({}, {}), table.rows
    if families and "family" in table.columns:
        is_shared = (table.cells(table.columns["item"]) == 0) & (table.cells(table.columns["family"]) != 0)
        table.rows = rows[is_shared]
        for resource, family, _, setup_time in _read_uses(table, "family", families, resources):
            uses.of_families.setdefault(resource, []).append((family, setup_time))
        if "unit_time" in table.columns:
            problem = "a family has only a setup_time; give the unit_time to each of its items"
            table.note_each(table.field("unit_time") > 0, [table.columns["unit_time"]], lambda _: problem)
        table.rows = rows[~is_shared]
    for resource, *use in _read_uses(table, "item", items, resources):
        uses.of_items.setdefault(resource, []).append(Usage(*use))  # type: ignore[arg-type]
    return uses


def _read_uses(table: Table, field: str, users: Codes, resources: Codes) -> Iterator[tuple[int, str, float, float]]:
    resource, user = read_keys(table, "resource", resources, once=False), read_keys(table, field, users, once=False)
    is_known = (resource >= 0) & (user >= 0)
    table.note_repeats(np.where(is_known, resource * len(users.names) + user, EMPTY), table.columns[field])
    columns = (resource, user, table.field("unit_time"), table.field("setup_time"))
    for r, place, unit_time, setup_time in zip(*(column[is_known].tolist() for column in columns), strict=True):
        yield r, users.names[place], unit_time, setup_time


def own_codes(table: Table, field: str) -> Codes:
    column = table.columns[field]
    places = table.cells(column)
    table.note_each(places == 0, [column], lambda _: f"the {field} is missing; fill it in or remove the row")
    names = table.texts(column)
    first: dict[str, int] = {}  # by text, since a workbook may hold 417 both as a number and as text
    table.note_repeats(
        np.array([first.setdefault(name, i) if name else EMPTY for i, name in enumerate(names)], np.int64), column
    )
    return Codes(field, names)


def ends_in_totals(table: Table, field: str) -> bool:
    """An item may be called Total, so the row must add something up as well."""
    grid = table.grid
    if len(table.rows) < 2 or not any(map(is_total, grid.row(table.rows[-1]))):
        return False
    code = grid.values[table.cells(table.columns[field])[-1]]
    if not code or not is_total(code):
        return not code
    for column in range(len(table.header)):
        readings = np.array([number_readings(grid.values[place]) for place in table.cells(column)], dtype=float)
        if ((readings[-1] > 0) & np.isclose(readings[-1], np.nansum(readings[:-1], axis=0), rtol=1e-3)).any():
            return True
    return False
