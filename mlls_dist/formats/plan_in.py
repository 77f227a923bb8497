"""A plan as `solve` wrote it, or as a planner then edited and saved it."""

import io
import re
from typing import Any, NamedTuple

import numpy as np
from pydantic import ConfigDict

from mlls_dist.errors import MOST_LISTED, InputError, listed, refuse, suggestion
from mlls_dist.formats.tables.codes import Codes
from mlls_dist.formats.tables.grid import Grid, cell_of, check_table_size
from mlls_dist.formats.tables.horizon import Horizon
from mlls_dist.formats.tables.places import grid_of
from mlls_dist.formats.tables.reading import Reading
from mlls_dist.formats.tables.series import Series, read_series
from mlls_dist.formats.tables.table import Table
from mlls_dist.formats.tables.values import moment_readings
from mlls_dist.formats.text import MAX_FILE_BYTES, decode, parse_json
from mlls_dist.problem.instance import Floats, Instance, Ints
from mlls_dist.problem.orders import orders_of
from mlls_dist.problem.schema import Schema


class Plan(NamedTuple):
    """An item that the file leaves out is never made."""

    lots: Floats
    cost: float | None  # as a JSON file states it
    notes: list[str]  # edits that have no effect


class _Document(Schema):
    model_config = ConfigDict(extra="ignore")

    production: dict[str, list[float]]
    cost: float | None = None
    orders: Any = None


def parse_plan(data: bytes, instance: Instance, reading: Reading) -> Plan:
    """The content tells the format, since a plan may come through a pipe."""
    start = data[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if start.startswith(b"{") or (b'"production":' in data[:2000] and b"{" in start):
        return _json_plan(decode(data), instance)
    if re.match(rb"<(!doctype|html)", start, re.IGNORECASE):
        raise InputError("a page is only for reading; save the plan as .csv, .xlsx, .parquet or .json")
    grid = _parquet_grid(data) if data.startswith(b"PAR1") else grid_of(data, "orders", reading)
    table = Table("", "orders", grid, reading)
    series = read_series(table, Codes("item", instance.items, restores_zeros=True))
    horizon = Horizon(instance.periods, instance.calendar)
    periods = horizon.periods_of(series)
    refuse(table.problems)
    return Plan(
        series.sums(periods, (len(instance.items), instance.periods))[0],
        None,
        _stale_releases(series, periods, horizon, instance),
    )


def lots_of(production: dict[str, list[float]], instance: Instance) -> Floats:
    index = {item: i for i, item in enumerate(instance.items)}
    lots = np.zeros(instance.demand.shape)
    problems: list[str] = []
    for item, row in production.items():
        if item not in index:
            advice = suggestion(item, index) if len(problems) < MOST_LISTED else ""
            problems.append(f"production: {instance.name} has no item {item!r}; {advice}")
        elif len(row) != instance.periods:
            problems.append(f"production, {item}: {len(row)} lots for {instance.periods} periods; give one a period")
        else:
            lots[index[item]] = row
    refuse(problems[:MOST_LISTED], len(problems) - MOST_LISTED)
    return lots


def _json_plan(text: str, instance: Instance) -> Plan:
    document = _Document.parse(parse_json(text))
    lots = lots_of(document.production, instance)
    notes = []
    if isinstance(document.orders, list):
        stated = [(o.get("item"), str(o.get("due")), o.get("quantity")) for o in document.orders if isinstance(o, dict)]
        if stated != [(order.item, str(order.due), order.quantity) for order in orders_of(instance, lots)]:
            notes.append('"orders" and "production" differ. Only "production" counts.')
    return Plan(lots, document.cost, notes)


def _parquet_grid(data: bytes) -> Grid:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        about = file.metadata
        check_table_size(about.num_rows, about.num_rows * about.num_columns)
        if sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups)) > MAX_FILE_BYTES:
            raise InputError(f"the file unpacks to over the limit of {MAX_FILE_BYTES >> 20:,} MB")
        table = file.read(use_threads=False)
        columns = [[name, *column.to_pylist()] for name, column in zip(table.column_names, table.columns, strict=True)]
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError):
        raise InputError("this Parquet file is damaged or cut off; save the plan again") from None
    return Grid(list(map(cell_of, row)) for row in zip(*columns, strict=True))


def _stale_releases(series: Series, periods: Ints, horizon: Horizon, instance: Instance) -> list[str]:
    """A planner who moves only a release would otherwise see nothing change, and not know why."""
    table = series.table
    if not series.is_lines or "release" not in table.columns:
        return []
    ordered = series.amounts > 0
    places = table.cells(table.columns["release"])[ordered].tolist()
    expected = (periods[series.when[ordered]] - instance.lead_time[series.keys[ordered]]).tolist()
    readings = {place: moment_readings(table.grid.values[place]) for place in set(places)}
    meant = {place: {horizon.period_of(one) for one in pair if one is not None} for place, pair in readings.items()}
    rows = [
        str(row + 1)
        for row, place, period in zip(table.rows[ordered], places, expected, strict=True)
        if meant[place] and period not in meant[place]
    ]
    if not rows:
        return []
    return [f"In row{'s' * (len(rows) > 1)} {listed(rows)}, release is not one lead time before due. Only due counts."]
