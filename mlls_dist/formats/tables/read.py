"""An instance from a folder of tables or a workbook, or every problem that stands in the way."""

import gc
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import numpy as np

from mlls_dist.errors import MOST_LISTED, InputError, refuse
from mlls_dist.formats.tables.bom import read_bom
from mlls_dist.formats.tables.codes import Codes
from mlls_dist.formats.tables.horizon import Horizon, horizon_of
from mlls_dist.formats.tables.names import PERIOD_TABLES, key_of
from mlls_dist.formats.tables.places import find_tables
from mlls_dist.formats.tables.reading import Reading
from mlls_dist.formats.tables.records import (
    Uses,
    check_units,
    read_families,
    read_items,
    read_members,
    read_resources,
    read_usage,
)
from mlls_dist.formats.tables.series import Series, read_series
from mlls_dist.formats.tables.table import EMPTY, Table
from mlls_dist.problem.build import FamilyRecord, Item, ResourceRecord, build_instance, check_size
from mlls_dist.problem.instance import ITEM_FIELDS, Floats, Instance

Content = TypeVar("Content")

_DEMAND_FIRST = sorted(PERIOD_TABLES, key=lambda name: name != "demand")  # the order in which problems are listed


class _Tables:
    """Goes on past a table that cannot be read, so that one message covers them all."""

    def __init__(self, path: Path, reading: Reading) -> None:
        self.reading = reading
        self.places = find_tables(path, reading)
        self._opened: list[Table] = []
        self._failures: list[str] = []

    def read(self, kind: str, reader: Callable[[Table], Content]) -> Content | None:
        if kind not in self.places:
            return None
        name, grid = self.places[kind]
        try:
            self._opened.append(Table(name, kind, grid(), self.reading))
            return reader(self._opened[-1])
        except InputError as error:
            self._failures.append(f"{name}{',' if str(error).startswith('row ') else ':'} {error}")
            return None

    def check_given_headers(self) -> None:
        for name, header in ({} if self._failures else self.reading.column or {}).items():
            kind = name.rpartition(".")[0]
            keys = {key_of(title) for table in self._opened if kind in ("", table.kind) for title in table.header}
            if header and kind != "orders" and key_of(header) not in keys:
                page = ", or --encoding" if any(table.grid.doubt for table in self._opened) else ""
                self._failures.append(f"--column {name}: there is no column {header!r}; check the spelling{page}")

    def refuse_if_faulty(self) -> None:
        refuse([*self._failures, *(problem for table in self._opened for problem in table.problems)])


def read_tables(path: Path, reading: Reading) -> Instance:
    with _without_collection():
        return _read(_Tables(path, reading), Path(os.path.abspath(path)).name if path.is_dir() else path.stem)  # noqa: PTH100


def _read(tables: _Tables, name: str) -> Instance:
    items = tables.read("items", lambda table: read_items(table, set(tables.places)))
    codes = items.codes if items and items.codes.names else Codes("item", None)
    arcs = tables.read("bom", lambda table: read_bom(table, codes))
    series = {name: tables.read(name, lambda table: read_series(table, codes)) for name in _DEMAND_FIRST}
    demand = series["demand"]
    resources = tables.read("resources", read_resources)
    resource_codes = resources.codes if resources else Codes("resource", None)
    families = tables.read("families", read_families)
    family_codes = families.codes if families else Codes("family", None) if "families" in tables.places else None
    members = read_members(items, families.codes) if items and families else {}
    uses = tables.read("usage", lambda table: read_usage(table, codes, resource_codes, family_codes)) or Uses({}, {})
    tables.check_given_headers()
    # Faulty dates would only lead to a misleading complaint about the calendar.
    horizon = horizon_of(demand, tables.reading) if demand and demand.table.has_sound_moments else None
    if not (items and demand and horizon and codes is items.codes):
        tables.refuse_if_faulty()
        raise AssertionError("a table failed without a problem")

    check_size(len(codes.names), horizon.periods, len(arcs or ()), len(resource_codes.names))
    check_units(items.table, horizon.calendar)
    fields = dict(items.fields)
    for field, given in series.items():
        constant = fields.get(field, np.full(len(codes.names), PERIOD_TABLES[field].default))
        fields[field] = _by_period(given, constant, horizon, codes)
    records = []
    if resources:
        capacity = _by_period(resources.capacity_by_period, resources.capacity, horizon, resource_codes)
        overtime = [None if cost == EMPTY else cost for cost in resources.overtime_cost.tolist()]
        records = [
            ResourceRecord(id_, capacity[r], overtime[r], uses.of_items.get(r, []), uses.of_families.get(r, []))
            for r, id_ in enumerate(resource_codes.names)
        ]
    shared = []
    if families:
        costs = _by_period(families.cost_by_period, families.setup_cost, horizon, families.codes)
        shared = [FamilyRecord(id_, members.get(f, []), costs[f]) for f, id_ in enumerate(families.codes.names)]
    tables.refuse_if_faulty()

    rows = zip(codes.names, *(fields[field] for field in ITEM_FIELDS), strict=True)
    return build_instance(
        name, horizon.periods, [Item(*row) for row in rows], arcs or [], records, horizon.calendar, families=shared
    )


def _by_period(series: Series | None, constant: Floats, horizon: Horizon, codes: Codes) -> Floats:
    """The constant of each item or resource, wherever the series has no value."""
    if not series or not series.moments:
        return constant
    field = PERIOD_TABLES.get(series.table.kind)
    # A flow beyond the horizon would be lost. A rate or a capacity there is only of no use.
    periods = horizon.periods_of(series, may_exceed=not field or field.shape != "flow")
    sums, counts = series.sums(periods, (len(constant), horizon.periods))
    if series.table.kind == "families" or (
        field and field.shape == "rate"
    ):  # flows and capacities add up, and rates do not
        for i, t in np.argwhere(counts > 1)[:MOST_LISTED]:
            kind = "costs" if not field or field.unit.money else "values"
            problem = f"{codes.names[i]!r} has {counts[i, t]} {kind} in period {t + 1}; give one a period"
            series.table.note(series.table.header_row, None, problem)
    return np.where(counts > 0, sums, constant[:, None])


@contextmanager
def _without_collection() -> Iterator[None]:
    """Reading makes many objects and no garbage, and looking for some would take ever longer."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
