"""Which copy of each run a merged store takes, and what its manifest says."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mlls_dist.errors import InputError, counted
from mlls_dist.study.store import FORMAT, Store, specs_in

_RESULT = ["status", "cost", "lower_bound", "island_work"]  # with the plan, what must agree; times never do
_OF_A_SPEC = ("spec", "repetitions", "seed", "race")


def choose_runs(stores: Sequence[Store], keep_first: bool) -> tuple[list[pa.Array], int]:
    """The ids that each store gives, and how many copies are left out. A finished run beats a failed one."""
    frames = [store.read("runs", ["run_id", *_RESULT]).to_pandas().assign(store=k) for k, store in enumerate(stores)]
    runs = pd.concat(frames, ignore_index=True)
    is_failed = runs["status"] == "failed"
    if not keep_first:
        finished = runs[~is_failed]
        _check_agreement(stores, finished[finished["run_id"].duplicated(keep=False)])
    chosen = pd.concat([runs[~is_failed], runs[is_failed]]).drop_duplicates("run_id")
    ids = [pa.array(chosen["run_id"][chosen["store"] == k].tolist(), pa.string()) for k in range(len(stores))]
    return ids, len(runs) - len(chosen)


def _check_agreement(stores: Sequence[Store], shared: pd.DataFrame) -> None:
    if shared.empty:
        return
    groups = [own.assign(plan=_plan_hashes(stores[int(str(k))], own["run_id"])) for k, own in shared.groupby("store")]
    results = pd.concat(groups).drop_duplicates(["run_id", *_RESULT, "plan"])
    clashes = results[results["run_id"].duplicated(keep=False)]
    if clashes.empty:
        return
    first = clashes["run_id"].iloc[0]
    sides = [
        f"{'a cost of ' + repr(row['cost']) if row['status'] == 'ok' else 'no plan'} in {stores[row['store']].folder}"
        for row in clashes[clashes["run_id"] == first].to_dict("records")
    ]
    raise InputError(
        f"the folders hold different results for {counted(clashes['run_id'].nunique(), 'run')}: {first} has "
        f"{sides[0]}, and another plan, bound or amount of work with {sides[1]}. Runs with a time limit do differ; "
        "give each machine its own seed, or take the first folder's results with --keep-first"
    )


def _plan_hashes(store: Store, ids: "pd.Series[str]") -> "pd.Series[int]":
    wanted = pa.array(ids.tolist(), pa.string())
    sums: dict[Any, Any] = {}
    for part in store.scan("plans"):
        lots = part.filter(pc.is_in(part["run_id"], wanted)).to_pandas()
        hashes = pd.util.hash_pandas_object(lots.drop(columns="run_id"), index=False).astype("int64")
        sums |= hashes.groupby(lots["run_id"]).sum().to_dict()
    return pd.Series([sums.get(run_id, 0) for run_id in ids], ids.index, "int64")


def merged_manifest(stores: Sequence[Store], labels: Mapping[str, str], names: Mapping[str, str]) -> dict[str, Any]:
    """It lists all instances and configurations, and under `merged` which of them each spec asked for."""
    specs = _without_repeats(
        [
            {key: spec[key] for key in _OF_A_SPEC if key in spec}
            | {entries: [{"id": one["id"]} for one in spec[entries]] for entries in ("instances", "configurations")}
            for store in stores
            for spec in specs_in(store.manifest)
        ]
    )

    def joined(entries: str, key: str, latest: Mapping[str, str]) -> list[dict[str, Any]]:
        found: dict[str, dict[str, Any]] = defaultdict(dict)
        for entry in (entry for store in stores for entry in store.manifest[entries]):
            known = found[entry["id"]]
            for name, value in entry.items():
                is_list = isinstance(value, list) and isinstance(known.get(name), list)
                known[name] = _without_repeats(known[name] + value) if is_list else known.get(name, value)
        return [entry | {key: latest[one]} for one, entry in found.items()]

    return {
        "format": FORMAT,
        **{key: specs[0][key] for key in ("spec", "repetitions", "seed")},
        "instances": joined("instances", "name", names),
        "configurations": joined("configurations", "label", labels),
        "environments": _without_repeats([one for store in stores for one in store.manifest["environments"]]),
        "merged": specs,
    }


def _without_repeats(values: list[Any]) -> list[Any]:
    return [value for place, value in enumerate(values) if value not in values[:place]]
