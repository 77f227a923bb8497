import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mlls_dist.problem.build import Arc, Item, ResourceRecord, Usage, build_instance
from mlls_dist.problem.orders import shown_stock
from mlls_dist.problem.verify import costs_agree, verify
from tests.helpers import twins
from tests.helpers.strategies import instances, times

LOTS = np.array([[0.0, 45, 0], [90, 0, 0]])


def demo(*resources):
    items = [
        Item("A", 90, [2, 2, 3], unit_cost=1, demand=[0, 40, 10], lead_time=1, initial_stock=5),
        Item("B", 50, 0.5),
    ]
    return build_instance("demo", 3, items, [Arc("A", "B", 2)], resources)


def test_costs_by_kind():
    verdict = verify(demo(), LOTS)
    assert verdict.violations == []
    assert verdict.cost_by_kind == {"setup": 140, "holding": 5 * 2 + 10 * 2, "unit": 45, "overtime": 0}


@pytest.mark.parametrize(
    ("lots", "violation"),
    [
        ([[0, 44, 0], [90, 0, 0]], "item 'A', period 3: short by 1"),
        ([[0, 45, 0], [0, 90, 0]], "item 'B', period 1: short by 90"),
        ([[45, 0, 0], [90, 0, 0]], "item 'A', period 1: the lot of 45 would need components before period 1"),
        ([[0, 45, 0], [90, -1, 0]], "item 'B', period 2: a lot of -1 is not a quantity"),
        ([[0, 45, 0], [90, 0, math.nan]], "item 'B', period 3: a lot of nan is not a quantity"),
    ],
)
def test_violations_are_named(lots, violation):
    assert verify(demo(), np.array(lots, dtype=float)).violations == [violation]


def test_load_over_capacity_is_forbidden_or_paid():
    hard = ResourceRecord("press", 95, None, [Usage("B", 1, 10)])
    assert verify(demo(hard), LOTS).violations == [
        "resource 'press', period 1: a load of 100 is over the capacity of 95"
    ]
    verdict = verify(demo(hard._replace(overtime_cost=3)), LOTS)
    assert (verdict.violations, verdict.cost_by_kind["overtime"]) == ([], 15)


@settings(max_examples=150)
@given(instances(), st.integers(0, 2**32))
def test_the_verifier_matches_a_simulation(instance, seed):
    random = np.random.default_rng(seed)
    lots = twins.decode(instance, np.ones(instance.demand.shape, bool))
    item, period = random.integers(lots.shape)
    lots[item, period] = max(0, lots[item, period] + random.choice([-1, 0, 2.5]))
    verdict = verify(instance, lots)
    assert (math.inf if verdict.violations else verdict.cost) == pytest.approx(twins.cost_of(instance, lots), abs=1e-7)


def test_setups_and_costs_by_item():
    verdict = verify(demo(ResourceRecord("press", 95, 3, [Usage("B", 1, 10)])), LOTS)
    assert verdict.setups.tolist() == [[False, True, False], [True, False, False]]
    by_item = {kind: costs.tolist() for kind, costs in verdict.cost_by_item.items()}
    assert by_item == {"setup": [90, 50], "holding": [30, 0], "unit": [45, 0]}
    assert (verdict.excess.tolist(), verdict.overtime_costs.tolist()) == ([[5, 0, 0]], [[15, 0, 0]])


@pytest.mark.parametrize("size", [1e-9, 1, 1e9])
def test_small_units_hide_no_shortage_overload_or_misstated_cost(size):
    instance = times(demo(ResourceRecord("press", 100, None, [Usage("B", 1, 10)])), np.full(2, size), [size], size)
    verdict = verify(instance, LOTS * size)
    assert not verdict.violations and not costs_agree(instance, 1.001 * verdict.cost, verdict)
    assert "short by" in verify(instance, 0.999 * LOTS * size).violations[0]
    assert "over the capacity" in verify(instance, 1.001 * LOTS * size).violations[0]
    assert shown_stock(instance, verdict) / size == pytest.approx(np.array([[5, 10, 0], [0, 0, 0]]))


def test_six_decimals_are_enough_for_amounts_below_1():
    instance = build_instance("thirds", 3, [Item("A", 1, 1, demand=0.1 / 3)], [])
    assert not verify(instance, instance.demand.round(6)).violations
