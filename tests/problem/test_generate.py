import numpy as np
import pytest

from mlls_dist import InputError
from mlls_dist.problem.generate import Recipe, generate
from mlls_dist.problem.generate_resources import level_plan
from mlls_dist.problem.verify import verify


@pytest.mark.parametrize("complexity", [0, 0.25, 0.75, 1])
@pytest.mark.parametrize("end_items", [1, 3])
def test_the_structure_has_kimms_complexity(complexity, end_items):
    instance = generate(Recipe(complexity=complexity, end_items=end_items))
    per_level = np.bincount(instance.level)
    fewest = 40 - end_items
    most = sum(per_level[n] * per_level[n + 1 :].sum() for n in range(8))
    assert (len(per_level), per_level[0]) == (8, end_items)
    assert len(instance.arc_parent) == fewest + round(complexity * (most - fewest))


def test_costs_follow_equations_15_and_16():
    instance = generate(Recipe(complexity=0.1, tbo_end=2, tbo_raw=6))
    uses = np.zeros((40, 40))
    uses[instance.arc_parent, instance.arc_component] = 1
    holding = instance.holding_cost[:, 0]
    added = holding - uses @ holding
    assert (added > 0.0004).all() and (added < 0.0206).all()

    explosion = np.linalg.inv(np.eye(40) - uses).round()
    mean_demand = instance.demand[0].mean() * explosion[0]
    below = (explosion > 0).sum(axis=1) - 1
    tbo = np.sqrt(2 * instance.setup_cost[:, 0] / (mean_demand * holding))
    np.testing.assert_allclose(tbo, 6 - 4 * below / 39, rtol=1e-4)


def test_demand_is_a_normal_cut_off_at_zero():
    demand = generate(Recipe(items=1, periods=20_000)).demand[0]
    assert demand.min() >= 0
    assert (demand.mean(), demand.std()) == pytest.approx((51.4, 23.5), abs=0.5)


def test_a_seed_keeps_its_instance_and_seeds_differ():
    assert generate(Recipe(complexity=0.25, max_lead_time=1)).fingerprint == "0b5142201022f91598aa7c28"
    assert len({generate(Recipe(seed=seed)).fingerprint for seed in range(10)}) == 10


def test_demand_waits_for_the_lead_times():
    instance = generate(Recipe(items=200, periods=24, levels=15, max_lead_time=1))
    assert instance.demand[0, 0] == 0 and instance.demand[0, -1] > 0


@pytest.mark.parametrize("utilisation", [0.3, 0.9, 1])
@pytest.mark.parametrize("seed", range(6))
def test_a_capacitated_instance_has_a_feasible_plan(utilisation, seed):
    shape = {"items": 20, "levels": 4, "end_items": 3, "complexity": 0.1, "max_lead_time": seed % 3, "seed": seed}
    instance = generate(Recipe(**shape, utilisation=utilisation, resources=1 + seed, setup_time=0.3 * (seed % 2)))
    assert "capacity" in instance.features and len(instance.resources) == 1 + seed
    assert verify(instance, level_plan(instance)).violations == []
    assert (instance.demand == generate(Recipe(**shape)).demand).all()


@pytest.mark.parametrize("utilisation", [0.5, 0.9])
def test_the_utilisation_is_that_of_making_every_item_in_every_period(utilisation):
    instance = generate(Recipe(periods=52, utilisation=utilisation, resources=3, setup_time=0.5, overtime_cost=2.0))
    for resource in instance.resources:
        work = resource.unit_time.sum() * instance.demand.sum()
        assert 52 * resource.setup_time.sum() == pytest.approx(0.5 * work, rel=0.01)
        assert 1.5 * work / resource.capacity.sum() == pytest.approx(utilisation, rel=0.02)
        assert resource.overtime_cost == 2


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"items": 3, "levels": 5}, "2 to 3 levels"),
        ({"items": 3, "end_items": 4}, "more than the 3 items"),
        ({"resources": 2}, "give a utilisation"),
        ({"utilisation": 80}, "utilisation: should be less"),
        ({"utilisation": 0.8, "resources": 41}, "allows 40"),
        ({"complexity": 1.5}, "complexity: should be less"),
        ({"periods": 2, "max_lead_time": 9}, "no period for demand"),
        ({"items": 50_000, "complexity": 0.5}, "over the limit"),
    ],
)
def test_impossible_recipes_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        generate(Recipe.parse(settings))
