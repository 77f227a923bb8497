"""An instance from a folder of tables or a workbook, or every problem that stands in the way."""

import os
from collections.abc import Callable
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import TypeVar

import numpy as np

from mlls_dist.errors import MOST_LISTED, InputError, counted, refuse
from mlls_dist.formats.tables.account import account_of
from mlls_dist.formats.tables.bom import Bom, read_bom
from mlls_dist.formats.tables.codes import Codes
from mlls_dist.formats.tables.horizon import Horizon, horizon_of
from mlls_dist.formats.tables.items import read_items, settled_fields
from mlls_dist.formats.tables.measures import Measures
from mlls_dist.formats.tables.names import NEEDED_TABLES, PERIOD_TABLES, key_of
from mlls_dist.formats.tables.phantoms import without_phantoms
from mlls_dist.formats.tables.places import find_tables
from mlls_dist.formats.tables.reading import Reading
from mlls_dist.formats.tables.records import Uses, read_families, read_members, read_resources, read_usage
from mlls_dist.formats.tables.series import Series, read_series
from mlls_dist.formats.tables.stock import read_stock
from mlls_dist.formats.tables.table import EMPTY, Table
from mlls_dist.garbage import without_collection
from mlls_dist.problem.build import (
    MAX_PERIODS,
    FamilyRecord,
    Item,
    ResourceRecord,
    build_instance,
    check_size,
)
from mlls_dist.problem.instance import ITEM_FIELDS, Floats, Instance
from mlls_dist.problem.lead_times import periods_to_catch_up

Content = TypeVar("Content")

_DEMAND_FIRST = sorted(PERIOD_TABLES, key=lambda name: name != "demand")  # the order in which problems are listed
_ORDERS = ("demand", "receipts")


class _Tables:
    """Goes on past a table that cannot be read, so that one message covers them all."""

    def __init__(self, path: Path, reading: Reading) -> None:
        self.places, self.reading, self._notes = find_tables(path, reading)
        self._opened: list[Table] = []
        self._failures: list[tuple[str, str]] = []  # each with its kind of table

    @property
    def notes(self) -> list[str]:
        return [*map(account_of, self._in_order()), *self._notes]

    def read(self, kind: str, reader: Callable[[Table], Content]) -> Content | None:
        return next(iter(self.read_all(kind, reader)), None)

    def read_all(self, kind: str, reader: Callable[[Table], Content]) -> list[Content]:
        contents = []
        for name, grid in self.places.get(kind, ()):
            try:
                self._opened.append(table := Table(name, kind, grid(), self.reading))
                is_ours = "release_before_start" in table.header and kind not in (self.reading.table or {})
                if is_ours and kind in ("receipts", "stock"):
                    raise InputError(f"this is a plan; if its orders are placed, name it with --table {kind}=NAME")
                contents.append(reader(table))
            except InputError as error:
                way_out = f", or leave it out with --table {kind}=" * (
                    kind not in (*NEEDED_TABLES, "resources", "usage")
                )
                self._failures.append((kind, f"{name}{',' if str(error).startswith('row ') else ':'} {error}{way_out}"))
        return contents

    def check_given_headers(self) -> None:
        for name, header in ({} if self._failures else self.reading.column or {}).items():
            kind = name.rpartition(".")[0]
            keys = {key_of(title) for table in self._opened if kind in ("", table.kind) for title in table.header}
            if header and kind != "orders" and key_of(header) not in keys:
                page = ", or --encoding" if any(table.grid.doubt for table in self._opened) else ""
                self._failures.append(("", f"--column {name}: there is no column {header!r}; check the spelling{page}"))

    def refuse_if_faulty(self) -> None:
        failures = [failure for _, failure in sorted(self._failures, key=lambda pair: _place_of(pair[0]))]
        refuse([*failures, *(problem for table in self._in_order() for problem in table.problems)])

    def _in_order(self) -> list[Table]:
        return sorted(self._opened, key=lambda table: _place_of(table.kind))


def _place_of(kind: str) -> int:
    """The bom is listed second, though it needs the demand's dates."""
    return NEEDED_TABLES.index(kind) if kind in NEEDED_TABLES else len(NEEDED_TABLES)


def read_tables(path: Path, reading: Reading) -> tuple[Instance, Reading]:
    """It is not yet checked that demand can be met. The options come back with those that were saved."""
    name = Path(os.path.abspath(path)).name if path.is_dir() else path.stem  # noqa: PTH100
    with without_collection():  # reading makes no garbage, and looking for some would take ever longer
        tables = _Tables(path, reading)
        instance, settled = _read(tables, name), tables.reading
        if settled.backlog_cost is not None:
            periods = min(periods_to_catch_up(replace(instance, past_due=settled.past_due or "allow")), MAX_PERIODS)
            if periods > instance.periods:
                instance = _longer_of(instance, _read(_Tables(path, reading), name, periods))
    return instance, settled


def _longer_of(short: Instance, long: Instance) -> Instance:
    """Unless some resource has capacities for the short one's periods only."""
    if any(np.isinf(one.capacity[-1]) and np.isfinite(one.capacity[short.periods - 1]) for one in long.resources):
        return short
    added = counted(long.periods - short.periods, "period")
    return replace(long, notes=(*long.notes, f"The plan runs {added} past the last demand, for what is late to come."))


def _read(tables: _Tables, name: str, least_periods: int = 0) -> Instance:
    items = tables.read("items", lambda table: read_items(table, tables.places))
    codes = items.codes if items and items.codes.names else Codes("item", None)
    measures = items.measures if items and codes is items.codes else Measures(codes)
    series = {
        name: tables.read_all(
            name, lambda table: read_series(table, codes, measures if table.kind in _ORDERS else None)
        )
        for name in _DEMAND_FIRST
    }
    stated = items.fields["initial_stock"] if items and codes is items.codes else None
    stock = tables.read("stock", lambda table: read_stock(table, codes, measures, stated))
    demand = next(iter(series["demand"]), None)
    # Faulty dates would only lead to a misleading complaint about the calendar.
    horizon = horizon_of(demand, tables.reading) if demand and demand.table.has_sound_moments else None
    horizon = horizon and horizon._replace(periods=max(horizon.periods, least_periods))
    span = horizon.span if horizon else None
    arcs, phantoms = tables.read("bom", lambda table: read_bom(table, codes, measures, span)) or Bom([], set())
    resources = tables.read("resources", read_resources)
    resource_codes = resources.codes if resources else Codes("resource", None)
    families = tables.read("families", read_families)
    family_codes = families.codes if families else Codes("family", None) if "families" in tables.places else None
    members = read_members(items.table, items.codes, families.codes) if items and families else {}
    uses = tables.read("usage", lambda table: read_usage(table, codes, resource_codes, family_codes)) or Uses({}, {})
    tables.check_given_headers()
    if not (items and demand and horizon and codes is items.codes):
        tables.refuse_if_faulty()
        raise AssertionError("a table failed without a problem")

    check_size(len(codes.names), horizon.periods, len(arcs), len(resource_codes.names))
    is_planned = ~items.is_phantom
    is_planned[list(phantoms)] = False
    parents = {arc.parent for arc in arcs}
    fields = settled_fields(items, horizon, np.array([item in parents for item in codes.names]), is_planned)
    fields["initial_stock"] = fields["initial_stock"] if stock is None else stock
    for field, given in series.items():
        constant = fields.get(field, np.full(len(codes.names), PERIOD_TABLES[field].default))
        first, *others = [_by_period(one, constant, horizon, codes) for one in given if one.moments] or [constant]
        fields[field] = sum(others, first)
    records = []
    if resources:
        capacity = _by_period(resources.capacity_by_period, resources.capacity, horizon, resource_codes)
        overtime = [None if cost == EMPTY else cost for cost in resources.overtime_cost.tolist()]
        records = [
            ResourceRecord(id_, capacity[r], overtime[r], uses.of_items.get(r, []), uses.of_families.get(r, []))
            for r, id_ in enumerate(resource_codes.names)
        ]
    gone = set(compress(codes.names, ~is_planned))
    shared = []
    if families:
        costs = _by_period(families.cost_by_period, families.setup_cost, horizon, families.codes)
        shared = [
            FamilyRecord(id_, [item for item in members.get(f, []) if item not in gone], costs[f])
            for f, id_ in enumerate(families.codes.names)
        ]
    tables.refuse_if_faulty()

    notes, order_names = [f"{horizon}.", *tables.notes], _order_names(demand, horizon, codes)
    if gone:
        arcs = without_phantoms(gone, codes, arcs, fields, records, notes)
    rows = compress(zip(codes.names, *(fields[field] for field in ITEM_FIELDS), strict=True), is_planned)
    planned = [Item(*row) for row in rows]
    instance = build_instance(
        name, horizon.periods, planned, arcs, records, horizon.calendar, families=shared, checks_demand=False
    )
    return replace(instance, notes=tuple(notes), order_names=order_names)


def _order_names(demand: Series, horizon: Horizon, codes: Codes) -> dict[tuple[str, int], tuple[str, ...]] | None:
    if demand.ordered_by is None:
        return None
    at, names = demand.table.words(demand.table.columns["order"], demand.ordered_by)
    periods = [max(horizon.period_of(moment) or 0, 0) for moment in demand.moments]
    found: dict[tuple[str, int], dict[str, None]] = {}
    for item, when, name in zip(
        *(one[demand.amounts > 0].tolist() for one in (demand.keys, demand.when, at)), strict=True
    ):
        if names[name]:
            found.setdefault((codes.names[item], periods[when]), {})[names[name]] = None
    return {key: tuple(some) for key, some in found.items()}


def _by_period(series: Series | None, constant: Floats, horizon: Horizon, codes: Codes) -> Floats:
    """The constant of each item or resource, wherever the series has no value."""
    if not series or not series.moments:
        return constant
    field = PERIOD_TABLES.get(series.table.kind)
    # A flow beyond the horizon would be lost. A rate or a capacity there is only of no use.
    if series.table.kind in _ORDERS:
        periods = horizon.periods_of_orders(series)
    else:
        periods = horizon.periods_of(series, may_exceed=not field or field.shape != "flow")
    sums, counts = series.sums(periods, (len(constant), horizon.periods))
    # Flows and capacities add up, and rates do not.
    if series.table.kind == "families" or (field and field.shape == "rate"):
        for i, t in np.argwhere(counts > 1)[:MOST_LISTED]:
            kind = "costs" if not field or field.unit.money else "values"
            problem = f"{codes.names[i]!r} has {counts[i, t]} {kind} in period {t + 1}; give one a period"
            series.table.note(series.table.header_row, None, problem)
    return np.where(counts > 0, sums, constant[:, None])
