"""The solvers on late demand and shared setups, against brute force."""

import math

import numpy as np
import pytest

from mlls_dist import solve
from mlls_dist.problem.build import Arc, FamilyRecord, Item, ResourceRecord, Usage, build_instance
from mlls_dist.problem.netting import lot_for_lot
from mlls_dist.problem.resources import overload_of, resources_of
from mlls_dist.problem.verify import verify
from mlls_dist.solvers.fix_and_optimize.regions import TURNS, Regions
from mlls_dist.solvers.fix_and_optimize.subproblem import Subproblem
from mlls_dist.solvers.mip.cuts import strengthen
from mlls_dist.solvers.mip.formulation import Formulation
from mlls_dist.solvers.plain import bound_with_backlog, plain_of
from tests.helpers.optima import assert_auto_proves_the_optimum_in_other_units, brute_force, optimum
from tests.helpers.strategies import (
    random_instance,
    small_rich_instance,
    with_backlog_and_families,
    with_resources,
)


@pytest.mark.parametrize("seed", range(40))
def test_every_formulation_and_bound_agrees_with_brute_force(seed):
    instance = small_rich_instance(seed)
    best = brute_force(instance)
    for name in ("textbook", "multi-commodity"):
        assert optimum(instance, name) == pytest.approx(best, abs=1e-4)
    formulation, bounds = Formulation(instance, "strengthened"), [bound_with_backlog(instance)]
    highs = strengthen(formulation, bounds.append)[0].to_highs(formulation.binaries, mip_rel_gap=0.0)
    highs.run()
    found = highs.getObjectiveValue() if highs.getModelStatus().name == "kOptimal" else math.inf
    assert found == pytest.approx(best, abs=1e-3) and max(bounds) <= best + 1e-5


@pytest.mark.parametrize("seed", range(100, 110))
def test_auto_proves_the_optimum_in_any_units(seed):
    assert_auto_proves_the_optimum_in_other_units(small_rich_instance(seed), seed)


@pytest.mark.parametrize("seed", range(20))
def test_a_subproblem_makes_nothing_worse_and_stays_in_its_region(seed):
    instance = with_backlog_and_families(with_resources(random_instance(seed, 7, 14), seed), seed)
    lots, regions = (
        lot_for_lot(plain_of(instance)),
        Regions(instance, resources_of(instance), np.random.RandomState(seed)),
    )

    def penalised(lots):
        verdict = verify(instance, lots)
        assert all(violation.startswith("resource") for violation in verdict.violations)
        return verdict.cost + 1e4 * overload_of(instance, lots).sum()

    for turn, kind in enumerate(TURNS[1:]):
        free, movable = regions._draw(kind, 4 + seed % 9, (seed + turn) % len(lots), 3 * turn)
        found = Subproblem(instance, lots, lots > 0, free, movable, 1e4, 1).solve().lots
        if found is not None:
            assert penalised(found) <= penalised(lots) + 1e-3 and (found[~movable] == lots[~movable]).all()
            lots = found


@pytest.mark.parametrize("name", ["auto", "mip", "fix-and-optimize"])
def test_demand_that_lead_times_and_capacity_rule_out_is_late_or_never_met(name):
    items = [Item("A", 1, 1, demand=[10, 0, 10], lead_time=1, backlog_cost=5), Item("B", 0, 1)]
    press = ResourceRecord("press", 8, None, [Usage("A", 1)])
    solution = solve(build_instance("late", 3, items, [Arc("A", "B")], [press]), name)
    assert solution.production["A"] == [0, 8, 8] and solution.backlog == {"A": [10, 2, 4]}
    assert solution.cost_by_kind["backlog"] == 80 and solution.lower_bound <= solution.cost == 82


@pytest.mark.parametrize("name", ["auto", "mip", "fix-and-optimize"])
def test_a_family_draws_its_items_into_the_same_periods(name):
    items = [Item("A", 1, 1, demand=[5, 0, 5, 0]), Item("B", 1, 1, demand=[0, 4, 0, 4])]
    solution = solve(build_instance("shared", 4, items, [], families=[FamilyRecord("F", ["A", "B"], 10)]), name)
    assert solution.production == {"A": [5, 0, 5, 0], "B": [4, 0, 4, 0]} and solution.cost == 32
    assert solution.family_setups == {"F": [True, False, True, False]}
