"""The cost modification methods against a published worked example and slow twins."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from mlls_dist import solve
from mlls_dist.kernels.jit import kernel
from mlls_dist.methods.constructive.cost_modification.graves import Graves
from mlls_dist.methods.constructive.cost_modification.sampling import Stvs, evaluate
from mlls_dist.methods.constructive.cost_modification.sequences import draw_by_setup_cost
from mlls_dist.methods.constructive.cost_modification.stationary import BookbinderKoch, HeinrichSchneeweiss
from mlls_dist.problem.build import Arc, Item, build_instance
from mlls_dist.problem.generate import Recipe, generate
from tests.helpers import twins
from tests.helpers.examples import SHARED_PARTS
from tests.helpers.strategies import instances

SHORT = instances(horizons=st.integers(1, 14))


def new(search, instance, seed=1, **params):
    return search(instance, search.Params(**params), seed)


def arcs_below(instance, item):
    """Each component with its quantity and its number of parents."""
    arcs = np.flatnonzero(instance.arc_parent == item)
    pairs = zip(instance.arc_component[arcs], instance.arc_quantity[arcs], strict=True)
    return [(j, quantity, np.count_nonzero(instance.arc_component == j)) for j, quantity in pairs]


@kernel
def compiled_evaluate(model, sampler, r, u, compound):
    return evaluate(model, sampler, r, u, compound)


def example_1():
    """Example 1 of Pitakaso, Almeder, Doerner and Hartl. Its arcs and lead times follow from their Table 1."""
    setup, holding = [50, 60, 30, 90, 80, 20, 10, 80, 40], [13, 8, 4, 4, 3, 3, 2, 1, 1]
    lead = [1, 2, 1, 1, 0, 1, 2, 0, 0]
    demand = {0: [0, 0, 0, 0, 10, 15, 10, 12, 20], 1: [0, 0, 0, 0, 0, 50, 40, 20, 30]}
    items = [Item(str(i + 1), setup[i], holding[i], demand=demand.get(i, 0), lead_time=lead[i]) for i in range(9)]
    arcs = ["13", "14", "16", "18", "24", "25", "36", "46", "47", "57", "68", "69", "79"]
    return build_instance("example-1", 9, items, [Arc(*arc) for arc in arcs])


@pytest.mark.parametrize(
    ("r", "u", "cost", "lots_of_2"),
    [
        (0.431183, 0.956399, 2217, [50, 60, 0, 30]),
        (0.431183, 0.0, 2257, [50, 40, 20, 30]),
        (0.36898, -0.87656, 2257, [50, 40, 20, 30]),
    ],
)
def test_the_papers_example(r, u, cost, lots_of_2):
    instance = example_1()
    search = new(Stvs, instance)
    search.sampler.sequencer.sequence[:] = [instance.items.index(item) for item in "251346879"]
    assert compiled_evaluate(search.model, search.sampler, r, u, False) == pytest.approx(cost)
    assert search.sampler.plan.lots[instance.items.index("2"), 5:].tolist() == lots_of_2


def assert_optimal_for(instance, lots, item, setup_cost, unit_cost, holding_cost):
    """No other plan of this item for these parents' lots is cheaper at these costs."""
    first = instance.earliest[item]
    net = np.array(twins.net_requirements(instance, lots, item))
    if not twins.anticipates(instance, item):
        setup_cost = np.where(net > 0, setup_cost, 1e30)
    problem = [np.asarray(values)[first:] for values in (net, setup_cost, unit_cost, holding_cost)]
    assert twins.single_item_cost(*problem, lots[item, first:] > 0) == pytest.approx(
        twins.single_item_optimum(*problem)
    )


def assert_follows_equation_9(instance, lots, sequence, weights, partly=True, compound=False):
    def cumulated(item, t, weight, is_new=lambda j, t: True):
        t_below = t - instance.earliest[item]
        below = [(j, parents) for j, _, parents in arcs_below(instance, item) if t_below >= 0 and is_new(j, t_below)]
        charges = [cumulated(j, t_below, weights[j] if compound else 1) / parents for j, parents in below]
        return instance.setup_cost[item, t] + weight * sum(charges)

    planned = np.zeros_like(lots)

    def is_new(j, t):
        return not partly or twins.gross_requirements(instance, planned, j)[t] == 0

    for item in sequence:
        setup_cost = [cumulated(item, t, weights[item], is_new) for t in range(instance.periods)]
        assert_optimal_for(instance, lots, item, setup_cost, instance.unit_cost[item], instance.holding_cost[item])
        planned[item] = lots[item]


def has_no_early_limit(instance):
    """Else a plan may fall back on lot for lot in the first periods."""
    return "lead times" not in instance.features or not {"initial stock", "varying costs"} & instance.features


@pytest.mark.parametrize("name", ["cww", "pcww"])
@given(instance=SHORT.filter(has_no_early_limit))
def test_cww_and_pcww_use_full_weights(name, instance):
    production = solve(instance, name).production
    lots = np.array([production[item] for item in instance.items])
    assert_follows_equation_9(instance, lots, range(len(lots)), np.ones(len(lots)), partly=name == "pcww")


@given(instance=SHORT.filter(has_no_early_limit), r=st.floats(0, 1), u=st.floats(-1, 1), compound=st.booleans())
def test_weights_follow_the_sequence(instance, r, u, compound):
    search = new(Stvs, instance)
    sampler, count = search.sampler, len(instance.items)
    draw_by_setup_cost(search.model, sampler.sequencer, sampler.stream)
    cost = compiled_evaluate(search.model, sampler, r, u, compound)
    position = np.argsort(sampler.sequencer.sequence) + 1
    assert sorted(sampler.sequencer.sequence) == list(range(count))
    assert (position[instance.arc_parent] < position[instance.arc_component]).all()
    weights = r * (1 + (count - 2 * position + 1) / max(count - 1, 1) * u)
    assert_follows_equation_9(instance, sampler.plan.lots, sampler.sequencer.sequence, weights, compound=compound)
    assert cost == pytest.approx(twins.cost_of(instance, sampler.plan.lots))


@pytest.mark.parametrize(("setup_costs", "chances"), [([1, 0, 3, 6], [0.1, 0, 0.3, 0.6]), ([0] * 4, [0.25] * 4)])
def test_items_are_drawn_in_proportion_to_their_setup_costs(setup_costs, chances):
    search = new(Stvs, build_instance("free", 1, [Item(str(i), cost, 1) for i, cost in enumerate(setup_costs)], []))
    sequencer, firsts = search.sampler.sequencer, Counter()
    for _ in range(4000):
        draw_by_setup_cost(search.model, sequencer, search.sampler.stream)
        firsts[sequencer.sequence[0]] += 1
    assert [firsts[item] / 4000 for item in range(4)] == pytest.approx(chances, rel=0.15)


@given(instance=SHORT.filter(has_no_early_limit))
def test_graves_prices_a_lot_at_its_components_marginal_costs(instance):
    search = new(Graves, instance)
    search.advance(1)
    assert search.cost == pytest.approx(solve(instance, "sww").cost)
    lots = search.lots()

    def unit_cost(item, t):
        t_below = t - instance.earliest[item]
        below = [quantity * marginal(j, t_below) for j, quantity, _ in arcs_below(instance, item) if t_below >= 0]
        return instance.unit_cost[item, t] + sum(below)

    def marginal(item, t):
        made = max(np.flatnonzero(lots[item, : t + 1]), default=t)
        return unit_cost(item, made) + instance.holding_cost[item, made:t].sum()

    expected = [[unit_cost(item, t) for t in range(instance.periods)] for item in range(len(lots))]
    assert search.unit_cost == pytest.approx(np.array(expected))


def test_graves_merges_lots_whose_component_would_be_held_anyway():
    items = [Item("A", 15, 2, demand=[10, 10]), Item("B", 100, 1)]
    instance = build_instance("pair", 2, items, [Arc("A", "B")])
    assert solve(instance, "sww").cost == 140
    solution = solve(instance, "graves")
    assert (solution.cost, solution.work) == (135, 3)


def assert_costs_modified_by(search, ratio):
    instance = search.instance
    setup, holding = instance.setup_cost.mean(axis=1), instance.holding_cost.mean(axis=1)
    new_setup, new_holding = setup.copy(), holding.copy()
    for item in reversed(range(len(setup))):
        below = arcs_below(instance, item)
        echelon = new_holding[item] = holding[item] - sum(quantity * holding[j] for j, quantity, _ in below)
        for j, quantity, parents in below:
            k = ratio(item, j, new_setup[j] / parents * echelon, setup[item] * quantity * new_holding[j])
            new_setup[item] += new_setup[j] / parents / k
            new_holding[item] += quantity * new_holding[j] * k
    assert setup + search.stationary.extra_setup == pytest.approx(new_setup)
    assert holding + search.stationary.extra_holding == pytest.approx(new_holding)


@given(instance=SHORT | st.just(SHARED_PARTS))
def test_bookbinder_koch_uses_the_constrained_continuous_ratio(instance):
    assume(instance.setup_cost.all() and instance.holding_cost.all())
    search = new(BookbinderKoch, instance)
    search.advance(1)
    assert_costs_modified_by(search, lambda i, j, above, below: min(max(above / below, 1) ** 0.5, instance.periods))


@pytest.mark.parametrize("seed", range(8))
def test_heinrich_schneeweiss_finds_good_nested_cycles(seed):
    instance = generate(Recipe(items=6, periods=12, levels=3, complexity=0.3, tbo_end=1.5, seed=seed))
    search = new(HeinrichSchneeweiss, instance)
    search.advance(1)
    cycles = search.stationary.cycle
    assert_costs_modified_by(search, lambda i, j, *_: cycles[j] / cycles[i])

    rate, echelon = instance.demand.mean(axis=1), instance.holding_cost[:, 0].copy()
    for parent, component in zip(instance.arc_parent, instance.arc_component, strict=True):
        rate[component] += rate[parent]
        echelon[parent] -= instance.holding_cost[component, 0]

    def cost_per_period(cycles):
        if (cycles[instance.arc_parent] > cycles[instance.arc_component]).any():
            return math.inf
        return (instance.setup_cost[:, 0] / cycles + echelon * rate * cycles / 2).sum()

    least = min(cost_per_period(np.array(every)) for every in itertools.product([1, 2, 4, 8], repeat=6))
    assert cost_per_period(cycles) == pytest.approx(least, rel=0.01)


@pytest.mark.parametrize("name", ["rcww", "stvs", "asmlls"])
def test_the_searches_find_the_optimum_of_a_weed_example(name):
    assert {solve("example:weed-9x10", name, seed=seed).cost for seed in range(5)} == {2043}


@pytest.mark.parametrize(
    ("name", "params", "work", "cost"),
    [
        ("bookbinder-koch", {}, 1, 4673.865),
        ("heinrich-schneeweiss", {}, 1, 4673.865),
        ("graves", {}, 3, 5353.757),
        ("rcww", {"samples": 3}, 3, 4820.894),
        ("stvs", {"samples": 3}, 3, 5225.5),
        ("stvs", {"samples": 3, "r_max": 1, "compound": True}, 3, 5114.117),
        ("asmlls", {"starts": 1, "ants": 2, "iterations": 4, "compound": False}, 9, 5115.318),
    ],
)
def test_results_are_pinned(name, params, work, cost):
    """If one changes, raise the algorithm's revision."""
    solution = solve(SHARED_PARTS, name, params)
    assert (solution.work, solution.cost) == (work, pytest.approx(cost, abs=1e-3))
