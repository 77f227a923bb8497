"""The solver's figures, from the results of the specs in this folder.

python experiments/solver/figures.py summary|table|side-by-side RESULTS_FOLDER

published.csv has the costs in Tables 6 and 8 of Kaku, Xiao and Han, or those that come with the instances where lower.
"""

import sys
from pathlib import Path

import pandas as pd

from mlls_dist import load_results
from mlls_dist.analysis.reference import best_known

# Costs are multiples of 0.05 in the large set, and the reference has four decimals in the small one.
SAME = 1e-3
LIMIT = 20  # of side-by-side.toml


def read(folder: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    runs = pd.read_csv(Path(__file__).with_name("published.csv")).merge(load_results(folder), on="instance")
    runs["best_cost"] = runs.instance_id.map(best_known)
    runs["gap"] = 100 * (1 - runs.lower_bound / runs.cost)
    return runs, load_results(folder, "traces")


def summary(runs: pd.DataFrame, traces: pd.DataFrame) -> None:
    print("| Seconds | Mean above the optimum | Optimum found | At or below IVND | Mean gap | Largest gap | Proved |")
    print("|---|---|---|---|---|---|---|")
    for seconds in (0.5, 1, 2, 10, 60):
        state = traces[traces.seconds <= seconds].groupby("run_id").last().reindex(runs.run_id).reset_index()
        gap = 100 * (1 - state.lower_bound / state.cost)
        cells = [
            f"{100 * (state.cost / runs.best_cost - 1).mean():+.4f}%",
            (state.cost <= runs.best_cost + SAME).sum(),
            (state.cost <= runs.ivnd_published_mean + 0.5).sum(),  # published without decimals
            f"{gap.mean():.4f}%",
            f"{gap.max():.3f}%",
            (gap <= 1e-7).sum(),
        ]
        print(f"| {seconds} | {' | '.join(map(str, cells))} |")
    reached = traces.merge(runs[["run_id", "best_cost"]]).query("cost <= best_cost + @SAME").groupby("run_id").seconds
    print(f"\n{len(runs)} runs; the slowest to reach the optimum took {reached.min().max():.2f} s.")
    print(f"Runs took {runs.seconds.mean():.2f} s on average and {runs.seconds.max():.2f} s at most.")
    print(f"Mean against the published best: {100 * (runs.cost / runs.published_best - 1).mean():+.3f}%.")


def table(runs: pd.DataFrame, _: pd.DataFrame) -> None:
    print("| Instance | Cost | Bound | Gap | Seconds | Published | Against published |\n|---|--:|--:|--:|--:|--:|--:|")
    for run in runs.itertuples():
        gap = "optimal" if run.stop == "optimal" else f"{run.gap:.2g}%" if run.gap > 1e-4 else "under 0.0001%"
        # Published values are rounded, some of them down, to whole numbers.
        mark = " †" if run.published_best + (0.01 if run.instance.startswith("ph1") else 1) <= run.lower_bound else ""
        bound = int(run.lower_bound * 100 + 1e-3) / 100
        print(
            f"| {run.instance} | {run.cost:,.2f} | {bound:,.2f} | {gap} | {run.seconds:.2f} | "
            f"{run.published_best:,.0f}{mark} | {100 * (run.cost / run.published_best - 1):+.3f}% |"
        )


def side_by_side(runs: pd.DataFrame, traces: pd.DataFrame) -> None:
    """Each rival's last cost, when it found that, and when lagrangian was as good."""
    ours = runs[runs.label == "lagrangian"].set_index("instance")
    print("| Instance | Method | Above lagrangian | Found at | lagrangian matches it at | Limit over that |")
    print("|---|---|--:|--:|--:|--:|")
    for run in runs[runs.label != "lagrangian"].itertuples():
        own, our = (traces[traces.run_id == run_id] for run_id in (run.run_id, ours.run_id[run.instance]))
        found, matched = (trace[trace.cost <= run.cost + SAME].seconds.min() for trace in (own, our))
        excess = 100 * (run.cost / ours.cost[run.instance] - 1)
        times = f"{found:.1f} s | {matched:.3f} s | {LIMIT / matched:,.0f}"
        print(f"| {run.instance} | {run.label} | {excess:.2f}% | {times} |")

    print(f"\n| Mean above lagrangian's last cost | 0.1 s | 0.5 s | 2 s | {LIMIT} s |\n|---|--:|--:|--:|--:|")
    for label, group in runs.groupby("label"):
        best = ours.cost[group.instance].to_numpy()
        costs = (traces[traces.seconds <= at].groupby("run_id").cost.last() for at in (0.1, 0.5, 2, LIMIT + 0.1))
        means = (100 * (cost.reindex(group.run_id).to_numpy() / best - 1).mean() for cost in costs)
        print(f"| {label} | {' | '.join(f'{mean:.3f}%' for mean in means)} |")


if __name__ == "__main__":
    {"summary": summary, "table": table, "side-by-side": side_by_side}[sys.argv[1]](*read(sys.argv[2]))
