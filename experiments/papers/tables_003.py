"""Tables 3 to 5 of Jeunet and Jonard, and their Kruskal-Wallis test, from the results of any 003-*.toml specs."""

import json
import re
import sys

import pandas as pd
from printing import show
from scipy.stats import kruskal

from mlls_dist import load_results, read_instance

RIVALS = ["lfl", "best-sl", "bookbinder-koch", "heinrich-schneeweiss", "graves"]
FACTORS = ["acceptance", "cooling", "rule", "infeasible", "compare", "start"]


def settings_of(runs):
    params = runs[runs.algorithm == "single-point"].groupby("label").params.first()
    return pd.DataFrame(map(json.loads, params), index=params.index)


def complexity_of(name):
    return "C = " + (re.findall(r"complexity=([\d.]+)", name) or ["0"])[0]


def tbo_of(name):
    return "TBO (1, 2)" if "tbo_end=1" in name else "TBO (2, 6)"


def table_3(runs):
    """Equation 17: 100 times a rival's cost over a variant's, averaged over variants and instances."""
    costs = runs.groupby(["label", "instance"]).cost.mean().unstack()
    settings = settings_of(runs)
    climbs = settings.acceptance == "hill-climbing"
    groups = {"all": ~climbs} | {
        f"{factor} = {level}": settings[factor] == level
        for factor in FACTORS
        for level in settings[factor][~climbs].unique()
    }
    rows = {}
    for name, chosen in groups.items():
        chosen = chosen | (name == "all")
        inverse = (100 / costs.loc[settings.index[chosen & ~climbs]]).mean()
        climbers = costs.loc[settings.index[chosen & climbs]].mean()
        rows[name] = {rival: (costs.loc[rival] * inverse).mean() for rival in RIVALS}
        rows[name]["hill climbing"] = (climbers * inverse).mean()
    return pd.DataFrame(rows).T


def kruskal_wallis(runs):
    """Section 5.1, on the 240 variants. Costs differ vastly between instances, so it is also done within each."""
    runs = runs.join(settings_of(runs)[FACTORS], on="label", how="inner").query("acceptance != 'hill-climbing'")
    runs = runs.assign(complexity=runs.instance.map(complexity_of), tbo=runs.instance.map(tbo_of))
    samples = {
        "p, of costs": runs.cost,
        "p, within instances": runs.cost / runs.groupby("instance").cost.transform("min"),
    }

    def p_value(values, factor):
        return kruskal(*(group for _, group in values.groupby(runs[factor]))).pvalue

    factors = [*FACTORS, "complexity", "tbo"]
    return pd.DataFrame({name: {one: p_value(values, one) for one in factors} for name, values in samples.items()})


def by_kind(values):
    """From methods x instances to means overall, by complexity and by time between orders."""
    means = [values.T.groupby(kind).mean().T for kind in (complexity_of, tbo_of)]
    return pd.concat([values.mean(axis=1).rename("all"), *means], axis=1).sort_values("all")


def geometric_epochs(runs, folder):
    """Their mean. A run's other work is its start and its samples."""
    cells = read_instance(f"{folder}/instances/{runs.instance_id.iloc[0]}.json").demand.size
    params = pd.DataFrame(map(json.loads, runs.params), index=runs.index)
    epochs = (runs.work - 1 - params.samples) / (params.epoch_length * cells)
    return epochs[params.cooling == "geometric"].mean()


def main(folder):
    runs = load_results(folder).query("in_spec")
    print(f"\n{folder}: geometric cooling takes {geometric_epochs(runs, folder):.1f} epochs on average.")
    if "tempering" in runs.label.array:
        costs, seconds = (runs.pivot_table(column, "label", "instance") for column in ("cost", "seconds"))
        show(by_kind(100 * costs / costs.loc["tempering"]), "{:.1f}")
        show(by_kind(seconds), "{:.3f}")
    else:
        show(table_3(runs), "{:.1f}")
        show(kruskal_wallis(runs), "{:.2g}")
        show(runs.groupby("algorithm")[["seconds"]].mean(), "{:.4f}")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        main(name)
