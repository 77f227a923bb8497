"""The single-level rules against a textbook example and slow twins."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import assume, given

from mlls_dist import read_instance, solve
from mlls_dist.problem.build import Item, build_instance
from tests.helpers import twins
from tests.helpers.strategies import instances

DEMAND = [10, 62, 12, 130, 154, 129, 88, 52, 124, 160, 238, 41]
TEXTBOOK = build_instance("textbook", 12, [Item("A", 54, 0.4, demand=DEMAND)], [])
RULES = ["eoq", "poq", "luc", "ppb", "silver-meal"]


def lots_of(instance, name, **params):
    production = solve(instance, name, params).production
    return np.array([production[item] for item in instance.items])


@pytest.mark.parametrize(
    ("name", "cost", "lots"),
    [
        ("eoq", 643.2, [214, 0, 0, 0, 154, 129, 140, 0, 124, 160, 238, 41]),
        ("poq", 553.6, [72, 0, 142, 0, 283, 0, 140, 0, 284, 0, 279, 0]),
        ("luc", 558.8, [84, 0, 0, 284, 0, 217, 0, 176, 0, 160, 238, 41]),
        ("ppb", 600.0, [84, 0, 0, 284, 0, 217, 0, 176, 0, 398, 0, 41]),
        ("silver-meal", 501.2, [84, 0, 0, 130, 283, 0, 140, 0, 124, 160, 279, 0]),
        ("best-sl", 501.2, [84, 0, 0, 130, 283, 0, 140, 0, 124, 160, 279, 0]),
    ],
)
def test_the_textbook_example(name, cost, lots):
    solution = solve(TEXTBOOK, name)
    assert (solution.cost, solution.production["A"]) == (pytest.approx(cost), lots)


def lot_grows(rule, instance, item, net, start, t):
    """Whether the lot made in `start` also covers `t`, from the rule's definition."""
    setup, unit, holding = instance.setup_cost[item], instance.unit_cost[item], instance.holding_cost[item]

    def carrying(end):
        return sum(net[k] * (unit[start] + holding[start:k].sum() - unit[k]) for k in range(start, end))

    def at_most(one, other):
        assume(one == other or not math.isclose(one, other))  # rounding would decide
        return one <= other

    first = np.flatnonzero(net)[0]
    rate, span = net[first:].mean(), len(net) - first
    cycle = min(span, math.sqrt(2 * setup[first:].mean() / (holding[first:].mean() * rate or 1e-300)))
    if not holding[first:].any():
        cycle = span
    without, with_it = net[start:t].sum(), net[start : t + 1].sum()
    match rule:
        case "eoq":
            return not at_most(rate * cycle - without, with_it - rate * cycle)
        case "poq":
            return t - start < max(1, math.floor(cycle + 0.5))
        case "luc":
            return at_most((setup[start] + carrying(t + 1)) / with_it, (setup[start] + carrying(t)) / without)
        case "silver-meal":
            periods = t - start
            return at_most((setup[start] + carrying(t + 1)) / (periods + 1), (setup[start] + carrying(t)) / periods)
        case "ppb":
            return at_most(carrying(t + 1) - setup[start], setup[start] - carrying(t))
        case "incremental":
            return not at_most(setup[t], carrying(t + 1) - carrying(t))
    return t - start < rule


def slow_plan(instance, rule):
    lots = np.zeros(instance.demand.shape)
    for item in range(len(lots)):
        net, start = np.array(twins.net_requirements(instance, lots, item)), None
        for t in np.flatnonzero(net):
            if start is None or not lot_grows(rule, instance, item, net, start, t):
                start = t
            lots[item, start] += net[t]
    return lots


@pytest.mark.parametrize("rule", [*RULES, "incremental"])
@given(instance=instances(max_items=5))
def test_a_rule_equals_its_twin(rule, instance):
    expected = slow_plan(instance, rule)
    assume(twins.cost_of(instance, expected) < math.inf)
    lots = lots_of(instance, "ppb", incremental=True) if rule == "incremental" else lots_of(instance, rule)
    assert lots == pytest.approx(expected)


@given(instance=instances())
def test_best_sl_is_the_cheapest_of_six(instance):
    assert solve(instance, "best-sl").cost == pytest.approx(min(solve(instance, name).cost for name in [*RULES, "sww"]))


def test_bpom_takes_the_cheapest_common_cycle():
    instance = read_instance("example:weed-9x15")
    costs = [twins.cost_of(instance, slow_plan(instance, cycle)) for cycle in range(1, 16)]
    solution = solve(instance, "bpom")
    assert solution.cost == pytest.approx(min(costs))
    assert {later - t for t, later in pairwise(np.flatnonzero(solution.production["1"]))} == {np.argmin(costs) + 1}


def test_bpom_gives_the_published_mean_of_the_medium_set(dj2000):
    assert np.mean([solve(file, "bpom").cost for file in (dj2000 / "medium").iterdir()]) == pytest.approx(
        305_753.2, abs=0.05
    )
