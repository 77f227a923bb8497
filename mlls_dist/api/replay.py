"""Repeats a stored run to the work that it recorded, and compares."""

import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from mlls_dist.api.solve import run_in_process
from mlls_dist.errors import InputError, RunError, located
from mlls_dist.methods import registry
from mlls_dist.methods.plugins.importing import nothing_imported_from
from mlls_dist.runs.configuration import Budget, Configuration, Islands, new_run
from mlls_dist.runs.controller import Record, RunController
from mlls_dist.study.sources import has_source, stored_bundle
from mlls_dist.study.store import Store, read_part

_NO_PROGRAMS = (
    "an external program is not replayed: nothing holds it to its seed, and its command comes from the folder"
)


class Replay(NamedTuple):
    run_id: str
    instance: str
    label: str
    stored_cost: float
    cost: float
    work: int
    is_identical: bool  # the same lots, bit for bit, and the same bound


def replay(folder: Path, run_id: str, stored_source: bool = False, tell: Callable[[str], None] = print) -> Replay:
    """Only with `stored_source` is anything imported from the folder, and `tell` is told of it."""
    store = Store(folder)
    row, part = store.find_run(run_id)
    with ExitStack() as stack, located(f"run {row['run_id']}"):
        if row["status"] != "ok":
            raise InputError(f"it has no plan to repeat, since it ended as {row['status']}: {row['error']}")
        budget, islands = Budget.parse(json.loads(row["budget"])), Islands.parse(json.loads(row["islands"]))
        names = [row["algorithm"], *(guest.name for guest in islands.mix)]
        revisions = dict(zip(names, row["revision"].split(), strict=False))
        stored = {name: revision for name, revision in revisions.items() if has_source(folder, revision)}
        is_within = Path.cwd().resolve().is_relative_to(folder.resolve())
        registry.look_for_modules(here=stored_source or not is_within)
        if "external" in names:
            raise InputError(_NO_PROGRAMS)
        if stored_source:
            tell(f"Running code from the results folder {folder}, as --stored-source asks.")
            stack.enter_context(_source_from(folder, stored))
        else:
            stack.enter_context(nothing_imported_from(folder))
        try:
            configuration = _configuration_of(row, budget, islands)
        except InputError as error:
            if stored_source or not (stored or is_within or "results folder" in str(error)):
                raise
            advice = "Nothing is imported from a results folder unless you ask: if you trust it, add --stored-source."
            raise InputError(f"{error}\n{advice}") from None
        instance = store.instance(row["instance_id"])
        run = new_run(row["instance_id"], configuration, row["repetition"], row["seed"])
        record = Record(json.loads(row["island_work"]), row["epochs"], row["stop"])
        result = run_in_process(RunController(run, record), instance)
    if result.stop == "interrupted":
        raise KeyboardInterrupt
    if result.cost is None:
        raise RunError(f"run {row['run_id']}: the replay found no plan: {result.error}")

    lots = np.zeros(instance.demand.shape)
    index = {item: i for i, item in enumerate(instance.items)}
    for lot in read_part(folder / "plans" / part).filter(pc.field("run_id") == row["run_id"]).to_pylist():
        lots[index[lot["item"]], lot["period"] - 1] = lot["quantity"]
    is_identical = np.array_equal(lots, result.plan.dense(lots.shape)) and result.lower_bound == row["lower_bound"]
    work = sum(result.island_work)
    return Replay(row["run_id"], row["instance"], row["label"], row["cost"], result.cost, work, is_identical)


def _configuration_of(row: dict[str, Any], budget: Budget, islands: Islands) -> Configuration:
    configuration = Configuration.resolve(row["algorithm"], json.loads(row["params"]), budget, islands)
    if any(method.folder for method in configuration.methods):
        raise InputError(_NO_PROGRAMS)
    if (revision := configuration.columns["revision"]) != row["revision"]:
        raise InputError(
            f"it ran on revision {row['revision']} of {row['algorithm']}, and this is revision {revision}; "
            "replay it with the code that made it"
        )
    return configuration


@contextmanager
def _source_from(folder: Path, revisions: dict[str, str]) -> Iterator[None]:
    """`revisions` is by the algorithms' names."""
    bundles = [stored_bundle(folder, registry.target_of(name), revision) for name, revision in revisions.items()]
    with registry.running(bundles):
        yield
