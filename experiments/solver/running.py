"""Instances with seeded stock rules and no past due: `auto` for 30 s, HiGHS for 120 s, and an MRP system's plan.

python experiments/solver/running.py PLANS_FOLDER INSTANCE...

Each run has a process of its own, two at a time. The instances and the plans are saved in the folder. Linux only.
"""

import json
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

from mlls_dist import read_instance, solve
from mlls_dist.formats.native import format_native
from mlls_dist.problem.generate_rules import with_stock_rules

# In mean periods of an item's requirement.
SIZES = {"receipts": 2, "safety_stock": 1, "min_lot": 3, "lot_multiple": 1}
RUNS = {"auto": ("auto", {}, 30), "HiGHS": ("mip", {"formulation": "textbook"}, 120), "MRP": ("lfl", {}, None)}


def running(source: str):
    return with_stock_rules(replace(read_instance(source), past_due="forbid"), np.random.RandomState(1), **SIZES)


def measure(path: Path, label: str) -> tuple[float, float | None, float]:
    """The cost, the gap, and the most megabytes of this process and its children together."""
    name, params, limit = RUNS[label]
    process, peaks = psutil.Process(), [0]

    def look(_: object) -> None:
        peaks.append(sum(one.memory_info().rss for one in (process, *process.children())))

    solution = solve(path, name, params, time_limit=limit, on_progress=look)
    plan = {"cost": solution.cost, "lower_bound": solution.lower_bound, "production": solution.production}
    path.with_suffix(f".{label}.plan").write_text(json.dumps(plan))
    return solution.cost, solution.gap, max(peaks) / 2**20


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    print("| Chain | Items | Gap | Against HiGHS | Against MRP | Peak memory |\n|---|--:|--:|--:|--:|--:|")
    with ProcessPoolExecutor(2, max_tasks_per_child=1) as pool:
        runs = []
        for instance in map(running, sys.argv[2:]):
            (path := folder / f"{instance.name}.json").write_text(format_native(instance))
            runs.append((instance, [pool.submit(measure, path, label) for label in RUNS]))
        for instance, results in runs:
            (cost, gap, peak), *peers = (result.result() for result in results)
            against = " | ".join(f"{100 * (cost / other - 1):+.1f}%" for other, *_ in peers)
            print(
                f"| {instance.name} | {len(instance.items):,} | {100 * gap:.2f}% | {against} | {peak:,.0f} MB |",
                flush=True,
            )
