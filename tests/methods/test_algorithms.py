"""What is particular to each classic method. tests/methods/test_contract.py has what they share."""

from statistics import fmean

import numpy as np
import pytest

from mlls_dist import InputError, Search, read_instance, solve
from mlls_dist.analysis.reference import best_known
from mlls_dist.methods import registry
from mlls_dist.methods.base import features_of
from mlls_dist.methods.population.hga import OPERATORS
from mlls_dist.problem.build import Arc, Item, build_instance
from mlls_dist.problem.generate import Recipe, generate
from mlls_dist.problem.instance import BASIC_FEATURES
from tests.helpers.examples import WEED
from tests.helpers.plugins import Awkward

GENERAL = generate(Recipe(items=30, periods=20, complexity=0.05, max_lead_time=1))


@pytest.mark.parametrize("size", WEED)
def test_the_weed_examples_give_their_published_costs(size):
    optimum, sequential = WEED[size]
    costs = [solve(f"example:weed-{size}", name).cost for name in ("sww", "ivnd", "hga")]
    assert costs == [sequential, optimum, optimum]


@pytest.mark.parametrize(
    ("size", "lfl", "sww"),
    [("small", 1979.12, 879.68), ("medium", 391_026.75, 292_548.7), ("large", 48_279_502.5, 42_383_854)],
)
def test_the_baselines_give_their_published_means(dj2000, size, lfl, sww):
    instances = [read_instance(path) for path in (dj2000 / size).iterdir()]
    assert fmean(solve(instance, "lfl").cost for instance in instances) == pytest.approx(lfl, abs=0.005)
    assert fmean(solve(instance, "sww").cost for instance in instances) == pytest.approx(sww, rel=0.0025)


def test_ivnd_finds_all_small_optima(dj2000):
    for path in (dj2000 / "small").iterdir():
        instance = read_instance(path)
        cost = solve(instance, "ivnd", {"patience": 200, "tries": 200, "k_max": 5}).cost
        assert cost == pytest.approx(best_known(instance.fingerprint), abs=1e-3), path.name


@pytest.mark.parametrize(
    ("name", "revision", "cost", "work"),
    [("ivnd", 1, 10875.1893, 13066), ("ga", 2, 10849.938, 2200), ("hga", 2, 10852.3886, 650)],
)
def test_a_revision_keeps_its_trajectory(name, revision, cost, work):
    """If this fails on purpose, raise the algorithm's revision, or stores will mix old results with new."""
    solution = solve(GENERAL, name, {"patience": 5})
    assert (registry.load(registry.target_of(name)).revision, round(solution.cost, 4), solution.work) == (
        revision,
        cost,
        work,
    )


def test_ivnd_counts_patience_tries_and_neighbourhoods():
    nothing_to_gain = build_instance("flat", 1, [Item("A", 10, 1, demand=5)], [])
    solution = solve(nothing_to_gain, "ivnd", {"patience": 3, "tries": 7, "k_max": 2})
    assert solution.work == (1 + 3) * (1 + 7 * 2)


@pytest.mark.parametrize("name", ["sww", "ivnd", "ga", "hga"])
def test_a_cheap_period_without_demand_is_used(name):
    instance = build_instance("sale", 4, [Item("A", [500, 5, 500, 500], 1, demand=[0, 0, 10, 10])], [])
    assert solve(instance, name).production == {"A": [0, 20, 0, 0]}


@pytest.mark.parametrize("operator", OPERATORS)
def test_each_operator_alone_improves_on_the_seeded_population(operator):
    rates = dict.fromkeys(OPERATORS, 0) | {operator: 1}
    assert solve(GENERAL, "hga", rates, max_work=3000).cost < solve(GENERAL, "hga", rates, max_work=50).cost


def test_hga_needs_an_operator():
    with pytest.raises(InputError, match="all five rates are 0"):
        solve(GENERAL, "hga", dict.fromkeys(OPERATORS, 0))


def test_breeding_beats_sampling_and_the_hybrid_beats_both():
    instance = generate(Recipe(items=80, periods=30))
    random, plain, hybrid = (
        solve(instance, name, params, max_work=5000).cost
        for name, params in (("ga", {"population": 5000}), ("ga", {}), ("hga", {}))
    )
    assert hybrid < plain < random


def test_a_population_keeps_distinct_plans_in_order():
    hga = registry.load(registry.target_of("hga"))
    search, work = hga(GENERAL, hga.Params(population=10), seed=1), 0
    while work < 2000:
        work += search.advance(2000 - work)
    costs = search.member_costs()
    assert len(costs) == 10 and costs[0] == search.cost and (np.diff(costs) > 0).all()


def test_an_entry_point_registers_an_algorithm(tmp_path, monkeypatch):
    info = tmp_path / "theirs-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[mlls_dist.algorithms]\ndice = tests.helpers.plugins:RandomSetups\nlfl = os:path\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert solve(GENERAL, "dice").cost == solve(GENERAL, "tests.helpers.plugins:RandomSetups").cost
    assert registry.registered()["lfl"] == registry.BUILT_IN["lfl"]


def test_a_class_a_tuple_and_numpy_numbers_are_accepted():
    solution = solve(GENERAL, Awkward, {"sizes": [3, np.int64(4)]}, seed=np.int64(2), max_work=np.int64(3))
    assert (solution.params["sizes"], solution.seed, solution.work) == ([3, 4], 2, 3)


def test_an_edit_to_a_plugin_or_its_helper_is_noticed_within_one_process(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "edited.py").write_text(
        "from tests.helpers.plugins import RandomSetups\nimport edited_helper\n"
        "class Mine(RandomSetups):\n    def start(self):\n        super().start()\n"
        "        self.steps = edited_helper.HEAD_START\n"
    )
    seen = []
    for head_start in (10, 20):
        (tmp_path / "edited_helper.py").write_text(f"HEAD_START = {head_start}")
        seen.append((solve(GENERAL, "edited:Mine").work, registry.revision_of("edited:Mine")))
    assert [work for work, _ in seen] == [20, 10] and seen[0][1] != seen[1][1]


@pytest.mark.parametrize("holding", [[0, 0, 0, 0.7], [0.01, 1e12, 0.01, 0.01]])
def test_ivnd_ends_and_stays_exact_when_the_cost_is_tiny_beside_its_terms(holding):
    items = [Item("A", 0, holding, demand=[12.3, 45.6, 7.8, 9.1]), Item("B", holding[0] * 300, holding[0] / 7)]
    instance = build_instance("cancellation", 4, items, [Arc("A", "B", 0.7)])
    for seed in range(5):
        assert solve(instance, "ivnd", max_work=500_000, seed=seed).stop == "finished"


def test_a_plugin_says_what_it_supports_in_either_way():
    def method(*bases, **attributes):
        return type("Mine", bases or (Search,), attributes)

    textbook = method(supported_features={"quantities"})
    assert features_of(method()) == BASIC_FEATURES
    assert features_of(method(unsupported={"lead times"})) == BASIC_FEATURES - {"lead times"} | {"capacity"}
    assert features_of(method(textbook)) == {"quantities"}
    assert "capacity" in features_of(method(textbook, unsupported=frozenset()))
    with pytest.raises(InputError, match="unknown feature 'lead time'; did you mean 'lead times'"):
        registry.check_supported("mine", method(supported_features={"lead time"}), GENERAL)


def test_a_built_in_method_is_found_under_its_earlier_module():
    assert registry.load("mlls_dist.algorithms.ivnd:Ivnd") is registry.load(registry.target_of("ivnd"))
