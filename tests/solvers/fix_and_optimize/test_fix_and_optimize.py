"""Whole runs of the searches that plan with capacity on HiGHS: plans, migrants, and the two kinds of infeasible."""

from contextlib import closing

import numpy as np
import psutil
import pytest

from mlls_dist import InputError, RunError, read_instance, solve
from mlls_dist.problem.build import Item, ResourceRecord, Usage, build_instance
from mlls_dist.problem.generate import Recipe, generate
from mlls_dist.solvers.fix_and_optimize.search import FixAndOptimize, FixAndOptimizeParams

NAME = "fix-and-optimize"
EXAMPLE = read_instance("example:xie-dong-7x6")


def pressed(demand, capacity, overtime_cost=None):
    items = [Item(name, 1, 1, demand=demand) for name in "AB"]
    press = ResourceRecord("press", capacity, overtime_cost, [Usage(name, 1, 6) for name in "AB"])
    return build_instance("pressed", len(demand), items, [], [press])


def test_it_ends_by_itself_with_a_plan_and_a_bound_and_leaves_no_process():
    before = set(psutil.Process().children())
    solution = solve(EXAMPLE, NAME)
    assert solution.stop == "finished" and 8320 < solution.lower_bound < solution.cost == pytest.approx(9245)
    assert not psutil.wait_procs(set(psutil.Process().children()) - before, timeout=60)[1]


def test_a_migrant_gets_the_best_lots_for_its_setups():
    best = solve(EXAMPLE, "mip")
    with closing(FixAndOptimize(EXAMPLE, FixAndOptimizeParams(), 1)) as search:
        search.advance(1)
        assert search.cost > best.cost + 1
        search.replace(0, np.array([best.production[item] for item in EXAMPLE.items]) > 0)
        for _ in range(2):
            while not search.advance(1):
                pass
        assert search.cost == pytest.approx(best.cost)


@pytest.mark.parametrize("name", ["auto", "mip", NAME])
def test_a_proof_of_infeasibility_names_the_least_overload(name):
    with pytest.raises(RunError, match=r"proved infeasible.*resource 'press' by 7 in period 1\n"):
        solve(pressed([10, 0, 1], [25, 25, 25]), name)


def test_only_a_proof_is_called_one():
    """Three periods have time enough in all, but none has enough for a setup and a whole lot."""
    instance = pressed([0, 0, 4], [8, 8, 8])
    with pytest.raises(RunError, match=r"no feasible plan was found.*'press' by \d"):
        solve(instance, NAME)
    with pytest.raises(RunError, match=r"proved infeasible.*'press' by \d"):
        solve(instance, "auto")


def test_overtime_makes_such_an_instance_feasible():
    assert solve(pressed([10, 0, 1], [25, 25, 25], 2.0), "auto").cost == pytest.approx(4 + 7 * 2)


def test_an_instance_too_large_for_memory_is_refused():
    with pytest.raises(InputError, match="limit of 1,000,000"):
        FixAndOptimize(generate(Recipe(items=101, periods=10_000)), FixAndOptimizeParams(), 1)
