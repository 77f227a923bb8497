"""The store's tables, and results turned into their rows."""

import json
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from mlls_dist.problem.orders import late_demand
from mlls_dist.problem.tolerances import excess_loads
from mlls_dist.problem.verify import verify
from mlls_dist.runs.configuration import Run
from mlls_dist.runs.result import MIGRATION, MOVE, TRACE, RunResult
from mlls_dist.study.study import Study

# Dictionary-coded while in memory; Parquet and its readers see plain text.
_REPEATED_TEXT = pa.dictionary(pa.int32(), pa.string())
_AMOUNTS = pa.schema(
    [("run_id", _REPEATED_TEXT), ("item", _REPEATED_TEXT), ("period", pa.int32()), ("quantity", pa.float64())]
)


def _with_run_id(records: np.dtype[np.void]) -> pa.Schema:
    fields = [(name, pa.from_numpy_dtype(records[name])) for name in records.names or ()]
    return pa.schema([("run_id", _REPEATED_TEXT), *fields])


# `runs` is last: it is written last, so a run that it lists has all of its other rows.
SCHEMAS = {
    "traces": _with_run_id(TRACE),
    "migrations": _with_run_id(MIGRATION),
    "moves": _with_run_id(MOVE),
    "records": pa.schema(
        [
            ("run_id", _REPEATED_TEXT),
            ("island", pa.int32()),
            ("work", pa.int64()),
            ("name", _REPEATED_TEXT),
            ("value", pa.float64()),
        ]
    ),
    "logs": pa.schema([("run_id", _REPEATED_TEXT), ("text", pa.string())]),
    "loads": pa.schema(
        [
            *[(name, _REPEATED_TEXT) for name in ("run_id", "resource")],
            ("period", pa.int32()),
            *[(name, pa.float64()) for name in ("load", "capacity", "overtime")],
        ]
    ),
    "backlog": _AMOUNTS,
    "plans": _AMOUNTS,
    "runs": pa.schema(
        [
            *[(name, pa.string()) for name in ("run_id", "instance", "algorithm", "label", "params")],
            ("repetition", pa.int64()),
            ("status", pa.string()),
            ("cost", pa.float64()),
            ("lower_bound", pa.float64()),
            ("work", pa.int64()),
            ("seconds", pa.float64()),
            ("cpu_seconds", pa.float64()),
            *[(name, pa.string()) for name in ("stop", "error", "budget", "islands", "island_work")],
            ("epochs", pa.int64()),
            ("seed", pa.int64()),
            *[(name, pa.string()) for name in ("revision", "instance_id", "configuration_id")],
        ]
    ),
}


def to_tables(study: Study, labels: Mapping[str, str], done: Sequence[tuple[Run, RunResult]]) -> dict[str, pa.Table]:
    """`labels` is by configuration id."""
    results = [result for _, result in done]
    run_ids = pa.array([result.run_id for result in results], pa.string())
    return {
        "traces": _records("traces", TRACE, run_ids, [result.trace for result in results]),
        "migrations": _records("migrations", MIGRATION, run_ids, [result.migrations for result in results]),
        "moves": _records("moves", MOVE, run_ids, [result.moves for result in results]),
        "records": _recorded(results),
        "logs": pa.Table.from_pylist(
            [{"run_id": one.run_id, "text": one.notes.log.text} for one in results if one.notes.log.kept],
            SCHEMAS["logs"],
        ),
        "loads": _loads(study, done),
        "backlog": _backlog(study, done),
        "plans": _plans(study, run_ids, done),
        "runs": pa.Table.from_pylist([_row(study, labels, *pair) for pair in done], SCHEMAS["runs"]),
    }


def _row(study: Study, labels: Mapping[str, str], run: Run, result: RunResult) -> dict[str, object]:
    return {
        **run.configuration.columns,
        "run_id": run.id,
        "instance": study.instance_names[run.instance_id],
        "label": labels[run.configuration.id],
        "repetition": run.repetition,
        "status": result.status,
        "cost": result.cost,
        "lower_bound": result.lower_bound,
        "work": sum(result.island_work),
        "seconds": result.seconds,
        "cpu_seconds": result.cpu_seconds,
        "stop": result.stop,
        "error": result.error,
        "island_work": json.dumps(result.island_work),
        "epochs": result.epochs,
        "seed": run.seed,
        "instance_id": run.instance_id,
        "configuration_id": run.configuration.id,
    }


def _owners(chunks: Sequence[bytes], record_size: int) -> np.ndarray:
    """For each record of the joined chunks, the chunk that it came from."""
    return np.repeat(np.arange(len(chunks), dtype=np.int32), [len(chunk) // record_size for chunk in chunks])


def _records(table: str, dtype: np.dtype[np.void], run_ids: pa.Array, chunks: Sequence[bytes]) -> pa.Table:
    records = np.frombuffer(b"".join(chunks), dtype)
    columns = [pa.array(np.ascontiguousarray(records[name]), from_pandas=True) for name in dtype.names or ()]
    run_id = pa.DictionaryArray.from_arrays(_owners(chunks, dtype.itemsize), run_ids)
    return pa.table([run_id, *columns], schema=SCHEMAS[table])


def _recorded(results: Sequence[RunResult]) -> pa.Table:
    rows = [
        (one.run_id, island, *recorded) for one in results if one.notes.last for island, recorded in one.notes.rows()
    ]
    schema = SCHEMAS["records"]
    return pa.table(list(map(list, zip(*rows, strict=True))), schema=schema) if rows else schema.empty_table()


def _loads(study: Study, done: Sequence[tuple[Run, RunResult]]) -> pa.Table:
    """One row a resource and period. An unlimited capacity is null."""
    columns: dict[str, list[object]] = {name: [] for name in SCHEMAS["loads"].names}
    for run, result in done:
        if result.load:
            instance = study.instances[run.instance_id]
            periods = instance.periods
            loads = np.frombuffer(result.load).reshape(-1, periods)
            for resource, load, excess in zip(instance.resources, loads, excess_loads(instance, loads), strict=True):
                columns["run_id"] += [run.id] * periods
                columns["resource"] += [resource.id] * periods
                columns["period"] += range(1, periods + 1)
                columns["load"] += load.tolist()
                columns["capacity"] += resource.listed_capacity
                columns["overtime"] += excess.tolist()
    return pa.table(columns, schema=SCHEMAS["loads"])


def _backlog(study: Study, done: Sequence[tuple[Run, RunResult]]) -> pa.Table:
    """One row an item and period at whose end demand is owed."""
    rows = []
    for run, result in done:
        instance = study.instances[run.instance_id]
        if result.status == "ok" and "backlog" in instance.features:
            for item, owed in late_demand(instance, verify(instance, result.plan.dense(instance.demand.shape))).items():
                rows += [(run.id, item, period, amount) for period, amount in enumerate(owed, 1) if amount]
    return pa.table(list(map(list, zip(*rows, strict=True))), schema=_AMOUNTS) if rows else _AMOUNTS.empty_table()


def _plans(study: Study, run_ids: pa.Array, done: Sequence[tuple[Run, RunResult]]) -> pa.Table:
    """One row a lot."""
    names: dict[str, int] = {}
    name_codes: list[int] = []
    first_code = {}
    for instance_id in {run.instance_id: None for run, _ in done}:
        first_code[instance_id] = len(name_codes)
        name_codes += [names.setdefault(item, len(names)) for item in study.instances[instance_id].items]

    chunks = [result.plan.cells for _, result in done]
    owner = _owners(chunks, 4)
    periods = np.array([study.instances[run.instance_id].periods for run, _ in done], np.int32)
    item, period = np.divmod(np.frombuffer(b"".join(chunks), np.int32), periods[owner])
    item += np.array([first_code[run.instance_id] for run, _ in done], np.int32)[owner]
    columns = [
        pa.DictionaryArray.from_arrays(owner, run_ids),
        pa.DictionaryArray.from_arrays(np.array(name_codes, np.int32)[item], pa.array(names, pa.string())),
        period + 1,
        np.frombuffer(b"".join(result.plan.quantities for _, result in done)),
    ]
    return pa.table(columns, schema=SCHEMAS["plans"])
