"""The tables of one or more stores, read together."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mlls_dist.analysis.design import factors_by_field, scalings_in
from mlls_dist.errors import InputError
from mlls_dist.study.store import SPEC_COLUMNS, Store, in_spec

if TYPE_CHECKING:
    import pandas as pd

Folders = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def load_results(folder: Folders, table: str = "runs") -> "pd.DataFrame":
    """Read one table of a results folder, in a fixed order. It also works during a sweep.

    Parameters
    ----------
    folder
        A results folder, or a list of them. A run that several hold appears once.
    table
        `"runs"`, `"plans"`, `"traces"`, `"loads"`, `"backlog"`, `"migrations"`, `"moves"`, `"records"` or `"logs"`.

    Returns
    -------
    pandas.DataFrame
        `runs` gets a column `in_spec`, which is False for runs that the folder's latest spec no longer asks for. If the
        spec scales instances, it also gets `base_instance`, and a column such as `scale_demand` for each factor.

    Examples
    --------
    >>> list(mlls_dist.load_results("results/rules", "plans").columns)
    ['run_id', 'item', 'period', 'quantity']
    """
    stores = open_stores(folder)
    if table == "runs":
        rows = read_runs(stores).drop_columns("store")
        if len(stores) > 1:
            rows = _renamed(rows, "label", "configuration_id", distinct_names(stores, "configurations", "label"))
            rows = _renamed(rows, "instance", "instance_id", distinct_names(stores, "instances", "name"))
        rows = _with_factors(rows, stores)
        rows = rows.sort_by([(column, "ascending") for column in ("label", "instance", "repetition", "run_id")])
    else:
        runs, parts = read_runs(stores, []), []
        for place, store in enumerate(stores):
            part = store.read(table)
            parts.append(part.filter(pc.is_in(part["run_id"], runs.filter(pc.field("store") == place)["run_id"])))
        rows = pa.concat_tables(parts).sort_by("run_id")  # a stable sort, so each run's rows keep their order
    frame: pd.DataFrame = rows.to_pandas()
    return frame


def open_stores(folders: Folders) -> list[Store]:
    stores = [Store(folder) for folder in ([folders] if isinstance(folders, str | os.PathLike) else folders)]
    if not stores:
        raise InputError("the list of folders is empty; name the --out folder of a sweep")
    return list({store.folder.resolve(): store for store in stores}.values())


def read_runs(stores: Sequence[Store], columns: Sequence[str] | None = None) -> pa.Table:
    """With `in_spec`, and the place of each run's `store`. Of a run's copies, one with a plan goes first."""
    parts = []
    for place, store in enumerate(stores):
        runs = store.read("runs", None if columns is None else ["run_id", "status", *SPEC_COLUMNS, *columns])
        runs = runs.append_column("in_spec", in_spec(runs, store.manifest))
        parts.append(runs.append_column("store", pa.array(np.full(len(runs), place))))
    runs = pa.concat_tables(parts)
    if len(stores) == 1:
        return runs
    keys = runs.select(["run_id", "in_spec", "status"]).to_pandas()
    keys = keys.assign(is_ok=keys["status"] == "ok").sort_values(["in_spec", "is_ok"], ascending=False, kind="stable")
    return runs.take(np.sort(keys.drop_duplicates("run_id").index))


def distinct_names(stores: Sequence[Store], entries: str, key: str) -> dict[str, str]:
    """By id. The first store to list an id names it; namesakes get their folder's name, or else their id, added."""
    names: dict[str, str] = {}
    homes: dict[str, str] = {}
    for store in stores:
        home = store.folder.resolve().name
        for entry in store.manifest[entries]:
            names.setdefault(entry["id"], entry[key])
            homes.setdefault(entry["id"], home)
    for marks in [homes] * (len(stores) > 1) + [{one: one[:6] for one in names}]:
        uses = Counter(names.values())
        names = {one: f"{name} [{marks[one]}]" if uses[name] > 1 else name for one, name in names.items()}
    return names


def _with_factors(runs: pa.Table, stores: Sequence[Store]) -> pa.Table:
    """They are null for an instance that no spec lists any longer."""
    if not (scalings := scalings_in(stores)):
        return runs
    names = distinct_names(stores, "instances", "name")
    bases = {key: scalings[key][0][:2] if key in scalings else (key, name) for key, name in names.items()}
    uses = Counter(name for _, name in set(bases.values()))
    columns: dict[str, Sequence[object]] = {
        "base_instance": [f"{name} [{base[:6]}]" if uses[name] > 1 else name for base, name in bases.values()],
        **{f"scale_{field}": factors for field, factors in factors_by_field(scalings, list(names)).items()},
    }
    places = pc.index_in(runs["instance_id"], pa.array(names.keys()))
    for title, values in columns.items():
        runs = runs.append_column(title, pa.array(values).take(places))
    return runs


def _renamed(runs: pa.Table, column: str, key: str, names: dict[str, str]) -> pa.Table:
    found = pa.array(names.values()).take(pc.index_in(runs[key], pa.array(names.keys())))
    return runs.set_column(runs.column_names.index(column), column, pc.coalesce(found, runs[column]))
