"""Making more than is needed: found and shown where it pays, and ruled out where it is forbidden."""

import json
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mlls_dist import InputError, read_instance, solve
from mlls_dist.formats.native import format_native
from mlls_dist.kernels.model import model_of
from mlls_dist.methods import registry
from mlls_dist.problem.build import Arc, Item, build_instance
from mlls_dist.problem.verify import verify
from mlls_dist.solvers.lagrangian import free_setups
from mlls_dist.solvers.lagrangian.costs import new_costs, update_costs
from mlls_dist.solvers.lagrangian.stock import least_stock_prices
from mlls_dist.solvers.lagrangian.supply import settle_stock
from tests.helpers.commands import invoke
from tests.helpers.examples import SURPLUS
from tests.helpers.optima import optimum
from tests.helpers.strategies import instances, with_resources

FORBIDDEN = replace(SURPLUS, surplus="forbid")
# One product in period 1, held twice, and 18 parts held three times.
COST_WITHOUT = 5 + 2 + 18 * 5 * 3


@pytest.fixture
def file(tmp_path):
    (tmp_path / "plant.json").write_text(format_native(SURPLUS))
    return tmp_path / "plant.json"


@pytest.mark.parametrize("name", ["auto", "lagrangian", "mip"])
def test_the_solvers_prove_both_optima(name):
    allowed, forbidden = solve(SURPLUS, name), solve(FORBIDDEN, name)
    assert (allowed.cost, allowed.gap, allowed.surplus) == (pytest.approx(34), 0, {"A": pytest.approx(9)})
    assert (forbidden.cost, forbidden.gap, forbidden.surplus) == (pytest.approx(COST_WITHOUT), 0, {})


@pytest.mark.parametrize("name", sorted(registry.BUILT_IN.keys() - {"external"}))
def test_every_method_keeps_the_rule(name):
    assert solve(FORBIDDEN, name, max_work=20).surplus == {}


def test_surplus_may_need_another_part_and_two_levels():
    items = [Item("A", 5, 1, demand=[1] * 30), Item("B", 5, 9), Item("C", 5, 8, initial_stock=500), Item("D", 5, 1)]
    instance = build_instance("deep", 30, items, [Arc("A", "B"), Arc("B", "C"), Arc("B", "D")])
    solution = solve(instance, "lagrangian", max_work=200)
    assert solution.surplus == {"A": pytest.approx(470)}
    assert solution.cost == pytest.approx(optimum(instance))


def test_two_products_share_out_two_dead_stocks():
    """Making as much as possible of A, which saves most by itself, would leave nothing for B and C."""
    items = [Item(name, 1, 1, demand=[1, 0, 0, 0]) for name in "ABC"]
    items += [Item(name, 1, 5, initial_stock=102) for name in "DE"] + [
        Item(name, 1, 4, initial_stock=101) for name in "FG"
    ]
    instance = build_instance("shared", 4, items, [Arc(*pair) for pair in ("AD", "AE", "BD", "BF", "CE", "CG")])
    solution = solve(instance, "lagrangian", max_work=200)
    assert solution.surplus == pytest.approx({"B": 100, "C": 100})
    assert solution.lower_bound > 0.99 * optimum(instance)


def test_the_verifier_names_the_item_and_the_amount():
    lots = np.array([[10.0, 0, 0], [0, 0, 0]])
    assert not verify(SURPLUS, lots).violations
    assert "9 more has been made than is ever needed" in verify(FORBIDDEN, lots).violations[0]


@settings(max_examples=40)
@given(instance=instances(5, st.integers(2, 7)))
def test_the_formulations_agree_and_forbidding_never_pays(instance):
    forbidden = replace(instance, surplus="forbid")
    best = optimum(forbidden)
    assert best == pytest.approx(optimum(forbidden, "textbook"), abs=1e-4)
    assert optimum(instance) - 1e-4 <= best <= solve(forbidden, "ivnd", max_work=20).cost + 1e-4


@pytest.mark.parametrize("name", ["auto", "fix-and-optimize"])
def test_the_rule_holds_with_capacity(name):
    instance = with_resources(FORBIDDEN, 2)
    solution = solve(instance, name, max_work=100)
    assert solution.surplus == {} and solution.lower_bound <= optimum(instance) + 1e-6
    assert solution.cost > optimum(replace(instance, surplus="allow"))


def test_a_capacitated_plant_whose_stock_meets_every_need_has_a_bound():
    solution = solve(with_resources(replace(FORBIDDEN, initial_stock=np.array([5.0, 20])), 2), "fix-and-optimize")
    assert (solution.orders, solution.gap) == ([], 0)


def test_the_output_says_what_is_surplus_and_how_to_forbid_it(file):
    text = invoke("solve", file).stdout
    assert "9 of A: not needed" in text and "--surplus forbid" in text
    assert json.loads(invoke("solve", file, "--json").stdout)["surplus"] == {"A": 9}
    assert "Surplus" not in invoke("solve", file, "--surplus", "forbid").stdout


def test_the_rule_is_part_of_the_instance(file, tmp_path):
    assert 'surplus":' not in file.read_text()
    assert FORBIDDEN.fingerprint != SURPLUS.fingerprint
    invoke("convert", file, tmp_path / "kept.json", "--surplus", "forbid")
    assert read_instance(tmp_path / "kept.json").fingerprint == FORBIDDEN.fingerprint
    assert read_instance(tmp_path / "kept.json", surplus="allow").fingerprint == SURPLUS.fingerprint
    invoke("convert", tmp_path / "kept.json", tmp_path / "kept.xlsx")
    assert read_instance(tmp_path / "kept.xlsx").fingerprint == FORBIDDEN.fingerprint


def test_any_other_word_is_refused(file):
    file.write_text(json.dumps(json.loads(file.read_text()) | {"surplus": "no"}))
    with pytest.raises(InputError, match=r"surplus.*forbid"):
        read_instance(file)
    with pytest.raises(InputError, match="not 'Forbid'"):
        replace(SURPLUS, surplus="Forbid")


@settings(max_examples=40)
@given(instance=instances(6, st.integers(2, 9)))
def test_no_surplus_seems_to_pay_at_the_prices_that_need_no_linear_program(instance):
    model, supply = model_of(instance), settle_stock(instance)
    with patch.object(free_setups, "MOST_LOTS", 0):
        (costs := new_costs(model)).stock_price[:] = least_stock_prices(instance)
    assert update_costs(model, supply, costs) <= optimum(instance) + 1e-6
    assert (costs.ending_price[supply.most_left > 0] > -1e-7).all()


def test_auto_soon_finds_a_lot_that_is_sized_to_use_up_stock():
    items = [
        Item("A", 26, 0.36, demand=[0] * 32 + [20]),
        Item("B", 0, 0.59, initial_stock=3),
        Item("C", 0, 0.7, initial_stock=3),
    ]
    instance = build_instance("sized", 33, items, [Arc("A", "B"), Arc("A", "C")], surplus="forbid")
    solution = solve(instance, max_work=100)
    assert (solution.production["A"][0], solution.gap) == (pytest.approx(3), 0)
