"""`Evaluator` with backlog and families, against the verifier, HiGHS and brute force."""

import itertools
import math
import pickle
from dataclasses import replace

import numba
import numpy as np
import pytest

from mlls_dist import Evaluator
from mlls_dist.problem.generate import Recipe, generate
from mlls_dist.problem.verify import verify
from tests.helpers.optima import brute_force
from tests.helpers.strategies import (
    random_instance,
    rescaled,
    small_rich_instance,
    with_backlog_and_families,
    with_resources,
)


def rich(seed):
    instance = random_instance(seed, 7, 10)
    instance = with_backlog_and_families(with_resources(instance, seed) if seed % 2 else instance, seed)
    return rescaled(instance, seed)[0] if seed % 3 == 0 else instance


def random_move(plan, random):
    item, (period, to) = random.integers(plan.items), random.integers(plan.periods, size=2)
    kind, components = random.integers(4), bool(random.integers(2))
    if kind == 3:
        return plan.wagner_whitin(item)
    return plan.flip(item, period, components) if kind else plan.shift(item, period, to, components)


@pytest.mark.parametrize("seed", range(60))
def test_every_cost_is_the_verifiers_and_undo_goes_back(seed):
    instance, random = rich(seed), np.random.default_rng(seed)
    plan = Evaluator(instance)
    kept = plan.load(random.random(instance.demand.shape) < 0.5), plan.lots
    for _ in range(40):
        cost, verdict = random_move(plan, random), verify(instance, plan.lots)
        assert all(violation.startswith("resource") for violation in verdict.violations)
        assert cost == plan.cost == (math.inf if verdict.violations else pytest.approx(verdict.cost, rel=1e-10))
        assert plan.fitness < math.inf
        if random.random() < 0.3:
            kept = plan.keep(), plan.lots
        elif random.random() < 0.5:
            assert plan.undo() == kept[0] and (plan.lots == kept[1]).all()


@pytest.mark.parametrize("seed", [seed for seed in range(70) if small_rich_instance(seed).demand.size <= 15])
def test_some_setups_give_the_optimum(seed):
    instance = replace(small_rich_instance(seed), surplus="forbid")
    every = np.array(list(itertools.product([False, True], repeat=instance.demand.size)))
    least = Evaluator(instance).costs(every.reshape(-1, *instance.demand.shape)).min()
    assert least == pytest.approx(brute_force(instance), rel=1e-5)


def test_without_setups_all_is_owed():
    instance = generate(Recipe(items=6, periods=5, levels=3, backlog=2.0))
    owed = instance.demand.cumsum(axis=1)[instance.may_be_late]
    assert Evaluator(instance).load(instance.demand < 0) == pytest.approx(
        (owed * instance.backlog_cost[instance.may_be_late]).sum()
    )


@numba.njit
def descend(plan):
    for item in range(plan.items):
        for period in range(plan.periods):
            before = plan.cost
            if plan.flip(item, period) < before:
                plan.keep()
            else:
                plan.undo()
    return plan.cost


def test_a_pickled_copy_in_a_users_numba_function_gets_the_same():
    plan = Evaluator(generate(Recipe(items=12, periods=8, levels=3, backlog=2.0, families=3, utilisation=0.8)))
    first, copy = plan.cost, pickle.loads(pickle.dumps(plan))
    population = np.random.default_rng(0).random((5, plan.items, plan.periods)) < 0.7
    assert descend(copy) == descend.py_func(plan) < first and (copy.lots == plan.lots).all()
    assert list(plan.costs(population)) == pytest.approx([copy.load(setups) for setups in population], rel=1e-9)
