"""The defaults on generated instances: gap, time and memory, each case in a process of its own. Linux only.

python experiments/solver/generated.py [CASE]...
"""

import dataclasses
import resource
import subprocess
import sys

import numpy as np

from mlls_dist import solve
from mlls_dist.problem.generate import Recipe, generate
from mlls_dist.problem.instance import Instance

MIDDLE = {"items": 500, "periods": 52, "levels": 5, "end_items": 5, "complexity": 0.005, "seed": 101}
# The recipe, what to change in its instance, and the time limit.
CASES = {
    "assembly": (MIDDLE | {"end_items": 1, "complexity": 0}, ["scatter"], 20),
    "general": (MIDDLE, [], 20),
    "scattered": (MIDDLE, ["scatter"], 20),
    "dense": (MIDDLE | {"end_items": 20, "complexity": 0.02, "levels": 3}, ["scatter"], 20),
    "lead-times": (MIDDLE | {"max_lead_time": 2}, ["scatter"], 20),
    "features": (MIDDLE | {"max_lead_time": 2}, ["scatter", "vary"], 20),
    "stock": (MIDDLE | {"max_lead_time": 2}, ["scatter", "stock"], 20),
    "wide": (MIDDLE | {"items": 5000, "levels": 8, "end_items": 50, "complexity": 0.0005}, ["scatter"], 120),
    "long": (MIDDLE | {"periods": 365, "levels": 8}, ["scatter"], 120),
}


def build(recipe: dict, changes: list[str]) -> Instance:
    instance, random = generate(Recipe(**recipe)), np.random.default_rng(recipe["seed"])
    items, periods = instance.demand.shape
    changed = {}
    if "scatter" in changes:  # the generator's setup costs suit each other, which makes for easy instances
        changed["setup_cost"] = instance.setup_cost * random.lognormal(0, 1, (items, 1))
    if "vary" in changes:
        changed["setup_cost"] = changed["setup_cost"] * random.uniform(0.7, 1.3, (items, periods))
        changed["holding_cost"] = instance.holding_cost * random.uniform(0.5, 1.5, (items, 1))
        changed["unit_cost"] = instance.holding_cost * random.uniform(10, 12, (items, periods))
        changed["arc_quantity"] = random.choice([0.5, 1.0, 1.0, 2.0], len(instance.arc_quantity))
        spares = 10.0 * (random.random((items, 1)) < 0.05) * (np.arange(periods) >= 12)
        changed["demand"] = instance.demand + spares
    if "stock" in changes:
        usage = instance.demand.mean(axis=1)
        for parent, component in zip(instance.arc_parent, instance.arc_component, strict=True):
            usage[component] += usage[parent]
        changed["initial_stock"] = (usage * random.uniform(0, 3, items)).round()
    return dataclasses.replace(instance, **changed)


def megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(case: str) -> None:
    recipe, changes, limit = CASES[case]
    solve("example:weed-6x10", "sww")  # loads the imports and numba, so that they count as the baseline
    baseline = megabytes()
    instance = build(recipe, changes)
    solution = solve(instance, "lagrangian", time_limit=limit)
    peak = megabytes()
    early = solve(instance, "lagrangian", {"gap": 0.02}, time_limit=limit)
    cells = [
        case,
        f"{len(instance.items):,} x {instance.periods}",
        f"{len(instance.arc_parent):,}",
        f"{early.seconds:.1f} s" if early.gap <= 0.02 else "not reached",
        "optimal" if solution.gap == 0 else f"{100 * solution.gap:.2g}%",
        f"{solution.seconds:.1f} s",
        f"{peak:,.0f} MB",
        f"{peak - baseline:,.0f} MB",
    ]
    print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) == 2:
        measure(sys.argv[1])
    else:
        print("| Case | Size | Arcs | Gap under 2% after | Last gap | Run | Peak memory | Beyond the imports |")
        print("|---|---|--:|--:|--:|--:|--:|--:|", flush=True)
        for case in sys.argv[1:] or CASES:
            subprocess.run([sys.executable, __file__, case], check=True)
