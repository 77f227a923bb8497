"""A plan as tables: orders, stock, costs and loads."""

import io
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from mlls_dist.formats.tables.delimited import format_delimited
from mlls_dist.formats.tables.write import Rows, period_header
from mlls_dist.problem.alerts import Alert, delays_of, releases_of, shortages_of
from mlls_dist.problem.instance import Floats, Instance
from mlls_dist.problem.orders import Order, late_demand, orders_of, shown_stock
from mlls_dist.problem.pegging import served_by
from mlls_dist.problem.tolerances import tolerances_of, without_dust
from mlls_dist.problem.verify import Verdict, verify

NOTHING_NOW = "Nothing is to be released now, and nothing is late or short."


def plan_workbook(instance: Instance, lots: Floats, facts: Mapping[str, str]) -> bytes:
    from mlls_dist.formats.tables.workbook_out import format_workbook

    verdict = verify(instance, lots)
    by_item = np.column_stack(list(verdict.cost_by_item.values()))
    costs = _money(np.column_stack([by_item, by_item.sum(axis=1)]), verdict)
    serves = served_by(instance, lots)
    alerts = [*releases_of(instance, lots, serves), *delays_of(instance, lots), *shortages_of(instance, lots)]
    orders = zip(orders_of(instance, lots), serves, strict=True)
    sheets: dict[str, Rows] = {
        "now": [Alert._fields, *alerts, *[[NOTHING_NOW]] * (not alerts)],
        "orders": [[*Order._fields, "serves"], *([*order, served] for order, served in orders)],
        "stock": [["item", *period_header(instance)], *_named(instance, shown_stock(instance, verdict))],
        "costs": [["item", *_cost_headers(verdict), "cost"], *_named(instance, costs)],
    }
    if backlog := late_demand(instance, verdict):
        sheets["backlog"] = [["item", *period_header(instance)], *([item, *row] for item, row in backlog.items())]
    if instance.families:
        sheets["family_setups"] = _family_setups(instance, verdict)
    if instance.resources:
        sheets["loads"] = _loads(instance, verdict)
    totals = {"cost": verdict.cost} | {f"{kind}_cost": cost for kind, cost in verdict.cost_by_kind.items()}
    shown = _money(np.array(list(totals.values())), verdict).tolist()
    sheets["summary"] = [["fact", "value"], *zip(totals, shown, strict=True), *facts.items()]
    sheets["summary"] += [("Reading", note) for note in instance.notes]
    return format_workbook(sheets)


def plan_files(instance: Instance, lots: Floats, path: Path) -> dict[Path, bytes]:
    """CSV and Parquet hold one table a file, so resources' loads and families' setups go beside the plan."""
    verdict = verify(instance, lots)
    write: Callable[[Rows], bytes] = format_delimited if path.suffix.lower() == ".csv" else _parquet
    files = {path: write(_record(instance, lots, verdict))}
    if instance.resources:
        files[loads_path(path)] = write(_loads(instance, verdict))
    if instance.families:
        files[path.with_stem(f"{path.stem}-family-setups")] = write(_family_setups(instance, verdict))
    return files


def loads_path(plan: Path) -> Path:
    return plan.with_stem(f"{plan.stem}-loads")


def _family_setups(instance: Instance, verdict: Verdict) -> Rows:
    periods, costs = period_header(instance), _money(verdict.family_costs, verdict)
    rows = ((instance.families[f].id, periods[t], float(costs[f, t])) for f, t in np.argwhere(verdict.family_setups))
    return [("family", "period", "setup_cost"), *rows]


def _record(instance: Instance, lots: Floats, verdict: Verdict) -> Rows:
    """A row for each item and period with an order, stock or backlog, so that the costs add up to the plan's."""
    periods = period_header(instance)
    amounts = {"stock": shown_stock(instance, verdict)}
    if instance.may_be_late.any():
        amounts["backlog"] = without_dust(verdict.backlog, tolerances_of(instance).amount)
    items, due = np.nonzero(verdict.setups | (sum(amounts.values()) > 0))
    costs = [_money(cost[items, due], verdict) for cost in verdict.item_costs.values()]
    figures = [values.tolist() for values in (*(one[items, due] for one in amounts.values()), *costs)]
    orders = iter(orders_of(instance, lots))
    rows: Rows = [[*Order._fields, *amounts, *_cost_headers(verdict)]]
    for i, t, *numbers in zip(items.tolist(), due.tolist(), *figures, strict=True):
        rows.append([*(next(orders) if lots[i, t] else (instance.items[i], None, periods[t], 0.0, False)), *numbers])
    return rows


def _loads(instance: Instance, verdict: Verdict) -> Rows:
    rows: Rows = [["resource", "period", "load", "capacity", "overtime", "overtime_cost"]]
    load, excess = (without_dust(one, tolerances_of(instance).work).tolist() for one in (verdict.load, verdict.excess))
    cost = _money(verdict.overtime_costs, verdict).tolist()
    for r, resource in enumerate(instance.resources):
        by_period = zip(period_header(instance), load[r], resource.listed_capacity, excess[r], cost[r], strict=True)
        rows += [(resource.id, *row) for row in by_period]
    return rows


def _cost_headers(verdict: Verdict) -> list[str]:
    return [f"{kind}_cost" for kind in verdict.item_costs]


def _named(instance: Instance, values: Floats) -> Rows:
    return [[item, *row] for item, row in zip(instance.items, values.tolist(), strict=True)]


def _money(costs: Floats, verdict: Verdict) -> Floats:
    """Lots, unlike costs, are never rounded, so that they verify."""
    return without_dust(costs, verdict.cost)


def _parquet(rows: Rows) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    data = io.BytesIO()
    pq.write_table(pa.table({name: [row[c] for row in rows[1:]] for c, name in enumerate(rows[0])}), data)
    return data.getvalue()
