"""The solvers on receipts, safety stock and lot rules, mixed with all else, against brute force."""

import math
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from mlls_dist import InputError, solve
from mlls_dist.problem.build import Arc, Item, build_instance
from mlls_dist.problem.generate import Recipe, generate
from mlls_dist.problem.netting import rounded_lot_for_lot
from mlls_dist.problem.resources import resources_of
from mlls_dist.problem.verify import verify
from mlls_dist.runs.island import restore, snapshot
from mlls_dist.solvers.fix_and_optimize.regions import TURNS, Regions
from mlls_dist.solvers.fix_and_optimize.subproblem import Subproblem
from mlls_dist.solvers.mip.cuts import strengthen
from mlls_dist.solvers.mip.formulation import Formulation
from mlls_dist.solvers.mip.run import Request, Start
from mlls_dist.solvers.stock_rules.annealing import Annealing
from mlls_dist.solvers.stock_rules.by_arcs import ArcBound
from mlls_dist.solvers.stock_rules.draft import marks_of
from mlls_dist.solvers.stock_rules.echelon import EchelonBound
from mlls_dist.solvers.stock_rules.limits import forced_setups
from mlls_dist.solvers.stock_rules.relaxed import relaxed_of
from mlls_dist.solvers.units import standard_units
from tests.helpers.optima import assert_auto_proves_the_optimum_in_other_units, brute_force, optimum
from tests.helpers.searches import new_island
from tests.helpers.strategies import (
    random_instance,
    small_running_instance,
    with_backlog_and_families,
    with_resources,
    with_stock_rules,
)

RULES = {"receipts": 2, "safety_stock": 1, "min_lot": 3, "lot_multiple": 1, "past_due": "forbid"}


def bound_by(kind, instance):
    bound = kind(instance)
    while bound.iterations < 200:
        bound.advance()
    return bound.bound


@pytest.mark.parametrize("surplus", ["allow", "forbid"])
def test_the_bound_by_arcs_sees_that_a_slow_product_holds_a_shared_part_for_long(surplus):
    items = [Item("fast", 10, 3, 0, [10] * 12), Item("slow", 60, 2.1, 0, [4] * 12), Item("part", 30, 2, 0, [0] * 12)]
    instance = build_instance("two", 12, items, [Arc("fast", "part", 1), Arc("slow", "part", 1)])
    instance = replace(instance, surplus=surplus, min_lot=np.full(3, 2.0))
    assert (
        1.02 * bound_by(EchelonBound, instance) < bound_by(ArcBound, instance) <= optimum(instance, "textbook") + 1e-6
    )


@pytest.mark.parametrize("seed", range(32))
def test_every_formulation_and_the_relaxation_agree_with_brute_force(seed):
    instance = small_running_instance(seed)
    best, relaxed = brute_force(instance), relaxed_of(instance)
    for name in ("textbook", "multi-commodity"):
        assert optimum(instance, name) == pytest.approx(best, abs=1e-4)
    formulation, bounds = Formulation(instance, "strengthened"), [brute_force(relaxed.instance) + relaxed.offset]
    if not instance.may_be_late.any():
        bounds += [bound_by(kind, instance) for kind in (EchelonBound, ArcBound)]
    highs = strengthen(formulation, bounds.append)[0].to_highs(formulation.integers, mip_rel_gap=0.0)
    highs.run()
    found = highs.getObjectiveValue() if highs.getModelStatus().name == "kOptimal" else math.inf
    assert found == pytest.approx(best, abs=1e-3) and max(bounds) <= best + 1e-5
    if relaxed.is_exact and instance.surplus == "allow":
        assert bounds[0] == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("seed", range(100, 108))
def test_auto_proves_the_optimum_in_any_units(seed):
    assert_auto_proves_the_optimum_in_other_units(small_running_instance(seed), seed)


def annealed(instance, seed):
    annealing = Annealing(instance, seed)
    annealing.load_lot_for_lot()
    annealing.begin(200 * instance.demand.size, 0.1)
    while annealing.is_under_way:
        annealing.advance()
    return annealing


@pytest.mark.parametrize("seed", range(16))
def test_a_draft_keeps_the_rules_knows_its_cost_and_comes_back_from_its_marks(seed):
    instance = (
        with_backlog_and_families(random_instance(seed, 7, 14), seed) if seed % 2 else random_instance(seed, 7, 14)
    )
    instance = with_stock_rules(instance, seed)
    annealing = annealed(instance, seed)
    lots = annealing.draft.lots.copy()
    verdict = verify(instance, lots)
    assert bool(verdict.violations) == annealing.draft.shortage.any()
    if not verdict.violations:
        assert annealing.draft.cost.sum() == pytest.approx(verdict.cost - verdict.family_costs.sum())
        assert lots[forced_setups(instance)].all()
        annealing.load(marks_of(instance, lots))
        assert annealing.draft.lots == pytest.approx(lots, abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_a_subproblem_makes_nothing_worse_and_keeps_the_rules(seed):
    instance = with_resources(random_instance(seed, 7, 14), seed)
    instance = replace(instance, resources=tuple(replace(r, overtime_cost=3.0) for r in instance.resources))
    instance = with_stock_rules(with_backlog_and_families(instance, seed) if seed % 2 else instance, seed)
    lots = annealed(instance, seed).draft.lots
    regions = Regions(instance, resources_of(instance), np.random.RandomState(seed))
    for turn, kind in enumerate(TURNS[1:4]):
        free, movable = regions._draw(kind, 4 + seed, (seed + turn) % len(lots), 3 * turn)
        found = Subproblem(instance, lots, lots > 0, free, movable, None, 1).solve().lots
        assert not verify(instance, found).violations
        assert verify(instance, found).cost <= verify(instance, lots).cost + 1e-3
        lots = found


def test_slices_and_checkpoints_change_nothing():
    instance = generate(Recipe(items=12, periods=12, levels=3, max_lead_time=1, utilisation=0.6, **RULES))

    def trajectory(stops):
        island, trace = new_island("fix-and-optimize", instance), []
        for stop in stops:
            island.advance(stop, math.inf, 0.0, trace)
            with closing(island.search):
                island = restore(snapshot(island), instance)
        return [(step.work, step.cost, str(step.lower_bound)) for step in trace]

    whole = trajectory([200])
    assert len(whole) > 3 and whole == trajectory([1, 70, 200])


def test_setups_are_forced_while_a_component_comes_only_just_in_time():
    items = [Item("A", 100, 1, demand=[5] * 5), Item("B", 0, 1, lead_time=3, receipts=[5, 5, 5, 0, 0])]
    instance = build_instance("tight", 5, items, [Arc("A", "B")], past_due="forbid")
    assert forced_setups(instance).tolist() == [[True] * 4 + [False], [False] * 3 + [True, False]]
    solution = solve(instance, "lagrangian")
    assert (solution.cost, solution.production["A"]) == (405, [5, 5, 5, 10, 0])


def test_lot_for_lot_rounds_up_as_an_mrp_system_does_and_other_heuristics_name_the_rule():
    item = Item("A", 10, 1, demand=[4, 9, 0, 30], initial_stock=5, safety_stock=2, min_lot=10, lot_multiple=4)
    instance = build_instance("rounded", 4, [item], [])
    assert solve(instance, "lfl").production == {"A": [12, 0, 0, 28]}
    with pytest.raises(InputError, match=r"ivnd cannot honour lot multiple and min lot.*\(min_lot: A\)"):
        solve(instance, "ivnd")


def test_a_minimum_lot_that_the_stock_cannot_supply_twice_is_made_once():
    items = [Item("A", 1, 1, demand=[5, 6], min_lot=10), Item("B", lead_time=2, initial_stock=11)]
    instance = build_instance("once", 2, items, [Arc("A", "B")], past_due="forbid")
    for name in ("auto", "mip", "lagrangian"):
        assert solve(instance, name).production["A"] == [11, 0]


def test_a_safety_stock_that_supplies_meet_but_for_rounding_needs_no_order():
    item = Item("A", 1, 1, lead_time=1, initial_stock=0.3, receipts=[0.6, 0], safety_stock=0.9)
    assert solve(build_instance("dust", 2, [item], [], past_due="forbid"), "sww").production == {"A": [0, 0]}


def test_the_echelon_bound_knows_what_lot_rules_leave_over():
    items = [Item("A", 0, 2, demand=[10] * 6), Item("B", 1, 1, lot_multiple=25, min_lot=50)]
    instance = build_instance("leftovers", 6, items, [Arc("A", "B")], surplus="forbid")
    relaxed, echelon = relaxed_of(instance), EchelonBound(instance)
    while echelon.iterations < 400:
        echelon.advance()
    assert brute_force(relaxed.instance) + relaxed.offset == 6 and 100 < echelon.bound <= brute_force(instance)


def test_a_start_with_multiples_leads_to_no_bound_that_holds_only_for_its_setups():
    instance = standard_units(
        generate(Recipe(items=6, periods=8, levels=3, backlog=3, lot_multiple=2, seed=4))
    ).instance
    lots, events = rounded_lot_for_lot(instance), []
    start = Start(lots > 0, verify(instance, lots).cost, lots)
    Request(instance, "textbook", 0.0, 1, 1, start, False).run(events.append)
    assert 0 < max(event.bound or 0 for event in events) <= verify(instance, annealed(instance, 1).draft.lots).cost
