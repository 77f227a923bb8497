"""Keeps some dj2000 plans and bounds as the best known ones, where they are better.

python experiments/solver/keep_optima.py SOURCE...    (results folders, and files from `solve --json`)
"""

import json
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from mlls_dist import load_results
from mlls_dist.analysis import optima, reference
from mlls_dist.formats.sources import find_instance_files, read_instance_file

TABLE = Path(reference.__file__).with_name("reference.csv")


class Found(NamedTuple):
    cost: float
    bound: float
    setups: list[tuple[str, int]]  # items, with periods from 0


def read(source: str) -> Iterator[tuple[str, Found]]:
    if source.endswith(".json"):
        run = json.loads(Path(source).read_text())
        setups = [(item, t) for item, lots in run["production"].items() for t, lot in enumerate(lots) if lot]
        yield run["instance"], Found(run["cost"], run["lower_bound"] or 0, setups)
        return
    plans = load_results(source, "plans").groupby("run_id")
    for run in load_results(source).query("status == 'ok'").fillna({"lower_bound": 0}).itertuples():
        lots = plans.get_group(run.run_id)
        yield run.instance, Found(run.cost, run.lower_bound, list(zip(lots["item"], lots.period - 1, strict=True)))


def main(sources: list[str]) -> None:
    found, setups = defaultdict(list), {}
    for source in sources:
        for name, one in read(source):
            found[name].append(one)
    table = pd.read_csv(TABLE, dtype=str, index_col="fingerprint")
    for instance in map(read_instance_file, find_instance_files("dj2000", Path())):
        key, own = instance.fingerprint, found[instance.name]
        cost, bound = table.loc[key, ["best_cost", "lower_bound"]].astype(float)
        if own and min(own).cost <= cost + reference.ROUNDING:
            cost, setups[key] = min(own).cost, np.zeros(instance.demand.shape, bool)
            for item, period in min(own).setups:
                setups[key][instance.items.index(item), period] = True
        else:
            setups[key] = optima.best_known_lots(instance) > 0
        bound = max([bound, *(one.bound for one in own)])
        bound = cost if bound >= cost - reference.ROUNDING else np.floor(bound * 1e4) / 1e4
        table.loc[key, ["best_cost", "lower_bound"]] = [
            f"{value:.4f}".rstrip("0").rstrip(".") for value in (cost, bound)
        ]
    table.to_csv(TABLE)
    optima.save_setups(setups)


if __name__ == "__main__":
    main(sys.argv[1:])
