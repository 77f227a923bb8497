import copy
import gc
import pickle
import weakref

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlls_dist import Evaluator, read_instance, solve
from mlls_dist.problem.build import Arc, Item, build_instance
from mlls_dist.problem.generate import Recipe, generate
from mlls_dist.problem.verify import verify
from tests.helpers.strategies import capacitated_instances, instances

SEEDS = st.integers(0, 2**32)
WEED = read_instance("example:weed-9x15")


def with_components(instance, setups, item, period, value):
    if period >= 0:
        setups[item, period] = value
        for component in instance.arc_component[instance.arc_parent == item]:
            with_components(instance, setups, component, period - instance.earliest[item], value)


def random_move(plan, random):
    """Makes it, and returns its cost and the setups that it asked for."""
    setups, item = plan.setups, random.integers(plan.items)
    period, to = random.integers(plan.periods, size=2)
    follows, is_shift = random.random(2) < 0.3
    follows &= plan.periods < 64
    changes = (
        [(period, False), (to, True)] * int(setups[item, period]) if is_shift else [(period, not setups[item, period])]
    )
    for t, value in changes:
        if follows:
            with_components(plan.instance, setups, item, t, value)
        else:
            setups[item, t] = value
    return plan.shift(item, period, to, follows) if is_shift else plan.flip(item, period, follows), setups


def check(plan):
    verdict = verify(plan.instance, plan.lots)
    assert not verdict.violations and plan.cost == pytest.approx(verdict.cost, rel=1e-9, abs=1e-9)
    assert (plan.setups == verdict.setups).all()


@given(instances(), SEEDS)
def test_a_move_leaves_what_decoding_its_setups_would(instance, seed):
    plan, other, random = Evaluator(instance), Evaluator(instance), np.random.default_rng(seed)
    kept = plan.cost, plan.lots
    for _ in range(80):
        before = plan.lots
        cost, asked = random_move(plan, random)
        assert cost == plan.cost == plan.fitness
        if cost == np.inf:
            assert "lead times" in instance.features and (plan.lots == before).all()
        else:
            check(plan)
            assert other.load(asked) == pytest.approx(cost, rel=1e-9, abs=1e-9)
            assert plan.lots == pytest.approx(other.lots)
        match random.integers(3):
            case 0:
                kept = plan.keep(), plan.lots
                check(plan)
            case 1:
                assert plan.undo() == kept[0] and (plan.lots == kept[1]).all()


@given(capacitated_instances(), SEEDS)
def test_under_capacity_a_cost_is_that_of_a_plan_that_fits(instance, seed):
    plan, random = Evaluator(instance), np.random.default_rng(seed)
    kept, costs, overloads = (plan.fitness, plan.lots), [0], [np.inf]
    for _ in range(40):
        cost = (
            random_move(plan, random)[0] if random.random() < 0.8 else plan.wagner_whitin(random.integers(plan.items))
        )
        assert cost == plan.cost
        if cost < np.inf:
            check(plan)
            costs.append(plan.fitness)
        else:
            assert "over the capacity" in verify(instance, plan.lots).violations[0]
            overloads.append(plan.fitness)
        match random.integers(3):
            case 0:
                assert plan.keep() == cost
                kept = plan.fitness, plan.lots
            case 1:
                plan.undo()
                assert plan.fitness == kept[0] and (plan.lots == kept[1]).all()
    assert max(costs) < min(overloads)


@given(instances())
def test_it_starts_from_lot_for_lot_and_wagner_whitin_in_order_is_sww(instance):
    plan = Evaluator(instance)
    assert plan.cost == pytest.approx(solve(instance, "lfl").cost)
    costs = [plan.wagner_whitin(item) for item in range(plan.items)]
    if "lead times" not in instance.features:
        assert costs[-1] == pytest.approx(solve(instance, "sww").cost)
    plan.keep()
    check(plan)


def test_wagner_whitin_heeds_its_extras_and_the_stock_of_components():
    plan = Evaluator(build_instance("one", 3, [Item("A", 15, 1, demand=10)], []))
    assert [plan.wagner_whitin(0, extra_setup=100), plan.wagner_whitin(0, extra_holding=1)] == [45, 45]
    assert plan.setups.all() and plan.wagner_whitin(0) == 40

    items = [Item("A", 1000, 1, demand=[0, 5, 5, 5], lead_time=1), Item("B", 0, 0, lead_time=1, initial_stock=5)]
    plan = Evaluator(build_instance("short", 4, [*items, Item("C", 0, 0)], [Arc("A", "B", 1), Arc("B", "C", 1)]))
    assert plan.flip(0, 2) == np.inf and plan.undo() == 3000
    assert plan.wagner_whitin(0) == 2005 and plan.lots[0].tolist() == [0, 5, 10, 0]
    assert [plan.requirement(1, t) for t in range(4)] == [0, 10, 0, 0]


@given(instances() | capacitated_instances(), SEEDS)
def test_a_population_is_priced_as_load_would_and_nothing_changes(instance, seed):
    plan, other, random = Evaluator(instance), Evaluator(instance), np.random.default_rng(seed)
    first, pending = plan.cost, random_move(plan, random)[0]
    population = random.random((5, plan.items, plan.periods)) < 0.4
    original = population.copy()
    expected = [(other.load(setups), other.fitness) for setups in population]
    assert list(zip(plan.costs(population), plan.fitnesses(population.astype(int).tolist()), strict=True)) == expected
    assert (population == original).all() and plan.cost == pending and plan.undo() == first


@given(instances() | capacitated_instances(), SEEDS)
def test_a_copy_goes_its_own_way_from_the_middle_of_a_move(instance, seed):
    plan, random = Evaluator(instance), np.random.default_rng(seed)
    first = plan.lots
    random_move(plan, random), random_move(plan, random)
    ends = []
    for one in (plan, pickle.loads(pickle.dumps(plan)), copy.copy(plan), copy.deepcopy(plan)):
        random = np.random.default_rng(seed + 1)
        ends.append(([random_move(one, random)[0] for _ in range(9)], one.lots.tolist()))
        one.undo()
        assert (one.lots == first).all()
    assert ends[1:] == ends[:1] * 3


class Penalised(Evaluator):
    penalty = 0


def test_a_subclass_keeps_its_attributes():
    plan = Penalised(WEED)
    plan.penalty = 5
    assert pickle.loads(pickle.dumps(plan)).penalty == 5


def every_member(plan, draws, population):
    seen = [plan.load(population[0]), plan.load(population[1].astype(np.int64))]
    for item, period, to, choice in draws:
        if choice == 0:
            seen.append(plan.wagner_whitin(item, extra_holding=0.5))
        elif choice == 1:
            seen.append(plan.shift(item, period, to, components=True))
        else:
            seen.append(plan.flip(item, period))
        seen.append(plan.keep() if to % 2 else plan.undo())
        seen.append(plan.has_setup(item, to) + plan.lot(item, to) + plan.requirement(item, to) + plan.fitness)
    return seen, plan.cost, plan.setups, plan.lots, plan.costs(population), plan.fitnesses(population), plan


compiled = numba.njit(every_member)


@given(instances() | capacitated_instances(), SEEDS)
def test_a_users_numba_function_gets_the_same(instance, seed):
    random, (items, periods) = np.random.default_rng(seed), instance.demand.shape
    arguments = random.integers([items, periods, periods, 4], size=(30, 4)), random.random((3, items, periods)) < 0.5
    plan = Evaluator(instance)
    *found, returned = compiled(plan, *arguments)
    np.testing.assert_equal(found, every_member(Evaluator(instance), *arguments)[:-1])
    assert returned is plan and len(compiled.signatures) == 1
    reference = weakref.ref(plan)
    del plan, returned
    gc.collect(0)
    if reference():  # the compiler leaves older garbage
        gc.collect()
    assert reference() is None


def test_wrong_arguments_are_refused_in_both():
    plan, population, draws = Evaluator(WEED), np.ones((2, 9, 15), bool), np.array([[0, 0, 0, 2]])
    for function in (every_member, compiled):
        for draw in ([9, 0, 0, 2], [0, -1, 0, 2], [0, 0, 15, 1], [-1, 0, 0, 0], [0, 0, 15, 2]):
            with pytest.raises(IndexError, match="count from 0"):
                function(plan, np.array([draw]), population)
        with pytest.raises(ValueError, match="must have the shape"):
            function(plan, draws, np.ones((2, 15, 9), bool))
    for call, wrong in ((plan.load, population), (plan.costs, population[0]), (plan.costs, population[:, :3])):
        with pytest.raises(ValueError, match="must have the shape"):
            call(wrong)
    with pytest.raises(ValueError, match=r"x > 0\.5"):
        plan.load(np.full((9, 15), 0.3))
    with pytest.raises(TypeError, match="read_instance"):
        Evaluator("example:weed-9x15")


@pytest.mark.parametrize("costs", [{"holding_cost": [0.01, 1e12, 0.01, 0.01]}, {"setup_cost": [0.1, 1e15, 0.1, 0.1]}])
def test_a_forbidding_cost_leaves_no_rounding_behind(costs):
    item = Item("A", **{"setup_cost": 0.3, "holding_cost": 0.07} | costs, demand=[12.3, 45.6, 7.8, 9.1])
    plan = Evaluator(build_instance("steep", 4, [item, Item("B", 3, 0.001)], [Arc("A", "B", 0.7)]))
    random = np.random.default_rng(0)
    for _ in range(300):
        random_move(plan, random)
        assert plan.keep() == pytest.approx(copy.copy(plan).load(plan.setups), rel=1e-10)


@pytest.mark.parametrize(
    ("recipe", "cost"), [({}, 1389.857664), ({"utilisation": 0.7, "overtime_cost": 1.0}, 4005.616774333965)]
)
def test_its_results_are_pinned_since_users_revisions_rest_on_them(recipe, cost):
    plan, random = Evaluator(generate(Recipe(items=20, periods=12, **recipe))), np.random.default_rng(1)
    for item in range(plan.items):
        plan.wagner_whitin(item)
    for _ in range(2000):
        plan.keep()
        before = plan.fitness
        random_move(plan, random)
        if plan.fitness > before:
            plan.undo()
    assert plan.cost == pytest.approx(cost, rel=1e-12)
