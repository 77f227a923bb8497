"""How often, and how soon, each method finds the optimum of an example.

It takes the results of the 004-*.toml specs and of 002-xie-dong.toml.
"""

import sys

from printing import show

from mlls_dist import load_results
from mlls_dist.analysis.reference import best_known


def main(folder):
    runs = load_results(folder).query("in_spec").set_index("run_id")
    runs["optimal"] = 100.0 * (runs.cost <= runs.instance_id.map(best_known) + 1e-6)
    runs["found"] = 1000 * load_results(folder, "traces").groupby("run_id").seconds.last()
    columns = {"optimal": "Optimal runs, %", "cost": "Mean cost", "found": "Milliseconds to the best plan"}
    for column, title in columns.items():
        show(runs.pivot_table(column, "label", "instance").rename_axis(title), "{:,.0f}")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        main(name)
