"""The relaxation and the plan operators, each against something slow and obvious."""

import functools
import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from mlls_dist import solve
from mlls_dist.kernels.model import model_of
from mlls_dist.kernels.simd import VECTOR_SIZE
from mlls_dist.problem.build import Arc, Item, build_instance
from mlls_dist.problem.generate import Recipe, generate
from mlls_dist.solvers.jobs import JobStack
from mlls_dist.solvers.lagrangian.branching import Branch, Tree
from mlls_dist.solvers.lagrangian.costs import CLOSED, OPEN
from mlls_dist.solvers.lagrangian.crossover import find_patches
from mlls_dist.solvers.lagrangian.cycles import cyclic_plans
from mlls_dist.solvers.lagrangian.grid import Grid
from mlls_dist.solvers.lagrangian.incumbent import Incumbent
from mlls_dist.solvers.lagrangian.network import lay_out
from mlls_dist.solvers.lagrangian.polish import lots_in, new_polisher, take_up
from mlls_dist.solvers.lagrangian.refinement import refined
from mlls_dist.solvers.lagrangian.relaxation import Relaxation, cold_start
from mlls_dist.solvers.lagrangian.sides import choose_sides
from mlls_dist.solvers.lagrangian.sizing import Design
from mlls_dist.solvers.lagrangian.supply import settle_stock
from mlls_dist.solvers.lagrangian.unrolling import unroll
from tests.helpers import twins
from tests.helpers.examples import scattered
from tests.helpers.optima import optimum
from tests.helpers.strategies import instances, random_instance, rescaled

SMALL = instances(6, st.integers(2, 11))
EITHER_RULE = st.builds(replace, SMALL, surplus=st.sampled_from(["allow", "forbid"]))
THRESHOLDS = st.sampled_from([0.0, 0.1, math.inf])
SEEDS = st.integers(0, 2**32)


def run(jobs, *more):
    jobs.push(*more)
    while jobs:
        jobs.run_one()


def relax(instance, threshold=math.inf, band=None):
    """At a threshold of 0 every path has its own node, and at inf every item has one."""
    supply = settle_stock(instance)
    network, *_ = unroll(model_of(instance), supply, supply.net > 0, np.ones(len(instance.items)), threshold, 10**4)
    layout = lay_out(network, np.full(len(network.item), band or instance.periods))
    relaxation = Relaxation(instance, JobStack(), cold_start(instance, network, layout, supply.net), 10**8)
    run(relaxation.jobs, relaxation.restore)
    return relaxation


def bound_after(relaxation, iterations):
    run(relaxation.jobs, *[relaxation.iterate] * iterations, relaxation.certify)
    return relaxation.bound


def has_demand(instance):
    return settle_stock(instance).net.any()


def plain_bound(relaxation):
    """The recursion with no bands, free prices or vectors, for a network with one node to a path."""
    instance, network, cells = relaxation.instance, relaxation.network, relaxation.cells
    share, units, total = {}, {}, np.zeros(instance.demand.shape)
    for bundle, item in enumerate(network.item):
        nodes, band = range(*network.first_node[bundle : bundle + 2]), cells.layout.band[bundle]
        for place, (vector, node) in enumerate(itertools.product(range(network.vectors[bundle]), nodes)):
            for element in range(VECTOR_SIZE):
                layer = network.first_layer[bundle] + vector * VECTOR_SIZE + element
                units[node, layer] = network.units[network.first_units[bundle] + place * VECTOR_SIZE + element]
                for lag in range(layer + 1):
                    at = cells.layout.first_cell[bundle] + (place * band + lag) * VECTOR_SIZE + element
                    share[node, layer, layer - lag] = float(cells.share[at])
                    total[item, layer - lag] += float(cells.share[at])

    @functools.cache
    def cheapest(node, layer, t):
        if t < 0:
            return math.inf
        bundle = network.bundle_of[node]
        item, lead = network.item[bundle], network.lead[bundle]
        made = instance.setup_cost[item, t] * share[node, layer, t] / total[item, t]
        made += units[node, layer] * instance.unit_cost[item, t]
        for child in network.child[network.first_arc[bundle] : network.first_arc[bundle + 1]]:
            made += cheapest(child, layer - lead, t - lead)
        return min(made, cheapest(node, layer, t - 1) + units[node, layer] * instance.holding_cost[item, t - 1])

    return sum(cheapest(node, t, t) for (node, t), amount in units.items() if network.has_demand[node] and amount)


@given(instance=SMALL)
def test_the_certificate_is_the_plain_recursion(instance):
    assume(has_demand(instance) and not instance.initial_stock.any())
    relaxation = relax(instance, threshold=0.0)
    relaxation.grid.step = 0.0
    assert bound_after(relaxation, 3) == pytest.approx(plain_bound(relaxation), rel=1e-6)


@given(instance=EITHER_RULE, threshold=THRESHOLDS, band=st.integers(1, 12), seed=SEEDS)
def test_any_shares_bands_and_stock_prices_give_a_valid_bound(instance, threshold, band, seed):
    assume(has_demand(instance))
    best, relaxation, random = optimum(instance), relax(instance, threshold, band), np.random.default_rng(seed)
    assert bound_after(relaxation, 150) <= best + 1e-5
    relaxation.cells.share[:] *= random.exponential(size=len(relaxation.cells.share)) ** 3
    if relaxation.stock_prices:
        extra = random.choice([0, 0, 5], instance.demand.shape) * relaxation.supply.borrows[:, None]
        relaxation.costs.stock_price[:] = relaxation.stock_prices.least_price + extra
        relaxation.fix(())
    assert bound_after(relaxation, 0) <= best + 1e-5


@given(instance=EITHER_RULE, seed=SEEDS)
def test_one_of_two_branches_holds_the_optimum(instance, seed):
    assume(has_demand(instance))
    item, period = np.random.default_rng(seed).integers(instance.demand.shape).tolist()
    relaxation, bounds = relax(instance), []
    for value in (OPEN, CLOSED):
        relaxation.fix(((item, period, value),))
        bounds.append(bound_after(relaxation, 200))
    assert min(bounds) <= optimum(instance) + 1e-5


def test_more_nodes_tighten_the_bound():
    instance = scattered(items=30, periods=16, levels=4, end_items=3, complexity=0.1, seed=21)
    assert bound_after(relax(instance), 1500) * 1.0003 < bound_after(relax(instance, threshold=0.0), 1500)


def test_a_finer_network_goes_on_from_the_same_bound():
    instance = scattered(items=30, periods=20, levels=4, end_items=3, complexity=0.1, max_lead_time=1)
    model, supply, stake = model_of(instance), settle_stock(instance), np.ones(30)
    first = unroll(model, supply, supply.net > 0, stake, 0.1, 10**4)
    # By itself, this one would split other items.
    second = unroll(model, supply, supply.net > 0, 1.0 * (np.arange(30) > 25), 1e-3, 10**4, first.partition)
    layouts = [lay_out(found.network, np.full(len(found.network.item), 20)) for found in (first, second)]
    coarse = Relaxation(instance, JobStack(), cold_start(instance, first.network, layouts[0], supply.net), 10**8)
    run(coarse.jobs, coarse.restore)
    bound = bound_after(coarse, 300)
    start = refined(coarse.save(), Design(second.network, layouts[1], *second[2:]))
    fine = Relaxation(instance, JobStack(), start, 10**8)
    run(fine.jobs, fine.restore)
    assert 30 < len(first.network.bundle_of) < len(second.network.bundle_of)
    assert bound_after(fine, 0) == pytest.approx(bound, rel=1e-5)


def test_widening_recovers_what_narrow_bands_lose():
    instance = generate(Recipe(items=10, periods=20, levels=3))
    full, narrow = bound_after(relax(instance), 1000), relax(instance, band=1)
    assert bound_after(narrow, 200) < 0.9 * full
    for _ in range(6):
        narrow.widen()
        run(narrow.jobs)
        bound_after(narrow, 200)
    assert bound_after(narrow, 800) == pytest.approx(full, rel=1e-4)
    assert narrow.cells.layout.band.min() < instance.periods


@pytest.mark.parametrize(
    ("holding", "quantity", "stock", "rounded"),
    [
        (0.01, 2, 0, 100.05),
        (0.5, 2, 0, 102.5),
        (1 / 3, 2, 0, 100 + 5 / 3),
        (0.5, 0.3, 0, 100.5),
        (math.pi, math.e, 0, 100.01),
        (0.5, 2, 1, 100.01),
    ],
)
def test_a_bound_is_rounded_up_only_to_a_step_that_every_optimum_keeps(holding, quantity, stock, rounded):
    items = [Item("A", 10, holding, demand=[5, 15]), Item("B", 20, 1, initial_stock=stock)]
    instance = build_instance("grid", 2, items, [Arc("A", "B", quantity)])
    for other, money in ((instance, 1.0), rescaled(instance, 1)):
        grid = Grid(other, settle_stock(other))
        assert grid.round_up(100.01 * money) / money == pytest.approx(rounded)
        assert grid.round_up((100.0 + 1e-13) * money) / money <= 100.0 + 1e-11


@given(instance=SMALL, seed=SEEDS)
def test_the_optimum_lies_on_the_grid(instance, seed):
    other, money = rescaled(instance, seed)
    grid = Grid(other, settle_stock(other))
    assume(grid.step / money > 1e-5)
    steps = (optimum(instance) * money - grid.origin) / grid.step
    assert steps == pytest.approx(round(steps), abs=0.01)


@given(instance=instances(), seed=SEEDS, density=st.sampled_from([0, 0.2, 0.6, 1]))
def test_any_setups_descend_to_a_feasible_plan_with_its_true_cost(instance, seed, density):
    incumbent = Incumbent(instance, JobStack())
    incumbent.consider(np.random.default_rng(seed).random(instance.demand.shape) < density)
    run(incumbent.jobs)
    assert incumbent.cost == pytest.approx(twins.cost_of(instance, incumbent.lots), abs=1e-6)


def test_crossover_joins_the_good_halves_of_two_plans():
    """Two unrelated copies of a pair that no single item can improve from lot for lot."""
    items = [Item(name, 1, 9, demand=[1, 1]) for name in "AB"] + [Item(name, 8.5, 8.9) for name in "CD"]
    instance = build_instance("halves", 2, items, [Arc("A", "C"), Arc("B", "D")])
    one, other = np.ones((2, 4, 2), dtype=np.bool_)
    one[[0, 2], 1] = other[[1, 3], 1] = False
    assert find_patches(model_of(instance), one, other).first.tolist() == [0, 2, 4]

    incumbent = Incumbent(instance, JobStack())
    run(incumbent.jobs, functools.partial(incumbent.consider, one, False))
    assert incumbent.cost == 37.5
    run(incumbent.jobs, functools.partial(incumbent.consider, other))
    assert incumbent.cost == 37 == solve(instance, "lagrangian").lower_bound


def running_plant(seed):
    """Shared parts with uneven lead times, and stock that runs out within the horizon."""
    instance = scattered(items=6, periods=9, levels=3, end_items=2, complexity=0.4, max_lead_time=2, seed=seed)
    usage = settle_stock(instance).net.sum(axis=1) / 9
    stock = usage * np.random.default_rng(seed).uniform(0, 5, 6)
    return replace(instance, initial_stock=stock.round(), surplus="forbid")


def test_prices_for_stock_keep_the_bound_valid_and_close():
    plants = [(plant, optimum(plant, "textbook")) for plant in map(running_plant, range(8))]
    ratios = [
        bound_after(relax(plant, threshold), 600) / best for plant, best in plants for threshold in (0.0, math.inf)
    ]
    assert max(ratios) <= 1 + 1e-9
    assert np.mean(ratios) > 0.95


@given(instance=instances(), seed=SEEDS)
def test_any_setups_are_fitted_to_the_stock_and_polished_at_their_true_cost(instance, seed):
    setups, polisher = np.random.default_rng(seed).random(instance.demand.shape) < 0.3, new_polisher(instance)
    assert take_up(polisher, setups) == pytest.approx(twins.cost_of(instance, lots_in(polisher)), abs=1e-6)
    incumbent = Incumbent(instance, JobStack())
    run(incumbent.jobs, functools.partial(incumbent.consider, setups))
    descended = incumbent.cost
    while not incumbent.is_polished:
        incumbent.polish_best()
    assert descended >= incumbent.cost == pytest.approx(twins.cost_of(instance, incumbent.lots), abs=1e-6)


def test_one_items_short_stock_does_not_make_the_others_lot_for_lot():
    items = [Item(name, 100, 1, demand=[5] * 4) for name in "AB"]
    items += [Item("C", 1, 1, initial_stock=10, lead_time=2), Item("D", 1, 1, initial_stock=20, lead_time=2)]
    instance = build_instance("short", 4, [*items, Item("E", 1, 1)], [Arc(*pair) for pair in ("AC", "BD", "CE", "DE")])
    polisher, setups = new_polisher(instance), np.zeros((5, 4), bool)
    setups[:, 0] = True
    take_up(polisher, setups)
    assert lots_in(polisher)[:2].tolist() == [[10, 0, 10, 0], [20, 0, 0, 0]]


def test_cyclic_plans_keep_the_dearest_arcs_in_step():
    """C reaches A directly and, two periods sooner, through B, which draws ten times as much of it."""
    items = [Item("A", 90, 1, demand=[0] * 3 + [1] * 12, lead_time=1), Item("B", 9, 1, lead_time=2), Item("C", 9, 1)]
    instance = build_instance("uneven", 15, items, [Arc("A", "B"), Arc("A", "C"), Arc("B", "C", 10)])
    setups = cyclic_plans(instance, np.array([3, 3, 3]))[0]()
    assert [np.flatnonzero(row).tolist() for row in setups] == [[3, 7, 11], [2, 6, 10, 14], [0, 4, 8, 12]]


@given(seed=SEEDS)
def test_every_plan_lies_on_exactly_one_side_of_a_split(seed):
    instance, random = random_instance(3, 2, 4), np.random.default_rng(seed)
    usage = random.choice([0, 0.05, 0.4, 0.9, 1], (2, 4)).astype(np.float32)
    sides = choose_sides(model_of(replace(instance, setup_cost=np.ones((2, 4)))), usage, 0.1, 0.005)
    assume(sides)
    for values in itertools.product((OPEN, CLOSED), repeat=8):
        assert sum(all(values[4 * item + t] == value for item, t, value in side) for side in sides) == 1


def test_a_branch_bounds_the_tree_while_it_is_away():
    tree = Tree([Branch(5.0, ((0, 0, OPEN),)), Branch(7.0, ((0, 0, CLOSED),))])
    branch = tree.take(hopeless=10.0)
    assert tree.bound == branch.bound == 5
    tree.give_back(branch, [Branch(8.0, (*branch.fixings, (0, 1, OPEN)))], 9.0, None)
    assert tree.bound == 7
    assert tree.take(hopeless=7.0) is None and tree.bound == 7
