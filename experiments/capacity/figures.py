"""By instance and solver: how far the median run is above the best known cost, and its gap. From any results folders.

A solver that ran on several formulations is credited with its best cost and its best bound.

python experiments/capacity/figures.py RESULTS_FOLDER...
"""

import sys

import pandas as pd

from mlls_dist import load_results
from mlls_dist.analysis.reference import best_known


def main(folders: list[str]) -> None:
    runs = pd.concat([load_results(folder).query("in_spec") for folder in folders], ignore_index=True)
    known = runs.instance_id.map(best_known).astype(float)
    runs["best"] = known.fillna(runs.groupby("instance_id").cost.transform("min"))
    runs["solver"], runs["lower_bound"] = runs.label.str.split().str[0], runs.lower_bound.fillna(0)
    keys = ["instance", "best", "solver"]
    medians = runs.groupby([*keys, "label"], sort=False)[["cost", "lower_bound"]].median()
    found = medians.groupby(keys, sort=False).agg({"cost": "min", "lower_bound": "max"}).reset_index()
    found["above"], found["gap"] = 100 * (found.cost / found.best - 1), 100 * (1 - found.lower_bound / found.cost)
    table = found.pivot_table(["above", "gap"], ["instance", "best"], "solver", sort=False)
    print("| Instance | Best known |", " | ".join(f"{solver}: {what}" for what, solver in table.columns), "|")
    print("|---|--:|" + "--:|" * len(table.columns))
    for (instance, best), row in table.iterrows():
        print(f"| {instance} | {best:,.1f} |", " | ".join(f"{value:.2f}%" for value in row), "|")
    print("| Mean | |", " | ".join(f"{value:.2f}%" for value in table.mean()), "|")


if __name__ == "__main__":
    main(sys.argv[1:])
