"""The relaxation and the plan operators, each against something slow and obvious."""

import functools
import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from mlls_dist import solve
from mlls_dist.kernels.model import model_of
from mlls_dist.problem.build import Arc, Item, build_instance
from mlls_dist.problem.generate import Recipe, generate
from mlls_dist.solvers.jobs import JobStack
from mlls_dist.solvers.lagrangian.costs import CLOSED, OPEN, margin_for, settle_stock
from mlls_dist.solvers.lagrangian.crossover import find_patches
from mlls_dist.solvers.lagrangian.grid import Grid
from mlls_dist.solvers.lagrangian.incumbent import Incumbent
from mlls_dist.solvers.lagrangian.iteration import Network
from mlls_dist.solvers.lagrangian.network import find_blocks, lay_out, unroll
from mlls_dist.solvers.lagrangian.relaxation import Relaxation
from mlls_dist.solvers.lagrangian.simd import VECTOR_SIZE
from tests.helpers import twins
from tests.helpers.examples import scattered
from tests.helpers.optima import optimum
from tests.helpers.strategies import instances, rescaled

SMALL = instances(6, st.integers(2, 11))
SEEDS = st.integers(0, 2**32)


def run(jobs, *more):
    jobs.push(*more)
    while jobs:
        jobs.run_one()


def relax(instance, copies=1, band=None):
    model, periods = model_of(instance), instance.periods
    supply = settle_stock(model)
    nodes, blocks = unroll(model, supply.demand, copies, 10**6), find_blocks(supply.demand)
    layout = lay_out(nodes, blocks, np.full(len(nodes.item), band or periods), periods)
    network = Network(nodes, blocks, margin_for(periods) + periods, margin_for(periods))
    relaxation = Relaxation(instance, JobStack(), supply, network, layout, 10**8)
    if supply.shares_stock:
        relaxation.price_stock(np.zeros(instance.demand.shape))
    run(relaxation.jobs, relaxation.restore)
    return relaxation


def bound_after(relaxation, iterations):
    run(relaxation.jobs, *[relaxation.iterate] * iterations, relaxation.certify)
    return relaxation.bound


def has_demand(instance):
    return settle_stock(model_of(instance)).demand.any()


def plain_bound(relaxation):
    """The recursion with no bands, free prices or vectors, for a network with one node to a path."""
    instance, (nodes, blocks, *_), cells = relaxation.instance, relaxation.network, relaxation.cells
    share, total = {}, np.zeros(instance.demand.shape)
    for block, element in zip(*np.nonzero(blocks.demand), strict=True):
        for node in range(*nodes.first_node[blocks.root[block] :][:2]):
            last = blocks.period[block] + element - nodes.offset[node]
            for t in range(last + 1):
                at = cells.layout.block_start[block] + cells.layout.position[node] + (last - t) * VECTOR_SIZE + element
                share[block, element, node, t] = float(cells.share[at])
                total[nodes.item[node], t] += float(cells.share[at])

    @functools.cache
    def cheapest(block, element, node, t):
        if t < 0:
            return math.inf
        item, units = nodes.item[node], nodes.units[node] * blocks.demand[block, element]
        made = instance.setup_cost[item, t] * share[block, element, node, t] / total[item, t]
        made += units * instance.unit_cost[item, t]
        for child in nodes.child[nodes.first_arc[node] : nodes.first_arc[node + 1]]:
            made += cheapest(block, element, child, t - instance.lead_time[item])
        return min(made, cheapest(block, element, node, t - 1) + units * instance.holding_cost[item, t - 1])

    commodities = zip(*np.nonzero(blocks.demand), strict=True)
    return sum(
        cheapest(b, element, nodes.first_node[blocks.root[b]], blocks.period[b] + element) for b, element in commodities
    )


@given(instance=SMALL)
def test_the_certificate_is_the_plain_recursion(instance):
    assume(has_demand(instance) and not instance.initial_stock.any())
    relaxation = relax(instance, copies=1000)
    relaxation.grid.step = 0.0
    assert bound_after(relaxation, 3) == pytest.approx(plain_bound(relaxation), rel=1e-6)


@given(instance=SMALL, copies=st.integers(1, 3), band=st.integers(1, 12), seed=SEEDS)
def test_any_shares_bands_and_stock_prices_give_a_valid_bound(instance, copies, band, seed):
    assume(has_demand(instance))
    best, relaxation, random = optimum(instance), relax(instance, copies, band), np.random.default_rng(seed)
    assert bound_after(relaxation, 150) <= best + 1e-5
    relaxation.cells.share[:] *= random.exponential(size=len(relaxation.cells.share)) ** 3
    if relaxation.stock_prices:
        relaxation.costs.stock_price[:] = relaxation.stock_prices.floor + random.choice([0, 5], len(instance.items))
        relaxation.fix(())
    assert bound_after(relaxation, 0) <= best + 1e-5


@given(instance=SMALL, seed=SEEDS)
def test_one_of_two_branches_holds_the_optimum(instance, seed):
    assume(has_demand(instance))
    item, period = np.random.default_rng(seed).integers(instance.demand.shape).tolist()
    relaxation, bounds = relax(instance), []
    for value in (OPEN, CLOSED):
        relaxation.fix(((item, period, value),))
        bounds.append(bound_after(relaxation, 200))
    assert min(bounds) <= optimum(instance) + 1e-5


def test_more_copies_tighten_the_bound():
    instance = scattered(items=30, periods=16, levels=4, end_items=3, complexity=0.1, seed=21)
    assert bound_after(relax(instance, copies=1), 1500) * 1.0003 < bound_after(relax(instance, copies=8), 1500)


def test_widening_recovers_what_narrow_bands_lose():
    instance = generate(Recipe(items=10, periods=20, levels=3))
    full, narrow = bound_after(relax(instance), 1000), relax(instance, band=1)
    assert bound_after(narrow, 200) < 0.9 * full
    while narrow.widen():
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
        grid = Grid(other, settle_stock(model_of(other)))
        assert grid.round_up(100.01 * money) / money == pytest.approx(rounded)
        assert grid.round_up((100.0 + 1e-13) * money) / money <= 100.0 + 1e-11


@given(instance=SMALL, seed=SEEDS)
def test_the_optimum_lies_on_the_grid(instance, seed):
    other, money = rescaled(instance, seed)
    grid = Grid(other, settle_stock(model_of(other)))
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
