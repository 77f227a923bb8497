"""Cost over iterations, as in Tables 3, 5 and 7 of Sahithi and others, from the store of 002-iterations.toml."""

import json
import sys

import pandas as pd
from printing import show

from mlls_dist import load_results, read_instance

ITERATIONS = (5, 25, 50, 100, 200, 500, 1000)


def costs_over_iterations(runs, traces):
    """An iteration evaluates each member, and `tries` neighbours of it. Iteration 0 makes the first members."""
    params = runs.params.map(json.loads)
    work = params.map(lambda one: one["population"] * (1 + one.get("tries", 0)))
    traces = traces.merge(runs.assign(iteration_work=work)[["run_id", "iteration_work"]])
    return pd.DataFrame(
        {
            count: traces[traces.work <= (count + 1) * traces.iteration_work].groupby("run_id").cost.min()
            for count in ITERATIONS
        }
    ).reindex(runs.run_id)


def main(folder):
    runs = load_results(folder).query("in_spec")
    costs = costs_over_iterations(runs, load_results(folder, "traces"))
    runs = runs.set_index("run_id")
    above = 100 * (costs.div(runs.groupby("instance").cost.transform("min"), axis=0) - 1)
    instances = {key: read_instance(f"{folder}/instances/{key}.json") for key in runs.instance_id.unique()}
    size = runs.instance_id.map(lambda key: "{} x {}".format(*instances[key].demand.shape))
    print("Mean percent above the cheapest plan that any of the methods found.")
    show(above.groupby(size + ", " + runs.label).mean(), "{:.1f}")
    print(f"\nRuns without a feasible plan at each of these iterations: {costs.isna().sum().tolist()}")


if __name__ == "__main__":
    main(sys.argv[1])
