"""A bound that a verified plan refutes is dropped with a warning, and the plan is kept. Here warnings are errors."""

import math
import warnings

import pytest

from mlls_dist import RunError, load_results, read_instance, solve, sweep
from mlls_dist.errors import BoundWarning
from mlls_dist.problem.bounds import best_standing, is_proof
from mlls_dist.problem.build import Item, build_instance
from mlls_dist.solvers.lagrangian.grid import Grid
from mlls_dist.solvers.mip.search import Mip
from tests.helpers.commands import ROOT, invoke, run
from tests.helpers.strategies import random_instance, times

EXAMPLE = "example:weed-6x10"
MIXED = ROOT / "tests/solvers/cases/mixed-magnitudes.json"
CLAIMS = "tests.helpers.plugins:Claims"


def test_what_is_rounding_and_what_is_false():
    assert best_standing([90, None, 100 + 1e-6, 101], 100) == 100
    assert best_standing([90, 100.001, math.nan, math.inf], 100) == 90
    assert best_standing([1e-17], 0.0) is None and best_standing([1e-17], 0.0, dust=1e-15) == 0
    assert [is_proof(bound, 100) for bound in (None, 99.999, 100 - 1e-8, 100, 101)] == [False, False, True, True, False]


def test_in_the_tests_a_false_bound_is_an_error():
    with pytest.raises(BoundWarning):
        solve(EXAMPLE, CLAIMS, {"share": 2})


@pytest.mark.parametrize("money", [1, 1e-12])
@pytest.mark.parametrize("islands", [1, 2])
def test_a_false_bound_is_dropped_and_ends_no_search(money, islands):
    instance = read_instance(EXAMPLE)
    instance = times(instance, instance.level * 0 + 1.0, [], money)
    settings = {"islands": {"count": islands, "interval": 3} if islands > 1 else 1, "workers": 1}
    honest = solve(instance, CLAIMS, {"share": 0.1}, **settings)
    with pytest.warns(BoundWarning, match="is false, as a plan costs .* and was dropped"):
        solution = solve(instance, CLAIMS, {"share": 1.001}, **settings)
    assert (solution.lower_bound, solution.gap, solution.stop) == (None, None, "finished")
    assert (solution.production, solution.work) == (honest.production, honest.work)


def test_a_bound_that_is_above_the_cost_by_rounding_is_a_proof():
    solution = solve(EXAMPLE, CLAIMS, {"share": 1 + 1e-12, "steps": 1})
    assert (solution.lower_bound, solution.stop) == (solution.cost, "optimal")


def test_the_command_warns_plainly_and_prints_the_plan():
    result = run("solve", EXAMPLE, "-a", CLAIMS, "-p", "share=2")
    assert result.returncode == 0 and "Cost" in result.stdout and "optimal" not in result.stdout
    assert result.stderr.startswith(f"Warning: {CLAIMS} on weed-6x10: the lower bound")


def test_a_sweep_stores_the_plan_and_the_reason_but_no_false_bound(tmp_path):
    spec = {"instances": [EXAMPLE], "algorithm": [{"name": CLAIMS, "vary": {"share": [0.1, 2]}}]}
    with pytest.warns(BoundWarning, match="dropped from 1 run"):
        runs = sweep(spec, tmp_path, workers=1, quiet=True).sort_values("label")
    assert runs.status.tolist() == ["ok", "ok"] and runs.cost.nunique() == 1
    assert runs.lower_bound.isna().tolist() == runs.error.notna().tolist() == [False, True]
    assert load_results(tmp_path, "traces").lower_bound.max() < runs.cost.min()
    assert "A false lower bound was dropped from 1 run" in invoke("status", tmp_path).stdout


@pytest.mark.parametrize(("name", "instance"), [("lagrangian", EXAMPLE), ("fix-and-optimize", "example:xie-dong-7x6")])
def test_a_solver_does_not_clip_its_own_false_bound(monkeypatch, name, instance):
    monkeypatch.setattr(Grid, "round_up", lambda _, bound: 10 * bound)
    with pytest.warns(BoundWarning):
        solution = solve(instance, name, max_work=30)
    assert solution.gap != 0 and solution.stop != "optimal"


def test_auto_keeps_the_bound_that_stands_when_another_falls(monkeypatch):
    instance = random_instance(12, 3, 4)  # on which lagrangian has the optimum, but no proof
    take, alone = Mip._take, solve(instance, "lagrangian")
    monkeypatch.setattr(Mip, "_take", lambda mip, event: take(mip, event._replace(bound=event.bound and 1e30)))
    with warnings.catch_warnings(record=True, action="always") as caught:
        solution = solve(instance)
    assert [warning.category for warning in caught] == [BoundWarning]
    assert (solution.cost, solution.lower_bound) == (alone.cost, alone.lower_bound)


def test_a_cost_that_only_forbids_does_not_pass_for_rounding():
    item = Item("A", 100, 0.1, unit_cost=[0, 0, 0, 1e12], demand=[1000, 1000, 1000, 0])
    instance = build_instance("forbidden", 4, [item], [])
    with pytest.warns(BoundWarning):
        assert solve(instance, CLAIMS, {"share": 1.001}).lower_bound is None
    with pytest.raises(RunError, match="claims a cost"):
        solve(instance, "tests.helpers.plugins:Liar")
