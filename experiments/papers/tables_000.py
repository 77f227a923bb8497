"""Tables 2 to 9 of Kaku, Xiao and Han, from the results of any 000-*.toml specs and of ivnd-parameters.toml."""

import sys

import pandas as pd
from printing import show

from mlls_dist import load_results
from mlls_dist.analysis.reference import best_known

SAME_COST = 1e-4  # percent; the optima are stored to four decimals
SETS = {"ph1": "small", "ph2": "medium", "ph3": "large"}


def summary(runs):
    """The columns of Tables 4, 5 and 7, for the mean and for the best of the repetitions."""
    best = runs.groupby(["label", "instance"], as_index=False).agg({"cost": "min", "above": "min", "seconds": "sum"})
    if len(best) < len(runs):
        runs = pd.concat([runs, best.assign(label=best.label + ", best of the repetitions")])
    found = runs.above < SAME_COST
    columns = {
        "Mean cost": runs.cost,
        "% above best known": runs.above,
        "Best found, %": 100.0 * found,
        "% above where not": runs.above.mask(found),
        "Seconds": runs.seconds,
    }
    return pd.DataFrame(columns).groupby(runs.label.to_numpy()).mean()


def operators(moves):
    """Figures 2 to 7 in numbers."""
    near = (moves.distance <= 5) & (moves.range <= 3)
    groups = pd.concat([moves.assign(near=near), moves.assign(near=near, operator="all")]).groupby("operator")
    columns = {
        "Better children": groups.size(),
        "Median distance": groups.distance.median(),
        "Median range": groups.range.median(),
        "Within distance 5 and range 3, %": 100 * groups.near.mean(),
    }
    return pd.DataFrame(columns)


def main(folder):
    runs = load_results(folder).query("in_spec").reset_index(drop=True)
    runs["above"] = 100 * (runs.cost / runs.instance_id.map(best_known) - 1)
    moves = load_results(folder, "moves").merge(runs[["run_id", "label", "instance"]])
    for prefix, size in SETS.items():
        chosen, moved = runs[runs.instance.str.startswith(prefix)], moves[moves.instance.str.startswith(prefix)]
        if chosen.empty:
            continue
        print(f"\n{folder}, {size}")
        show(summary(chosen), "{:,.3f}")
        if moved.operator.nunique() > 1:
            show(operators(moved), "{:,.0f}")
        elif len(moved):
            show(pd.crosstab(moved.distance, moved.label), "{:,}")
        elif size != "small" and (chosen.label == "ivnd").any():  # Tables 6 and 8
            by_instance = chosen[chosen.algorithm == "ivnd"].groupby("instance")
            show(by_instance.agg(mean=("cost", "mean"), best=("cost", "min"), seconds=("seconds", "mean")))


if __name__ == "__main__":
    for name in sys.argv[1:]:
        main(name)
