"""The report's importances beside the known Sobol indices of the Ishigami function: `importance.py FOLDER`.

A plug-in's plan costs a constant plus the function of its three parameters. Each seed is a real sweep, which is
reported on at each number of samples.
"""

import math
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import mlls_dist

A, B = 7, 0.1
KEYS = ["x1", "x2", "x3"]
SAMPLES = (32, 64, 128, 256)
SEEDS = range(1, 6)


class Ishigami(mlls_dist.Search):
    """For one item and period, where each unit over the demand costs 1."""

    class Params(mlls_dist.Params):
        x1: float = 0.0
        x2: float = 0.0
        x3: float = 0.0

    def step(self):
        x = self.params
        self.offer(self.instance.demand + 20 + math.sin(x.x1) * (1 + B * x.x3**4) + A * math.sin(x.x2) ** 2)
        self.finished = True


def known_indices():
    first, second, joint = (1 + B * math.pi**4 / 5) ** 2 / 2, A**2 / 8, 8 * B**2 * math.pi**8 / 225
    return 100 * np.array([first, second, 0, first + joint, second, joint, joint]) / (first + second + joint)


def reported_indices(report):
    if "importance" not in report.tables:
        return np.full(7, np.nan)
    shares = report.tables["importance"].set_index("setting").loc[KEYS]
    joint = report.tables["interactions"].set_index(["setting", "with"]).loc[("x1", "x3"), "cost, %"]
    return np.r_[shares["cost: alone, %"], shares["cost: in all, %"], joint]


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    instance = folder / "one.json"
    instance.write_text('{"periods": 1, "items": [{"id": "A", "setup_cost": 1, "holding_cost": 1, "demand": [1]}]}')
    space = {key: {"low": -math.pi, "high": math.pi} for key in KEYS}
    titles = [*(f"{key} {kind}" for kind in ("alone", "in all") for key in KEYS), "x1 with x3"]
    rows = []
    for seed in SEEDS:
        for samples in reversed(SAMPLES):  # the largest first, so that one start of Ray runs them all
            block = {"name": "importance:Ishigami", "space": space, "samples": samples}
            spec, out = {"instances": [instance], "seed": seed, "algorithm": [block]}, folder / f"seed-{seed}"
            mlls_dist.sweep(spec, out, workers=1, quiet=True)
            began = time.perf_counter()
            report = mlls_dist.report(out)
            indices, fit = reported_indices(report), report.tables["surrogates"]["R squared: cost"][0]
            rows.append([samples, *indices, np.abs(indices - known_indices()).max(), fit, time.perf_counter() - began])
    groups = pd.DataFrame(rows, columns=["samples", *titles, "largest error", "R squared", "seconds"]).groupby(
        "samples"
    )
    table = groups.mean().assign(worst=groups["largest error"].max(), given=groups["largest error"].count())
    print("known", dict(zip(titles, known_indices().round(2).tolist(), strict=True)))
    print(f"Means over {len(SEEDS)} seeds, in % of the variance", table.round(3).to_string(), sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
