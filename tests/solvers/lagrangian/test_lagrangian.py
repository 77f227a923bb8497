"""The whole method: valid bounds, optimal plans, its stopping rules and its life as an island."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mlls_dist import read_instance, solve
from mlls_dist.analysis import reference
from mlls_dist.problem.build import Arc, Item, build_instance
from mlls_dist.problem.generate import Recipe, generate
from mlls_dist.solvers.lagrangian.search import Lagrangian, LagrangianParams
from mlls_dist.solvers.lagrangian.sizing import BYTES_PER_CELL
from tests.helpers import twins
from tests.helpers.examples import HARD, UNEVEN, scattered
from tests.helpers.optima import brute_force, optimum
from tests.helpers.searches import new_island
from tests.helpers.strategies import TINY, instances, random_instance


def finish(instance, **params):
    search = Lagrangian(instance, LagrangianParams(**params), 1)
    while not search.finished:
        search.advance(1000)
    return search


def check_against(instance, best):
    shares_stock = instance.initial_stock[instance.level > 0].any()
    search = finish(instance, patience=2 if shares_stock else 60)
    assert search.cost == pytest.approx(twins.cost_of(instance, search.lots()), abs=1e-6)
    assert search.lower_bound <= best + 1e-5 and search.withdrawn_bound is None
    if not shares_stock:
        assert search.cost == pytest.approx(best, abs=1e-5)
        assert search.lower_bound == pytest.approx(best, rel=1e-6, abs=1e-5)


@settings(max_examples=100)
@given(instance=TINY)
def test_bound_and_plan_against_brute_force(instance):
    check_against(instance, brute_force(instance))


@settings(max_examples=120)
@given(instance=instances(8, st.integers(3, 12)))
def test_bound_and_plan_against_mip(instance):
    check_against(instance, optimum(instance))


@pytest.mark.parametrize("seed", [321, 100245, 100459])
@pytest.mark.parametrize("surplus", ["allow", "forbid"])
def test_the_bound_holds_where_stock_is_best_kept_for_later(seed, surplus):
    random = np.random.default_rng(seed)
    instance = replace(random_instance(seed, int(random.integers(2, 9)), int(random.integers(2, 12))), surplus=surplus)
    check_against(instance, optimum(instance))


def test_stock_that_bridges_a_lead_time_is_used_up_in_one_lot():
    items = [Item("A", 100, 2, demand=[0, 10, 10, 10], lead_time=1), Item("B", 500, 1, initial_stock=30, lead_time=3)]
    instance = build_instance("bridge", 4, [*items, Item("C", 50, 0.5)], [Arc("A", "B"), Arc("B", "C")])
    search = finish(instance)
    assert search.lots()[0].tolist() == [0, 30, 0, 0]
    assert not search.has_gap


def test_a_parent_that_is_cheaper_to_hold_is_made_before_it_is_needed():
    items = [Item("A", 1, 0.1, demand=[5, 0, 0]), Item("B", 1, 0.1, demand=[0, 0, 5]), Item("C", 100, 9)]
    search = finish(build_instance("early", 3, items, [Arc("A", "C"), Arc("B", "C")]))
    assert search.lots().tolist() == [[5, 0, 0], [5, 0, 0], [10, 0, 0]]


@pytest.mark.parametrize(("name", "cost"), [("6x10", 1493), ("6x15", 2546), ("9x12", 2522), ("9x15", 3448)])
def test_the_examples_are_proved_optimal(name, cost):
    solution = solve(f"example:weed-{name}", "lagrangian")
    assert (solution.cost, solution.lower_bound, solution.stop) == (cost, cost, "optimal")


def test_branching_closes_a_gap_that_the_root_leaves():
    recipe = {"levels": 3, "end_items": 8, "complexity": 0.1, "tbo_end": 3, "tbo_raw": 4, "demand_deviation": 40}
    search = finish(scattered(items=60, periods=24, seed=7, **recipe))
    relaxation = search.root.relaxation
    assert search.lower_bound == pytest.approx(search.cost, rel=1e-9)
    search.jobs.push(relaxation.restore, *[relaxation.iterate] * 2000, relaxation.certify, done := lambda: 0)
    while done in search.jobs._jobs:
        search.jobs.run_one()
    assert relaxation.bound * search.standard.money < search.cost * (1 - 5e-5)


def test_more_work_gives_a_better_plan_and_bound():
    early, late = (solve(HARD, "lagrangian", max_work=work) for work in (10, 400))
    assert early.lower_bound < late.lower_bound <= late.cost < early.cost
    assert late.gap < 0.01


def test_it_stops_at_the_gap_asked_for():
    solution = solve(HARD, "lagrangian", {"gap": 0.02})
    assert 0 < solution.gap <= 0.02


def test_it_stops_when_dives_no_longer_help():
    short, long = (finish(UNEVEN, patience=patience) for patience in (2, 5))
    assert long.has_gap and long.dives.turns >= short.dives.turns + 3


def test_little_memory_narrows_the_bands_and_keeps_the_bound_valid():
    instance = generate(Recipe(items=60, periods=60, levels=4))
    tight, roomy = finish(instance, memory=2, patience=2), finish(instance)
    assert tight.root.relaxation.cells.layout.cells * BYTES_PER_CELL <= 2**21
    assert roomy.root.relaxation.cells.layout.cells * BYTES_PER_CELL > 2**21
    assert 0 < tight.lower_bound <= roomy.cost


def test_no_memory_for_a_relaxation_still_gives_a_plan():
    instance = generate(Recipe(items=600, periods=60))
    search = finish(instance, memory=1)
    assert search.root.relaxation is None
    assert search.cost <= solve(instance, "sww").cost


def test_a_better_migrant_becomes_the_best_plan():
    good = solve(HARD, "lagrangian", max_work=400)
    search = Lagrangian(HARD, LagrangianParams(), 1)
    search.advance(1)
    assert search.cost > good.cost
    assert search.replace(0, np.array([good.production[item] for item in HARD.items]) > 0)
    assert search.cost <= good.cost * (1 + 1e-12)


@pytest.mark.parametrize("name", ["ivnd", "hga"])
def test_its_plan_seeds_other_islands(name):
    source, target = new_island("lagrangian", HARD), new_island(name, HARD)
    for island in (source, target):
        island.advance(300, np.inf, 0.0, [])
    assert target.search.cost > source.search.cost
    assert target.search.replace(int(target.search.member_costs().argmax()), source.search.member(0))
    assert target.search.cost == pytest.approx(source.search.cost)


def test_every_small_and_medium_optimum_is_found(dj2000):
    for path in sorted([*dj2000.glob("small/*.req"), *dj2000.glob("medium/*.req")]):
        instance = read_instance(path)
        best = reference.best_known(instance.fingerprint)
        solution = solve(instance, "lagrangian", max_work=500)
        assert solution.lower_bound - 1e-4 <= best == pytest.approx(solution.cost, abs=1e-4), path.name


def test_reference_values_are_found_by_content_and_lie_above_their_bounds():
    assert reference.best_known(read_instance("example:weed-9x15").fingerprint) == 3448
    assert reference.best_known(HARD.fingerprint) is None
    with Path(reference.__file__).with_name("reference.csv").open(encoding="utf-8") as file:
        assert all(float(row["lower_bound"] or 0) <= float(row["best_cost"]) for row in csv.DictReader(file))
