"""What is particular to each classic method. tests/test_contract.py has what they share."""

from statistics import fmean

import numpy as np
import pytest

from mlls_dist import InputError, read_instance, solve
from mlls_dist.algorithms import registry
from mlls_dist.algorithms.hga import OPERATORS
from mlls_dist.analysis.reference import best_known
from mlls_dist.problem.build import Item, build_instance
from mlls_dist.problem.generate import Recipe, generate

WEED = {
    "6x10": (1493, 1707),
    "6x12": (1895, 2123),
    "6x15": (2546, 2909),
    "9x10": (2043, 2807),
    "9x12": (2522, 3498),
    "9x15": (3448, 4834),
}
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
    [("ivnd", 1, 10875.1893, 13066), ("ga", 1, 11141.8101, 1350), ("hga", 1, 11073.8273, 350)],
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
    (info / "entry_points.txt").write_text("[mlls_dist.algorithms]\ndice = tests.plugins:RandomSetups\nlfl = os:path\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert solve(GENERAL, "dice").cost == solve(GENERAL, "tests.plugins:RandomSetups").cost
    assert registry.registered()["lfl"] == registry.BUILT_IN["lfl"]
