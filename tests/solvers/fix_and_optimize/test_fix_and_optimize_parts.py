"""The bounds, cuts, annealing and subproblems of the capacitated solver, against HiGHS on the whole model."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mlls_dist.kernels.rng import new_stream
from mlls_dist.problem.build import Arc, Item, ResourceRecord, Usage, build_instance
from mlls_dist.problem.generate import Recipe, generate
from mlls_dist.problem.generate_resources import level_plan
from mlls_dist.problem.netting import lot_for_lot
from mlls_dist.problem.resources import resources_of
from mlls_dist.problem.shortfall import shortfall_of
from mlls_dist.problem.verify import verify
from mlls_dist.solvers.fix_and_optimize.annealing import Annealing
from mlls_dist.solvers.fix_and_optimize.bound import CapacitatedBound
from mlls_dist.solvers.fix_and_optimize.regions import TURNS, Regions
from mlls_dist.solvers.fix_and_optimize.subproblem import Subproblem
from mlls_dist.solvers.jobs import JobStack
from mlls_dist.solvers.loads import lacks_capacity
from mlls_dist.solvers.mip.cuts import strengthen
from mlls_dist.solvers.mip.formulation import Formulation
from mlls_dist.solvers.mip.lots import least_overload
from tests.helpers.optima import optimum
from tests.helpers.strategies import SMALL_CAPACITATED, capacitated_instances

TIGHT = generate(Recipe(items=6, periods=7, levels=3, utilisation=0.8, resources=2, setup_time=0.2))


def shortages(instance, lots):
    return [violation for violation in verify(instance, lots).violations if violation.startswith("item")]


def overload(instance, lots):
    shortfall = shortfall_of(instance, lots)
    return shortfall.amount if shortfall else 0.0


def priced_bound(instance, turns):
    jobs = JobStack()
    bounding = CapacitatedBound(instance, jobs, resources_of(instance), new_stream(1), lot_for_lot(instance))
    for job in [*[bounding.raise_bound] * turns, bounding.dive, bounding.raise_bound]:
        while jobs:
            jobs.run_one()
        job()
    return bounding.bound


def annealed(instance, effort):
    resources = resources_of(instance)
    annealing = Annealing(
        instance, resources, np.zeros_like(resources.capacity), lot_for_lot(instance), new_stream(1), 1, effort
    )
    annealing.advance(10 * effort)
    assert annealing.is_done
    return annealing


@settings(max_examples=60)
@given(instance=SMALL_CAPACITATED)
def test_bounds_cuts_and_proofs_of_infeasibility_are_valid(instance):
    expected = optimum(instance, "textbook")
    assert priced_bound(instance, 2) <= expected + 1e-5
    assert expected == math.inf or not lacks_capacity(instance, resources_of(instance), lot_for_lot(instance))

    formulation, bounds = Formulation(instance, "strengthened"), []
    highs = strengthen(formulation, bounds.append)[0].to_highs(formulation.binaries, mip_rel_gap=0.0)
    highs.run()
    found = highs.getObjectiveValue() if highs.getModelStatus().name == "kOptimal" else math.inf
    assert found == pytest.approx(expected, abs=1e-3)
    assert max(bounds, default=0) <= expected + 1e-5


def test_prices_reach_the_linear_program_and_cuts_go_beyond_it():
    highs = Formulation(TIGHT, "multi-commodity").program.arrays().to_highs()
    highs.run()
    relaxed, bounds = highs.getObjectiveValue(), []
    strengthen(Formulation(TIGHT, "strengthened"), bounds.append)
    assert priced_bound(TIGHT, 6) > 0.995 * relaxed
    assert 1.02 * relaxed < bounds[-1] <= optimum(TIGHT)


@settings(max_examples=40)
@given(instance=capacitated_instances())
def test_annealing_meets_all_demand_and_records_only_plans_that_fit(instance):
    annealing = annealed(instance, 20_000)
    assert not shortages(instance, annealing.lots)
    if annealing.record.cost[0] < math.inf:
        record, last = verify(instance, annealing.record.lots), verify(instance, annealing.lots)
        assert not record.violations
        assert last.violations or record.cost <= last.cost + 1e-4


def test_annealing_comes_close_to_the_optimum():
    verdict = verify(TIGHT, annealed(TIGHT, 400_000).record.lots)
    assert not verdict.violations and verdict.cost < 1.02 * optimum(TIGHT)


@settings(max_examples=25)
@given(instance=capacitated_instances(), seed=st.integers(0, 99))
def test_a_subproblem_makes_nothing_worse_and_stays_in_its_region(instance, seed):
    lots, regions = lot_for_lot(instance), Regions(instance, resources_of(instance), np.random.RandomState(seed))
    for kind in TURNS[1:3]:
        free, movable = regions._draw(kind, 4 + seed % 9, seed % len(lots), seed % instance.periods)
        assert free.any() and movable[free].all()
        found = Subproblem(
            instance, lots, lots > 0, free, movable, 1e4 if overload(instance, lots) else None, 1
        ).solve()
        if found.lots is not None:
            before, after = (verify(instance, x).cost + 1e4 * overload(instance, x) for x in (lots, found.lots))
            assert not shortages(instance, found.lots) and after <= before + 1e-3
            assert (found.lots[~movable] == lots[~movable]).all() and not found.lots[(lots == 0) & ~free].any()
            lots = found.lots


def test_a_subproblem_with_every_setup_finds_the_optimum():
    instance = generate(Recipe(items=3, periods=6, levels=3, utilisation=0.7, setup_time=0.2, max_lead_time=1))
    lots = level_plan(instance)
    found = Subproblem(instance, lots, lots > 0, lots >= 0, lots >= 0, None, 1).solve()
    assert verify(instance, found.lots).cost == pytest.approx(optimum(instance))


@settings(max_examples=25)
@given(instance=SMALL_CAPACITATED)
def test_the_nearest_plan_fits_exactly_if_any_does(instance):
    lots = least_overload(instance)
    assert not shortages(instance, lots)
    assert overload(instance, lots) <= overload(instance, lot_for_lot(instance)) + 1e-5
    assert (overload(instance, lots) > 0) == (optimum(instance, "textbook") == math.inf)


def test_a_lot_that_is_only_rounding_needs_no_setup_time():
    items = [Item("A", 10, 1, initial_stock=100_000, demand=[100_000.1, 0]), Item("B", 10, 1, initial_stock=0.1)]
    instance = build_instance(
        "dust", 2, items, [Arc("A", "B")], [ResourceRecord("r", [0, 50], None, [Usage("B", 1, 5)])]
    )
    assert 0 < lot_for_lot(instance)[1, 0] < 1e-9
    assert not lacks_capacity(instance, resources_of(instance), lot_for_lot(instance))
