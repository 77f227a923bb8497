"""The race's decisions, on made-up outcomes."""

import tomllib

import numpy as np
import pytest

from mlls_dist import InputError
from mlls_dist.study.block import block_of, format_block
from mlls_dist.study.elimination import beaten
from mlls_dist.study.fairness import check_equal_budgets
from mlls_dist.study.race import Outcome, Race
from mlls_dist.study.study import load_study

# Conover, Practical Nonparametric Statistics: twelve homeowners rank four grasses.
GRASSES = [
    [4, 4, 3, 3, 4, 2, 1, 2, 3.5, 4, 4, 3.5],
    [3, 2, 1.5, 1, 2, 2, 3, 4, 1, 1, 2, 1],
    [2, 3, 1.5, 2, 1, 2, 2, 1, 2, 3, 3, 2],
    [1, 1, 4, 4, 3, 4, 4, 3, 3.5, 2, 1, 3.5],
]


def study_of(tries, instances, repetitions=1):
    """Configurations are told apart by `tries`."""
    generated = {"generate": {"items": 3, "periods": 4, "count": instances}}
    block = {"name": "ivnd", "grid": {"tries": list(tries)}}
    return load_study({"instances": [generated], "repetitions": repetitions, "algorithm": [block]})


def tries_of(configuration):
    return configuration.methods[0].params["tries"]


def play(study, cost, work=lambda tries: 1, hold_out=0.25, max_runs=None, seed=1):
    """Returns the race and its runs. `cost` takes `tries` and the run."""
    race, runs = Race(study, hold_out, max_runs, seed), []
    while stage := race.stage():
        assert race.winner is None
        runs += stage
        tries = {run.id: tries_of(run.configuration) for run in stage}
        race.advance({run.id: Outcome(cost(tries[run.id], run), work(tries[run.id])) for run in stage})
    assert len(runs) == len({run.id for run in runs}) == race.runs <= race.max_runs
    return race, runs


def noisy(tries, run):
    """Least at 20 tries, on instances whose sizes dwarf the differences."""
    size = 10 ** (1 + int(run.instance_id[:4], 16) % 5)
    return size * (1 + abs(tries - 20) / 1000 + np.random.default_rng(int(run.id, 16)).normal(0, 0.002))


def winner_of(study, race):
    return tries_of(study.variants[race.winner].configuration)


def test_friedman_gives_the_textbook_result():
    """Rank sums of 38, 23.5, 24.5 and 34, with a critical difference of 11.49."""
    assert beaten(np.array(GRASSES)).tolist() == [True, False, False, False]
    assert not beaten(np.array(GRASSES)[:, :10]).any()  # 7.5 apart or more, but the overall test does not reject


def test_two_are_compared_by_wilcoxon():
    def against_zero(*differences):
        return beaten(np.array([differences, np.zeros(len(differences))])).tolist()

    assert against_zero(1, 2, 3, 4, 5) == against_zero(0, 0, 0, 0, 0, 1) == [False, False]  # p = 2/32, and 1
    assert against_zero(1, 2, 3, 4, 5, 6) == [True, False]  # p = 2/64
    assert against_zero(1, -2, -3, -4, -5, -6, -7) == [False, True]  # p = 4/128, where signs alone give 16/128


def test_a_race_finds_the_best_with_a_quarter_of_the_runs():
    study = study_of(range(1, 61), 40, repetitions=3)
    every = {run.id for run in study.runs()}
    for seed in range(3):
        race, runs = play(study, noisy, seed=seed)
        assert winner_of(study, race) == 20
        assert {run.id for run in runs} < every and len(runs) < len(every) / 4


def test_instances_held_out_do_not_steer_the_race():
    study = study_of(range(15, 25), 20, repetitions=2)
    race, runs = play(study, noisy)
    held_out = race.record()["held_out"]
    upside_down, _ = play(study, lambda tries, run: noisy(tries, run) ** (-1 if run.instance_id in held_out else 1))
    assert len(held_out) == 5 and upside_down.record() == race.record()
    assert [run.instance_id in held_out for run in runs] == [False] * (len(runs) - 20) + [True] * 20
    costs = [noisy(20, run) for run in runs[-20:] if tries_of(run.configuration) == 20]
    assert race.score(race.winner, race.held_out).cost == pytest.approx(np.mean(costs))


def test_the_order_of_the_spec_plays_no_part():
    forward, backward = study_of(range(10, 30), 12), study_of(range(29, 9, -1), 12)
    backward.instances.update({key: backward.instances.pop(key) for key in reversed(list(backward.instances))})
    for cost in (noisy, lambda *_: 1.0):
        assert play(forward, cost)[0].record() == play(backward, cost)[0].record()


def test_repetitions_are_not_taken_for_instances():
    race, _ = play(study_of([1, 2, 3], 4, repetitions=10), lambda tries, _: tries, hold_out=0)
    assert (race.stop, race.dropped) == ("all_runs", [])
    race, _ = play(study_of([1, 2], 5, repetitions=10), lambda tries, _: tries, hold_out=0)
    assert (race.stop, race.dropped) == ("all_runs", [])  # five pairs cannot give p < 0.05
    race, _ = play(study_of([1, 2, 3], 5, repetitions=10), lambda tries, _: tries, hold_out=0)
    assert (race.stop, race.runs) == ("one_left", 15)


def test_the_best_mean_is_not_dropped_for_many_small_defeats():
    study = study_of([1, 2, 3], 30)
    hard = Race(study, 0, None, 1).stage()[0].instance_id
    race, _ = play(study, lambda tries, run: 1000 + tries + 500 * (tries < 3 and run.instance_id == hard), hold_out=0)
    assert winner_of(study, race) == 3


@pytest.mark.parametrize("cost", [0.0, 0.1])
def test_a_tie_goes_to_less_work_and_the_limit_holds(cost):
    study = study_of(range(1, 21), 20, repetitions=4)
    race, runs = play(study, lambda tries, _: cost * (1 + tries * 1e-15), work=lambda tries: abs(tries - 7))
    assert (winner_of(study, race), race.stop, race.dropped, race.runs) == (7, "max_runs", [], 400)
    longer, more = play(study, lambda *_: cost, max_runs=10**6)
    assert longer.stop == "all_runs" and {run.id for run in runs[:-40]} < {run.id for run in more}


def test_no_plan_is_worse_than_any_plan():
    study = study_of([1, 2, 3], 12)
    first = Race(study, 0.25, None, 1).stage()[0].instance_id

    def cost(tries, run):
        return {1: None, 2: None if run.instance_id == first else 1.0, 3: 1e9}[tries]

    race, _ = play(study, cost)
    assert winner_of(study, race) == 3 and race.dropped == [0]
    assert race.score(0, race.raced)[1:] == (5, 5, None, None) and race.score(1, race.raced).unsolved == 1
    assert play(study, lambda *_: None)[0].winner is None


def with_blocks(*blocks, **budget):
    return load_study({"instances": ["example:weed-6x10"], "budget": budget, "algorithm": list(blocks)})


def test_budgets_must_be_there_and_equal():
    plain, islands = {"name": "ivnd"}, {"name": "ivnd", "islands": {"count": 4}}
    with pytest.raises(InputError, match="has no budget"):
        check_equal_budgets(with_blocks(plain, islands, target_cost=1))
    with pytest.raises(InputError, match=r"has 100 units of work and .* has 400 units of work; .* for each island"):
        check_equal_budgets(with_blocks(plain, islands, max_work=100))
    with pytest.raises(InputError, match=r"has 1.0 s and .* has 2.0 s"):
        check_equal_budgets(with_blocks(plain | {"grid": {"budget.time_limit": [1, 2]}}))
    assert check_equal_budgets(with_blocks(plain, islands | {"budget": {"max_work": 25}}, max_work=100)) == []
    assert "unit of work" in check_equal_budgets(with_blocks(plain, {"name": "hga"}, max_work=100))[0]
    assert "more workers" in check_equal_budgets(with_blocks(plain, islands, time_limit=1))[1]


@pytest.mark.parametrize(
    "block",
    [
        {"name": "lfl"},
        {"name": "auto"},
        {"name": "hga", "islands": {"count": 3, "mix": [{"name": "ivnd", "params": {"tries": 3}}, {"name": "mip"}]}},
        {"name": "tests.helpers.plugins:Awkward", "params": {"sizes": [3], "pause": 1e-7}},
        {"name": "tests.helpers.plugins:Troubled", "params": {"trouble": 'a "b"\\\n\x7f\x1b é😀', "once": True}},
    ],
)
def test_a_printed_block_gives_the_same_configuration(block):
    configuration = with_blocks(block, time_limit=0.5, max_work=10).variants[0].configuration
    again = with_blocks(*tomllib.loads(format_block(block_of(configuration)))["algorithm"])
    assert again.variants[0].configuration.id == configuration.id
