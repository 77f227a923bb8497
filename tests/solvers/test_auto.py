"""Which method the default takes, and what it tells the user."""

import math
import os
import signal
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mlls_dist import Evaluator, RunError, read_instance, solve
from mlls_dist.problem.generate import Recipe, generate
from mlls_dist.problem.generate_resources import level_plan
from mlls_dist.problem.verify import verify
from mlls_dist.runs.configuration import Islands
from mlls_dist.runs.migration import admit, choose_emigrants
from mlls_dist.solvers.auto import Auto
from mlls_dist.solvers.base import SolverParams
from mlls_dist.solvers.fix_and_optimize.search import FixAndOptimize
from mlls_dist.solvers.lagrangian.search import Lagrangian
from mlls_dist.solvers.mip.search import Mip
from tests.helpers.optima import optimum
from tests.helpers.searches import advanced, started
from tests.helpers.strategies import SMALL_CAPACITATED, instances, random_instance

# Its optimum makes a surplus that `lagrangian` does not find.
DEAD_STOCK = random_instance(39, 3, 4)


def test_it_is_the_default_and_proves_an_example_without_highs():
    script = (
        "import sys; from mlls_dist import solve; s = solve('example:weed-9x15');"
        "print(s.algorithm, s.cost, s.gap, 'highspy' in sys.modules)"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert result.stdout.split() == ["auto", "3448.0", "0.0", "False"]


def test_a_small_capacitated_instance_is_proved_optimal():
    solution = solve(read_instance("example:xie-dong-7x6"), "auto")
    assert (solution.cost, solution.gap) == (pytest.approx(9245), 0)


def test_a_large_capacitated_instance_soon_has_a_plan_and_a_bound():
    instance = generate(Recipe(items=120, periods=24, utilisation=0.7, resources=4, setup_time=0.2))
    solution = solve(instance, "auto", max_work=700)
    assert solution.gap < 0.15
    assert solution.cost < verify(instance, level_plan(instance)).cost / 2
    # Prices for capacity lift the bound above any plan's cost without it.
    assert solution.lower_bound > solve(replace(instance, resources=()), "lagrangian", max_work=100).cost


@settings(max_examples=6)
@given(instance=SMALL_CAPACITATED)
def test_a_capacitated_instance_is_solved_or_proved_infeasible(instance):
    if (expected := optimum(instance)) < math.inf:
        solution = solve(instance, "auto")
        assert (solution.cost, solution.gap) == (pytest.approx(expected, abs=1e-4), 0)
    else:
        with pytest.raises(RunError, match="proved infeasible"):
            solve(instance, "auto")


def test_highs_finishes_what_lagrangian_leaves_open():
    assert solve(DEAD_STOCK, "lagrangian").cost > optimum(DEAD_STOCK) + 1
    solution = solve(DEAD_STOCK, "auto")
    assert (solution.cost, solution.gap) == (pytest.approx(optimum(DEAD_STOCK)), 0)


def test_a_gap_that_is_met_is_not_narrowed_further():
    solution = solve(generate(Recipe(items=40, periods=24, complexity=0.05)), "auto", {"gap": 0.05})
    assert 0 < solution.gap <= 0.05


@settings(max_examples=20)
@given(instance=instances(5, st.integers(2, 7)))
def test_small_instances_are_proved_optimal_whatever_their_features(instance):
    solution = solve(instance, "auto")
    assert solution.cost == pytest.approx(optimum(instance), abs=1e-4)
    assert solution.gap == 0


def test_the_plan_outlives_a_failed_proof():
    with closing(Auto(DEAD_STOCK, SolverParams(), 1)) as search:
        while not getattr(search.method, "process", None):
            search.advance(1)
        os.kill(search.method.process.pid, signal.SIGKILL)
        while not search.finished:
            search.advance(1)
    assert search.lower_bound <= search.cost == pytest.approx(verify(DEAD_STOCK, search.lots()).cost)


def test_it_goes_by_the_features_that_its_methods_list(monkeypatch):
    assert isinstance(Auto(DEAD_STOCK, SolverParams(), 1).main, Lagrangian)
    monkeypatch.setattr(Mip, "supported_features", frozenset())
    assert solve(DEAD_STOCK).gap > 0
    monkeypatch.setattr(Lagrangian, "supported_features", frozenset())
    assert isinstance(Auto(DEAD_STOCK, SolverParams(), 1).main, FixAndOptimize)


def test_lagrangian_goes_on_with_the_plan_of_an_early_turn_of_mip():
    search = Auto(DEAD_STOCK, SolverParams(), 1)
    best = solve(DEAD_STOCK, "mip")
    search.main.advance(1)
    search.main.take_over(np.array(list(best.production.values())), best.cost)
    while not search.main.finished:
        search.main.advance(100)
    assert search.main.cost == pytest.approx(best.cost) == verify(DEAD_STOCK, search.main.lots()).cost


def test_the_early_turn_of_mip_does_not_depend_on_where_slices_end():
    def work_in_slices_of(units):
        search, work = Auto(random_instance(25, 8, 10), Auto.Params(), 1), 0
        while not search.finished:
            work += search.advance(units)
        return work

    assert work_in_slices_of(1) == work_in_slices_of(1000)


def test_a_migrant_keeps_its_lots():
    instance = generate(Recipe(items=8, periods=8, levels=3, utilisation=0.9, resources=2, setup_time=0.2, seed=5))
    with closing(advanced(started("auto", instance), 60)) as ahead, closing(started("auto", instance)) as behind:
        advanced(behind, 1)
        assert admit(behind, choose_emigrants(ahead, 0, Islands(), 0), Islands(), 0, set()) == [True]
        assert behind.cost == ahead.cost and (behind.lots() == ahead.lots()).all()
        assert Evaluator(instance).load(ahead.lots() > 0) > 1.1 * ahead.cost  # its setups alone would not do
