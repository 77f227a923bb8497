"""Repeats a stored run to the work that it recorded, and compares."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from mlls_dist.api.solve import run_in_process
from mlls_dist.errors import InputError, RunError, located
from mlls_dist.methods import registry
from mlls_dist.runs.configuration import Budget, Configuration, Islands, new_run
from mlls_dist.runs.controller import Record, RunController
from mlls_dist.study.store import Store, read_part


class Replay(NamedTuple):
    run_id: str
    instance: str
    label: str
    stored_cost: float
    cost: float
    work: int
    is_identical: bool  # the same lots, bit for bit, and the same bound


def replay(folder: Path, run_id: str) -> Replay:
    store = Store(folder)
    row, part = store.find_run(run_id)
    registry.look_for_modules_in(Path())
    with located(f"run {row['run_id']}"):
        if row["status"] != "ok":
            raise InputError(f"it has no plan to repeat, since it ended as {row['status']}: {row['error']}")
        budget, islands = Budget.parse(json.loads(row["budget"])), Islands.parse(json.loads(row["islands"]))
        configuration = Configuration.resolve(row["algorithm"], json.loads(row["params"]), budget, islands)
        if (revision := configuration.columns["revision"]) != row["revision"]:
            raise InputError(
                f"it ran on revision {row['revision']} of {row['algorithm']}, and this is revision {revision}; "
                "replay it with the code that made it"
            )
    instance = store.instance(row["instance_id"])
    run = new_run(row["instance_id"], configuration, row["repetition"], row["seed"])
    result = run_in_process(
        RunController(run, Record(json.loads(row["island_work"]), row["epochs"], row["stop"])), instance
    )
    if result.stop == "interrupted":
        raise KeyboardInterrupt
    if result.cost is None:
        raise RunError(f"run {row['run_id']}: the replay found no plan: {result.error}")

    stored = np.zeros(instance.demand.shape)
    index = {item: i for i, item in enumerate(instance.items)}
    for lot in read_part(folder / "plans" / part).filter(pc.field("run_id") == row["run_id"]).to_pylist():
        stored[index[lot["item"]], lot["period"] - 1] = lot["quantity"]
    is_identical = np.array_equal(stored, result.plan.dense(stored.shape)) and result.lower_bound == row["lower_bound"]
    work = sum(result.island_work)
    return Replay(row["run_id"], row["instance"], row["label"], row["cost"], result.cost, work, is_identical)
