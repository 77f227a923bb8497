"""Both formulations against brute force, and the process that holds HiGHS to the clock."""

import dataclasses
import math
import os
import signal
from contextlib import closing

import numpy as np
import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mlls_dist import InputError, read_instance, solve
from mlls_dist.problem.generate import Recipe, generate
from mlls_dist.problem.instance import Resource
from mlls_dist.problem.verify import verify
from mlls_dist.solvers.mip.formulation import Formulation, commodity_lots
from mlls_dist.solvers.mip.lots import lots_for
from mlls_dist.solvers.mip.search import Mip, MipParams
from tests.helpers.examples import HARD, SURPLUS, scattered
from tests.helpers.optima import brute_force, optimum
from tests.helpers.strategies import TINY, instances

FORMULATIONS = pytest.mark.parametrize("formulation", ["multi-commodity", "textbook", "strengthened"])


def with_resource(instance, seed):
    random = np.random.default_rng(seed)
    unit_time, setup_time = random.integers(0, [[3], [12]], (2, len(instance.items))).astype(float)
    capacity = random.uniform(10, 150, instance.periods).round()
    resource = Resource("press", capacity, [None, 3.0][seed % 2], unit_time, setup_time)
    return dataclasses.replace(instance, resources=(resource,))


def started(instance, **params):
    search = Mip(instance, MipParams(**params), 1)
    search.advance(1)
    search.advance(1)
    return search


@settings(max_examples=120)
@given(instance=TINY | st.builds(with_resource, TINY, st.integers(0, 999)))
def test_both_formulations_have_the_optimum_of_brute_force(instance):
    expected = pytest.approx(brute_force(instance), abs=1e-5)
    assert optimum(instance, "multi-commodity") == expected
    assert optimum(instance, "textbook") == expected


@given(instance=instances(5, st.integers(4, 7)))
def test_the_formulations_agree_on_deeper_instances(instance):
    assert optimum(instance, "textbook") == pytest.approx(optimum(instance), abs=1e-4)


@FORMULATIONS
@pytest.mark.parametrize(
    ("instance", "cost"),
    [(read_instance("example:weed-6x10"), 1493), (read_instance("example:xie-dong-7x6"), 9245), (SURPLUS, 5 + 29)],
)
def test_known_optima_are_found_and_proved(formulation, instance, cost):
    solution = solve(instance, "mip", params={"formulation": formulation})
    assert solution.cost == pytest.approx(cost)
    assert solution.lower_bound == solution.cost


def test_an_infeasible_instance_ends_without_plan_or_bound():
    press = Resource("press", np.full(3, 0.1), None, np.ones(2), np.zeros(2))
    with closing(Mip(dataclasses.replace(SURPLUS, resources=(press,)), MipParams(), 1)) as search:
        while not search.finished:
            search.advance(1)
    assert (search.cost, search.lower_bound, search.proved_infeasible) == (math.inf, None, True)


def test_an_offered_plan_is_the_warm_start():
    good = solve(HARD, "lagrangian", max_work=100)
    lots = np.array([good.production[item] for item in HARD.items])
    with closing(Mip(HARD, MipParams(formulation="textbook"), 1)) as search:
        search.offer(2 * lots)  # the right setups, which only HiGHS can give their lots back
        search.cost = good.cost * 1.01
        while search.cost == good.cost * 1.01:
            search.advance(1)
    assert search.cost <= good.cost * (1 + 1e-9)


def test_a_time_limit_stops_highs_and_leaves_no_process():
    before = set(psutil.Process().children())
    solution = solve(HARD, "mip", params={"formulation": "textbook"}, time_limit=1.0)
    assert solution.cost <= solve(HARD, "sww").cost * (1 + 1e-9)
    assert solution.lower_bound != solution.cost
    assert not psutil.wait_procs(set(psutil.Process().children()) - before, timeout=60)[1]


def test_a_node_limit_ends_the_search_unproved():
    instance = scattered(items=25, periods=16, levels=4, end_items=2, complexity=0.1)
    solution = solve(instance, "mip", params={"formulation": "textbook", "max_nodes": 1})
    assert solution.lower_bound < optimum(instance) <= solution.cost + 1e-6


def test_a_killed_process_is_an_error():
    with closing(started(HARD)) as search:
        os.kill(search.process.pid, signal.SIGKILL)
        with pytest.raises(RuntimeError, match="HiGHS process ended early"):
            while True:
                search.advance(1)


def test_lots_can_be_rebuilt_from_setups():
    assert verify(SURPLUS, lots_for(SURPLUS, np.array([[1, 0, 0], [0, 0, 0]]) > 0)).cost == pytest.approx(34)
    assert lots_for(SURPLUS, np.zeros((2, 3)) > 0) is None


@given(instance=instances(6, st.integers(1, 8)))
def test_the_size_is_known_before_building(instance):
    layers = Formulation(instance, "multi-commodity").layers[: int((instance.demand > 0).sum())]
    built = sum(layer.lots.size for layer in layers)
    assert commodity_lots(instance) >= built if instance.earliest.any() else commodity_lots(instance) == built


def test_a_model_too_large_for_memory_is_refused():
    with pytest.raises(InputError, match="formulation=textbook"):
        Mip(generate(Recipe(items=200, periods=365)), MipParams(), 1)
    with pytest.raises(InputError, match="limit of 20,000"):
        Mip(generate(Recipe(items=200, periods=365)), MipParams(formulation="strengthened"), 1)
