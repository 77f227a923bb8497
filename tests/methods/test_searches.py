"""What is particular to the swarms, weeds, ants, samplers and single-point searches, and the record of moves."""

import math

import numpy as np
import pytest

from mlls_dist import InputError, load_results, read_instance, solve, sweep
from mlls_dist.methods import registry
from mlls_dist.methods.population.hga import OPERATORS
from mlls_dist.problem.build import Item, build_instance
from mlls_dist.problem.generate import Recipe, generate
from mlls_dist.study.study import load_study
from tests.helpers.commands import ROOT
from tests.helpers.examples import WEED
from tests.helpers.searches import advanced, started

SEARCHES = ["single-point", "bga", "iibga", "bpso", "iibpso", "biwoa", "soa", "pso", "aco", "vns"]
GENERAL = generate(Recipe(items=30, periods=30, levels=4, max_lead_time=1))
FLAT = build_instance("flat", 4, [Item("A", 0, 0, demand=5)], [])


def finds(name, size):
    instance, optimum = read_instance(f"example:weed-{size}"), WEED[size][0]
    runs = (solve(instance, name, seed=seed, max_work=200_000, target_cost=optimum) for seed in range(1, 6))
    return any(run.cost == optimum for run in runs)


@pytest.mark.parametrize(("name", "size"), sorted({(n, "9x10") for n in SEARCHES} | {("biwoa", s) for s in WEED}))
def test_one_of_five_seeds_finds_the_optimum(name, size):
    assert finds(name, size)


@pytest.mark.parametrize("name", [name for name in SEARCHES if name != "soa"])
def test_searching_beats_random_plans(name):
    instance = generate(Recipe(items=20, end_items=20, periods=12))
    sampled = solve(instance, "soa", {"segments": 1}, max_work=20_000).cost
    assert solve(instance, name, {"iterations": 300} if name == "biwoa" else {}, max_work=20_000).cost < sampled


PINNED = {
    "single-point": (1, 3127.1748),
    "bga": (1, 3038.0681),
    "iibga": (1, 3390.8303),
    "bpso": (1, 2724.5649),
    "iibpso": (1, 3207.5803),
    "biwoa": (1, 2759.1047),
    "soa": (1, 3211.5052),
    "pso": (1, 2925.8184),
    "aco": (1, 2714.291),
    "vns": (1, 2638.5088),
}


@pytest.mark.parametrize("name", PINNED)
def test_a_revision_keeps_its_trajectory(name):
    """If this fails on purpose, raise the algorithm's revision, or stores will mix old results with new."""
    revision = registry.load(registry.target_of(name)).revision
    assert (revision, round(solve(GENERAL, name, max_work=2000).cost, 4)) == PINNED[name]


@pytest.mark.parametrize(
    ("name", "params", "work"),
    [
        ("bga", {"population": 4, "iterations": 3}, 4 * (1 + 3)),
        ("bpso", {"population": 4, "iterations": 3}, 4 * (1 + 3)),
        ("iibga", {"population": 4, "iterations": 3, "tries": 2}, 4 * (1 + 3) * (1 + 2) + 3 * 2),
        ("iibpso", {"population": 4, "iterations": 3, "tries": 2}, 4 * (1 + 3) * (1 + 2) + 3 * 2),
        ("biwoa", {"first_weeds": 2, "population": 3, "max_seeds": 4, "iterations": 2}, 2 + 2 * 4 + 3 * 4),
        ("soa", {"segments": 3, "samples": 5, "rounds": 2}, 3 * 5 * 2),
        ("aco", {"ants": 3, "patience": 4}, 3 * (1 + 4)),
        ("vns", {"patience": 2, "tries": 7, "k_max": 3}, (1 + 2) * (1 + 7 * 3)),
        ("vns", {"patience": 0, "tries": 7, "k_max": 3}, 1 + 7 * 3),
        ("single-point", {"samples": 9, "epochs": 5}, 1 + 9 + 5 * 2),
        ("single-point", {"acceptance": "hill-climbing"}, 1 + 2),
    ],
)
def test_work_is_counted_as_documented(name, params, work):
    assert solve(FLAT, name, params).work == work


@pytest.mark.parametrize("name", ["bga", "bpso"])
def test_a_restart_forgets_the_population_but_not_the_best_plan(name):
    instance = read_instance("example:weed-6x10")
    for restart_after, forgets in ((0, False), (5, True)):
        search, worst_leader = advanced(started(name, instance, population=5, restart_after=restart_after), 500), 0
        for _ in range(100):
            worst_leader = max(worst_leader, advanced(search, 5).member_costs().min(initial=math.inf) - search.cost)
        assert (worst_leader > 0) == forgets


def test_sampling_narrows_to_the_share_that_pays():
    for setup_cost, low, high in ((1e6, 0, 0.1), (0, 0.9, 1)):
        instance = build_instance("one", 200, [Item("A", setup_cost, 1, demand=5)], [])
        search = advanced(started("soa", instance, samples=20, rounds=2), 400)
        assert low - 1e-9 <= search.low < search.high <= high + 1e-9


def temperatures(**params):
    search = advanced(started("single-point", GENERAL, samples=50, **params), 1 + 50)
    seen = []
    while not search.finished:
        seen.append(search.walk.schedule.progress["temperature"][0])
        advanced(search, GENERAL.demand.size // 2)
    return np.array(seen), search.walk.increases[0] / search.walk.increases[1]


def test_the_first_temperature_accepts_the_mean_increase():
    (first, *_), increase = temperatures()
    assert math.exp(-increase / first) == pytest.approx(0.95)
    assert temperatures(acceptance="threshold")[0][0] == pytest.approx(0.95 * increase)


def test_the_cooling_schedules():
    geometric, tempering, endogenous = (temperatures(cooling=c)[0] for c in ("geometric", "tempering", "endogenous"))
    assert geometric[1:] / geometric[:-1] == pytest.approx(0.97)
    rungs = np.log(tempering / tempering[0]) / math.log(1e-3) * 9
    assert len(rungs) == 50 and set(np.diff(rungs).round(6)) - {0} == {-1, 1} and rungs.min() == 0
    assert (np.diff(endogenous) <= 0).all() and endogenous[-1] < geometric[-1]


def test_one_spec_holds_the_280_variants():
    variants = load_study(ROOT / "experiments/papers/003-variants.toml").variants
    assert sum(variant.configuration.methods[0].name == "single-point" for variant in variants) == 280


def test_only_hill_climbing_goes_without_cooling():
    with pytest.raises(InputError, match="only hill-climbing"):
        solve(FLAT, "single-point", {"cooling": "none"})


def test_a_population_over_the_memory_limit_is_refused():
    with pytest.raises(InputError, match="over the limit of 4 GB"):
        started("bpso", generate(Recipe(items=2000, periods=52)), population=10_000)


def test_moves_are_recorded_only_on_request_and_change_nothing(tmp_path):
    blocks = [{"name": name, "grid": {"record_moves": [False, True]}} for name in ("hga", "vns", "ivnd")]
    spec = {"instances": [{"generate": {"items": 30}}], "budget": {"max_work": 3000}, "algorithm": blocks}
    runs = sweep(spec, tmp_path, workers=1, quiet=True)
    moves = load_results(tmp_path, "moves").merge(runs[["run_id", "algorithm", "label"]])
    assert (runs.groupby("algorithm").cost.nunique() == 1).all()
    assert set(moves.label) == {f"{name} record_moves=true" for name in ("hga", "vns", "ivnd")}
    assert (moves.gain > 0).all() and (moves.distance > 0).all() and not moves.duplicated(["run_id", "work"]).any()
    shapes = {operator: set(zip(m.distance, m.range, strict=True)) for operator, m in moves.groupby("operator")}
    assert set(shapes) == {*OPERATORS, "flips"}
    assert (shapes["single_bit"], shapes["inversion"]) == ({(1, 0)}, {(2, 1)})
    descent = moves[moves.algorithm == "vns"]
    assert descent.distance.max() <= 5 and descent.range.max() <= 6


@pytest.mark.parametrize("name", ["iibga", "iibpso"])
def test_a_migrant_does_not_disturb_the_plan_being_improved(name):
    search = advanced(started(name, GENERAL, population=2, iterations=2, tries=50), 130)
    for is_closing in (False, True):
        in_hand = search.trial.plan.lots.copy()
        assert search.replace(0, np.zeros(GENERAL.demand.shape, bool)) != is_closing
        assert (search.trial.plan.lots == in_hand).all()
        assert len(search.member_costs()) == 2 - is_closing
        advanced(search, 190)


def test_migrants_cannot_restart_a_descent_for_ever():
    islands = {"count": 2, "interval": 50, "replacement": "worst", "mix": [{"name": "lfl"}]}
    assert solve(GENERAL, "vns", {"patience": 2}, islands=islands, workers=1, max_work=10**6).stop == "finished"
