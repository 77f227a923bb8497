"""The annealing of setups, and with it the compiled simplex method, against HiGHS."""

import pickle

import numpy as np
import pytest

from mlls_dist.problem.generate import Recipe, generate
from mlls_dist.problem.resources import resources_of
from mlls_dist.problem.verify import verify
from mlls_dist.solvers.fix_and_optimize.part import whole_plan
from mlls_dist.solvers.fix_and_optimize.regions import ITEM, Regions
from mlls_dist.solvers.fix_and_optimize.setup_annealing import Schedule, SetupAnnealing, at_stake
from mlls_dist.solvers.fix_and_optimize.starts import LOOSE, SCHEDULES
from mlls_dist.solvers.mip.lots import lots_for
from mlls_dist.solvers.units import standard_units
from tests.helpers.optima import optimum
from tests.helpers.strategies import random_instance, with_backlog_and_families, with_resources

TIGHT = {"items": 6, "periods": 7, "levels": 3, "utilisation": 0.8, "resources": 2, "setup_time": 0.2}


def fresh(instance, moves, schedule=SCHEDULES[LOOSE], region=None):
    part, heats = whole_plan(instance), tuple(at_stake(instance) * heat for heat in schedule.heats)
    part = part._replace(**region._asdict()) if region else part
    return SetupAnnealing(instance, part, part.free, schedule._replace(heats=heats, moves=moves), 1)


def finish(annealing):
    while not annealing.is_done:
        annealing.advance(10**6)
    return annealing


@pytest.mark.parametrize("seed", range(8))
def test_after_any_moves_the_lots_are_the_best_for_their_setups(seed):
    recipe = TIGHT | {"items": 12, "periods": 10, "max_lead_time": seed % 2, "overtime_cost": 0.01, "seed": seed}
    recipe |= {"backlog": 3.0 if seed & 2 else None, "families": seed & 4, "setup_time": 0}
    instance = standard_units(generate(Recipe(**recipe))).instance
    annealing = fresh(instance, 1000, Schedule((1, 1), (1e6, 1e6), 1, 0))
    seen = set()
    for _ in range(5):
        annealing.advance(3 * 10**6)
        lots = annealing.lots
        verdict = verify(instance, lots)
        assert not verdict.violations
        assert verdict.cost <= verify(instance, lots_for(instance, lots > 0)).cost * (1 + 1e-5)
        seen.add(verdict.cost)
    assert len(seen) > 1


@pytest.mark.parametrize("seed", range(30))
def test_plans_meet_all_firm_demand_and_records_fit(seed):
    instance = with_resources(random_instance(seed, 7, 12), seed)
    instance = standard_units(with_backlog_and_families(instance, seed) if seed % 3 else instance).instance
    region = (
        Regions(instance, resources_of(instance), np.random.RandomState(seed)).to_anneal(ITEM, 12) if seed % 2 else None
    )
    annealing = finish(fresh(instance, 20, region=region))
    assert all(violation.startswith("resource") for violation in verify(instance, annealing.lots).violations)
    if annealing.best_cost < np.inf and not region:
        assert not verify(instance, annealing.best_lots).violations


@pytest.mark.parametrize("more", [{}, {"backlog": 2.0}, {"families": 2}])
def test_it_comes_close_to_the_optimum(more):
    instance = standard_units(generate(Recipe(**TIGHT, **more))).instance
    verdict = verify(instance, finish(fresh(instance, 1000)).best_lots)
    assert not verdict.violations and verdict.cost < 1.01 * optimum(instance)


def test_a_pickled_copy_goes_on_alike():
    annealing = fresh(standard_units(generate(Recipe(**TIGHT))).instance, 100)
    annealing.advance(10**6)
    copy = pickle.loads(pickle.dumps(annealing))
    assert (finish(copy).lots == finish(annealing).lots).all() and copy.best_cost == annealing.best_cost < np.inf
