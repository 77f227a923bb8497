"""By instance and solver: how far the median run is above the best known cost, and its gap. From any results folders.

python experiments/capacity/figures.py RESULTS_FOLDER...
"""

import sys

import pandas as pd

from mlls_dist import load_results
from mlls_dist.analysis.reference import best_known


def main(folders: list[str]) -> None:
    runs = pd.concat(load_results(folder).query("in_spec") for folder in folders)
    known = runs.instance_id.map(best_known).astype(float)
    runs["best"] = known.fillna(runs.groupby("instance_id").cost.transform("min"))
    runs["above"], runs["gap"] = 100 * (runs.cost / runs.best - 1), 100 * (1 - runs.lower_bound / runs.cost)
    table = (
        runs.pivot_table(["above", "gap"], ["instance", "best"], "label", "median").swaplevel(axis=1).sort_index(axis=1)
    )
    print("| Instance | Best known |", " | ".join(f"{label}: {what}" for label, what in table.columns), "|")
    print("|---|--:|" + "--:|" * len(table.columns))
    for (instance, best), row in table.iterrows():
        print(f"| {instance} | {best:,.1f} |", " | ".join(f"{value:.2f}%" for value in row), "|")
    print("| Mean | |", " | ".join(f"{value:.2f}%" for value in table.mean()), "|")


if __name__ == "__main__":
    main(sys.argv[1:])
