"""The solvers against brute force, on small random instances in random units. Half of them have capacity.

From the repository's root, with the tests' dependencies: python -m experiments.solver.units [COUNT]
"""

import math
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from mlls_dist import RunError, solve
from tests.helpers.optima import brute_force
from tests.helpers.strategies import rescaled, small_instance

FIRST_SEED = 1_000_000
FORMULATIONS = ("multi-commodity", "textbook", "strengthened")
RELAXATION_WORK = 60


def outcomes(seed: int) -> list[tuple[str, str]]:
    has_capacity = seed % 2 == 1
    instance = small_instance(seed, has_capacity)
    best, (other, money) = brute_force(instance), rescaled(instance, seed)
    found = [("instances", "feasible" if best < math.inf else "infeasible")]
    for name, params, work in (
        ("auto", {}, None),
        ("mip", {"formulation": FORMULATIONS[seed // 2 % 3]}, None),
        ("fix-and-optimize" if has_capacity else "lagrangian", {}, RELAXATION_WORK),
    ):
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                solution = solve(other, name, params, max_work=work)
            except RunError as error:
                verdict = "proved infeasible" if "proved infeasible" in str(error) else "no plan"
                found.append((name, verdict if best == math.inf else f"WRONG OR WEAK: {verdict}, seed {seed}"))
                continue
        if caught or solution.lower_bound / money > best * (1 + 1e-9) + 1e-9:
            found.append((name, f"FALSE BOUND, seed {seed}"))
        if math.isclose(solution.cost / money, best, rel_tol=1e-7, abs_tol=1e-9):
            found.append((name, "optimal and proved" if solution.gap == 0 else "optimal, with a gap"))
        else:
            found.append((name, "dearer, with a gap" if solution.gap else f"FALSE PROOF, seed {seed}"))
    return found


if __name__ == "__main__":
    seeds = range(FIRST_SEED, FIRST_SEED + int(sys.argv[1] if len(sys.argv) > 1 else 2000))
    with ProcessPoolExecutor() as pool:
        counts = Counter(outcome for some in pool.map(outcomes, seeds, chunksize=10) for outcome in some)
    for (name, outcome), count in sorted(counts.items()):
        print(f"{name:18}{outcome:40}{count:6,}")
