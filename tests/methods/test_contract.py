"""What every registered algorithm must do."""

import math
import pickle
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from mlls_dist import InputError, read_instance, solve
from mlls_dist.methods import registry
from mlls_dist.methods.base import features_of
from mlls_dist.problem.build import Arc, FamilyRecord, Item, ResourceRecord, Usage, build_instance
from mlls_dist.problem.generate import Recipe, generate
from mlls_dist.problem.instance import FEATURES
from mlls_dist.problem.verify import verify
from mlls_dist.runs.island import restore, snapshot
from tests.helpers import twins
from tests.helpers.searches import new_island
from tests.helpers.strategies import instances, netted_instances

pytestmark = pytest.mark.parametrize(
    "name", [*(name for name in registry.registered() if name != "external"), "tests.helpers.plugins:RandomSetups"]
)

WORK = 1500
MEDIUM = generate(Recipe(items=14, periods=12, levels=4, complexity=0.1, max_lead_time=1))
TIGHT = generate(Recipe(items=6, periods=6, levels=3, utilisation=0.8))


def chain(top=(), part=(), quantity=1, resources=(), families=()):
    items = [
        Item("A", **{"setup_cost": 40, "holding_cost": 1, "demand": [0, 10, 25, 5]} | dict(top)),
        Item("B", **{"setup_cost": 70, "holding_cost": 0.5} | dict(part)),
    ]
    return build_instance("chain", 4, items, [Arc("A", "B", quantity)], resources, families=families)


WITH_FEATURE = {
    "capacity": chain(resources=[ResourceRecord("press", 22, None, [Usage("A", 1, 2)])]),
    "backlog": chain(top={"backlog_cost": 0.5}),
    "families": chain(families=[FamilyRecord("F", ["A", "B"], 100)]),
    "quantities": chain(quantity=2.5),
    "lead times": chain(top={"lead_time": 1}),
    "initial stock": chain(top={"initial_stock": 4}, part={"initial_stock": 12}),
    "component demand": chain(part={"demand": [3, 0, 0, 8]}),
    "receipts": chain(top={"receipts": [0, 0, 30, 0]}, part={"receipts": [0, 4, 0, 9]}),
    "safety stock": chain(top={"safety_stock": 5}, part={"safety_stock": [0, 8, 2, 2]}),
    "min lot": chain(top={"min_lot": 30}, part={"min_lot": 45}),
    "lot multiple": chain(top={"lot_multiple": 4}, part={"lot_multiple": 25}),
    "purchase lead times": replace(chain(part={"lead_time": 1}), past_due="forbid"),
    "varying costs": chain(top={"setup_cost": [5, 90, 40, 40]}),
}


def supports(name, feature):
    return feature in features_of(registry.load(registry.target_of(name)))


def is_slow(name, instance):
    """HiGHS can take a minute over one unit of work on a long horizon."""
    return name in ("mip", "fix-and-optimize") and instance.periods > 20


def trajectory(name, instance, stops, seed=1, pickled=False):
    """Every improvement with the work at which it came, and the final state."""
    island, trace = new_island(name, instance, seed), []
    for stop in stops:
        island.advance(stop, math.inf, 0.0, trace)
        assert island.work == stop or (island.search.finished and island.work < stop)
        if pickled:
            state = snapshot(island)
            island.search.close()
            island = restore(state, instance)
    with closing(island.search) as search:
        steps = [(step.work, step.cost, str(step.lower_bound)) for step in trace]
        return steps, island.work, search.finished, search.lots().tolist()


@settings(max_examples=20)
@given(instance=instances() | netted_instances(), work=st.sampled_from([1, 2, 60, WORK]))
def test_the_plan_is_feasible_and_its_cost_true(name, instance, work):
    assume(all(supports(name, feature) for feature in instance.features))
    work = 1 if is_slow(name, instance) else work
    solution = solve(instance, name, max_work=work)
    lots = [solution.production[item] for item in instance.items]
    assert solution.cost == pytest.approx(twins.cost_of(instance, lots), abs=1e-6)
    assert 1 <= solution.work <= work
    assert solution.lower_bound is None or solution.lower_bound <= solution.cost


def test_the_same_seed_gives_the_same_trajectory(name):
    assert trajectory(name, MEDIUM, [WORK], seed=7) == trajectory(name, MEDIUM, [WORK], seed=7)


@settings(max_examples=5)
@given(instance=st.just(MEDIUM) | instances(), stops=st.sets(st.integers(1, WORK), max_size=4), pickled=st.booleans())
def test_slicing_and_pickling_change_nothing(name, instance, stops, pickled):
    assume(not is_slow(name, instance) and all(supports(name, feature) for feature in instance.features))
    assert trajectory(name, instance, [*sorted(stops), WORK], pickled=pickled) == trajectory(name, instance, [WORK])


def test_single_units_give_the_same_trajectory(name):
    assert trajectory(name, MEDIUM, range(1, 301)) == trajectory(name, MEDIUM, [300])


def test_the_search_pickles_by_itself(name):
    island = new_island(name, MEDIUM)
    island.advance(1, math.inf, 0.0, [])
    with closing(island.search) as search, closing(pickle.loads(pickle.dumps(search))) as copy:
        assert copy.cost == search.cost
        assert (copy.lots() == search.lots()).all()


def test_the_cost_never_rises(name):
    costs = [cost for _, cost, _ in trajectory(name, MEDIUM, [WORK])[0]]
    assert costs and costs == sorted(costs, reverse=True)


def test_a_target_stops_the_run_at_the_first_plan_that_meets_it(name):
    steps = trajectory(name, MEDIUM, [WORK])[0]
    target = steps[len(steps) // 2][1]
    solution = solve(MEDIUM, name, target_cost=target)
    assert solution.work == min(work for work, cost, _ in steps if cost <= target * (1 + 1e-9))


def test_the_shortest_time_limit_still_gives_a_plan(name):
    assert solve(MEDIUM, name, time_limit=1e-9).work == 1


def test_a_migrant_never_makes_the_best_plan_worse_or_untrue(name):
    island = new_island(name, MEDIUM)
    island.advance(200, math.inf, 0.0, [])
    with closing(island.search) as search:
        good = np.array(list(solve(MEDIUM, "ivnd").production.values())) > 0
        for setups in (np.ones_like(good), good, np.zeros_like(good)):
            before = search.cost
            search.replace(int(search.member_costs().argmin()), setups)
            assert search.cost <= before
            assert search.cost == pytest.approx(twins.cost_of(MEDIUM, search.lots()))


def test_a_built_in_method_lists_its_features(name):
    search = registry.load(registry.target_of(name))
    assert hasattr(search, "supported_features") or name not in registry.BUILT_IN


@pytest.mark.parametrize("feature", sorted(FEATURES))
def test_a_feature_is_honoured_or_refused_by_name(name, feature):
    instance = WITH_FEATURE[feature]
    assert instance.features == {feature}
    if supports(name, feature):
        solution = solve(instance, name, max_work=60)
        assert solution.cost == pytest.approx(twins.cost_of(instance, list(solution.production.values())))
    else:
        with pytest.raises(InputError, match=f"cannot honour {feature}"):
            solve(instance, name)


def test_under_capacity_a_search_finds_a_small_optimum_and_slices_alike(name):
    instance = read_instance("example:xie-dong-7x6")
    if not supports(name, "capacity"):
        with pytest.raises(InputError, match=r"cannot honour capacity.*line"):
            solve(instance, name)
        return
    assert solve(instance, name, max_work=4 * WORK).cost == pytest.approx(9245)
    sliced = trajectory(name, TIGHT, [3, 250, 600], pickled=True)
    assert sliced == trajectory(name, TIGHT, [600])
    verdict = verify(TIGHT, np.array(sliced[-1]))
    assert not verdict.violations and verdict.cost == pytest.approx(sliced[0][-1][1])
