"""The answer does not depend on units, and no proof leans on HiGHS's tolerances."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mlls_dist import RunError, read_instance, solve
from mlls_dist.problem.build import Item, ResourceRecord, Usage, build_instance
from mlls_dist.problem.generate import Recipe, generate
from mlls_dist.problem.verify import verify
from mlls_dist.solvers.mip import cuts
from mlls_dist.solvers.mip.formulation import Formulation
from mlls_dist.solvers.mip.run import Request
from mlls_dist.solvers.units import standard_units
from tests.helpers.examples import HARD
from tests.helpers.optima import brute_force
from tests.helpers.searches import advanced, started
from tests.helpers.strategies import rescaled, small_instance, times

CASES = Path(__file__).with_name("cases")
FORMULATIONS = ["multi-commodity", "textbook", "strengthened"]
SEEDS = st.integers(0, 2**32)
OPTIMA = {
    "false-proof": 0.2339,
    "small-money": 0.00646,
    "small-units": 93_000,
    "small-units-long": 9_492_000,
    "mixed-magnitudes": 40_564_020.458246,
}


def highs_alone(instance, formulation, seed=1, seeks_plans=True):
    """In this process and from no plan: the best cost, the highest bound, and whether it ends in a proof."""
    standard, events = standard_units(instance), []
    Request(standard.instance, formulation, 0.0, None, seed, None, seeks_plans).run(events.append)
    if events[-1].is_infeasible:
        return math.inf, math.inf, True
    verdicts = [verify(instance, event.lots * standard.unit) for event in events if event.lots is not None]
    assert not any(verdict.violations for verdict in verdicts)
    bound = max(event.bound for event in events if event.bound is not None) * standard.money
    return min(verdict.cost for verdict in verdicts), bound, events[-1].is_proof


@pytest.mark.parametrize("case", OPTIMA)
def test_each_case_gives_its_optimum(case):
    solution = solve(CASES / f"{case}.json")
    assert solution.cost == pytest.approx(OPTIMA[case], rel=1e-9)
    assert solution.gap == 0 or (case == "small-units-long" and solution.gap < 2e-4)


@pytest.mark.parametrize("case", ["small-units", "small-units-long"])
def test_lots_below_1_do_not_mislead_the_descent(case):
    assert solve(CASES / f"{case}.json", "lagrangian").cost == pytest.approx(OPTIMA[case], rel=1e-9)


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_a_lot_that_leaks_through_a_closed_setup_is_branched_on(formulation):
    cost, bound, is_proof = highs_alone(read_instance(CASES / "mixed-magnitudes.json"), formulation)
    assert is_proof and (cost, bound) == pytest.approx((OPTIMA["mixed-magnitudes"],) * 2, rel=1e-7)


def test_a_cut_that_is_slightly_wrong_is_caught_by_the_check(monkeypatch):
    """With no margin and a little less, the cuts shave off the very plans at which they meet."""
    monkeypatch.setattr("mlls_dist.solvers.mip.lift_and_project.MARGIN", -2e-5)
    instance = read_instance(CASES / "false-proof.json")
    standard = standard_units(instance)
    formulation = Formulation(standard.instance, "strengthened")
    highs = cuts.strengthen(formulation, lambda _: None)[0].to_highs(formulation.setups, mip_rel_gap=0.0)
    highs.run()
    assert highs.getModelStatus().name != "kOptimal" or highs.getObjectiveValue() * standard.money > 0.234
    assert highs_alone(instance, "strengthened")[0] == pytest.approx(0.2339, rel=1e-9)


def test_a_cost_that_only_forbids_is_paid_where_it_must_be():
    items = [Item("A", [1e15, 5, 1e15], 1, demand=[0, 10, 20]), Item("B", [7, 7, 1e15], 2, demand=[0, 0, 30])]
    press = ResourceRecord("press", [25, 40, 10], None, [Usage("A", 1), Usage("B", 1)])
    assert solve(build_instance("free", 3, items, [], [press])).cost == 5 + 20 + 14 + 2 * (2 * 20 + 10)
    forced = solve(build_instance("forced", 3, items, [], [press._replace(capacity=[10, 40, 10])]))
    assert (forced.cost, forced.gap) == (pytest.approx(1e15), 0)


@pytest.mark.parametrize("has_capacity", [False, True])
@settings(max_examples=15)
@given(seed=SEEDS)
def test_auto_proves_the_optimum_of_brute_force_in_any_units(has_capacity, seed):
    instance = small_instance(seed, has_capacity)
    other, money = rescaled(instance, seed)
    if (best := brute_force(instance)) == math.inf:
        with pytest.raises(RunError, match="proved infeasible"):
            solve(other)
    else:
        solution = solve(other)
        assert (solution.cost / money, solution.gap) == (pytest.approx(best, rel=1e-7, abs=1e-7), 0)


@settings(max_examples=90)
@given(seed=SEEDS, has_capacity=st.booleans(), formulation=st.sampled_from(FORMULATIONS))
def test_highs_finds_that_optimum_and_no_higher_bound(seed, has_capacity, formulation):
    instance = small_instance(seed, has_capacity)
    other, money = rescaled(instance, seed)
    cost, bound, is_proof = highs_alone(other, formulation, seed, seeks_plans=seed % 2 == 0)
    assert is_proof
    best = brute_force(instance)
    assert cost / money == pytest.approx(best, rel=1e-7, abs=1e-7) and bound / money <= best * (1 + 1e-7) + 1e-7


@settings(max_examples=60)
@given(seed=SEEDS, has_capacity=st.booleans())
def test_no_bound_of_a_relaxation_exceeds_that_optimum(seed, has_capacity):
    instance = small_instance(seed, has_capacity)
    if (best := brute_force(instance)) < math.inf:
        other, money = rescaled(instance, seed)
        try:
            solution = solve(other, "fix-and-optimize" if has_capacity else "lagrangian", max_work=12)
        except RunError as error:
            assert has_capacity and "though one may exist" in str(error)
        else:
            assert solution.lower_bound / money <= best * (1 + 1e-9) + 1e-9


@pytest.mark.parametrize(
    ("name", "instance", "work"),
    [
        ("lagrangian", HARD, 80),
        ("auto", generate(Recipe(items=8, periods=8, levels=3, utilisation=0.85, resources=2, setup_time=0.2)), 2000),
    ],
)
def test_units_that_differ_by_powers_of_two_give_the_very_same_search(name, instance, work):
    """A run's seed comes from the instance, so this drives the search itself."""
    random = np.random.default_rng(1)
    amount, time = (2.0 ** random.integers(-30, 30, len(some)) for some in (instance.items, instance.resources))
    one, other = (advanced(started(name, it), work) for it in (instance, times(instance, amount, time, 2.0**-40)))
    assert (one.cost, one.lower_bound) == (other.cost * 2**40, other.lower_bound * 2**40)
    assert (one.lots() * amount[:, None] == other.lots()).all()
    one.close()
    other.close()


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_a_plan_under_capacity_is_proved_in_billions_and_billionths(factor):
    instance = read_instance("example:xie-dong-7x6")
    solution = solve(times(instance, np.full(7, factor), [factor], 1.0))
    assert (solution.cost, solution.gap) == (pytest.approx(9245), 0)


def pressed(demand, unit_time, capacity):
    press = ResourceRecord("press", capacity, None, [Usage("A", unit_time)])
    return build_instance("hair", len(demand), [Item("A", 100, 1, demand=demand)], [], [press])


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("ten_minutes", [0.1666666, 1 / 6, 0.1666666667, 0.166666667, 0.16666667])
def test_a_proof_covers_the_plans_that_fit_but_for_rounding(formulation, ten_minutes):
    for demand, cost in (([24] * 4, 248), ([24, 24, 24, 24, 5, 40], 388), ([48] * 3, 300)):
        assert highs_alone(pressed(demand, ten_minutes, 8), formulation) == pytest.approx((cost, cost, True), rel=1e-6)


def test_lots_do_not_lean_on_that_rounding_without_need():
    solution = solve(pressed([0, 0, 70], math.pi, 50 * math.pi), "mip")
    assert (solution.production["A"], solution.gap) == ([0, 20, 50], 0)


@pytest.mark.parametrize("name", ["auto", "mip", "fix-and-optimize"])
def test_an_overload_just_beyond_rounding_is_named(name):
    with pytest.raises(RunError, match=r"overloads resource 'press' by 0\.0014 in period 1"):
        solve(pressed([3e6, 0, 3e6], 0.3333333338, 1e6), name)
