"""The parameters that turn our additions to the papers' methods off."""

import numpy as np
import pytest

from mlls_dist import read_instance, solve
from mlls_dist.kernels.jit import kernel
from mlls_dist.kernels.model import model_of
from mlls_dist.kernels.rng import new_stream
from mlls_dist.kernels.trial import new_trial
from mlls_dist.methods import registry
from mlls_dist.methods.local_search.single_point.schedule import GEOMETRIC, THRESHOLD, count_step, heat, new_schedule
from mlls_dist.methods.local_search.single_point.transitions import _pass_down
from mlls_dist.problem.build import Arc, Item, build_instance
from mlls_dist.runs.configuration import Budget, Configuration, Islands

WEED = read_instance("example:weed-9x15")
OPTIONS = [
    ("ga", "demote_copies", True),
    ("hga", "demote_copies", True),
    ("hga", "scan_inversion", True),
    ("biwoa", "demote_copies", True),
    ("iibpso", "replace_particle", False),
    ("tempering", "heed_parents", False),
    ("tempering", "printed_formulas", False),
]


def advanced(name, units, **params):
    kind = registry.load(registry.target_of(name))
    search = kind(WEED, kind.Params.parse(params), 1)
    while units > 0:
        units -= search.advance(units)
    return search


@pytest.mark.parametrize(("name", "option", "default"), OPTIONS)
def test_at_its_default_an_option_is_no_part_of_a_runs_id(name, option, default):
    usual, other = (Configuration.resolve(name, {option: one}, Budget(), Islands()) for one in (default, not default))
    assert option not in usual.columns["params"] and option in other.columns["params"]
    assert solve(WEED, name, {option: not default}, max_work=500).params[option] != default


@pytest.mark.parametrize("name", ["hga", "biwoa"])
def test_a_plain_sort_lets_copies_take_over(name):
    params = {"iterations": 200} if name == "biwoa" else {}
    distinct = [len(set(advanced(name, 4000, demote_copies=one, **params).member_costs())) for one in (True, False)]
    assert distinct[1] < distinct[0]


def test_inversion_as_published_leaves_equal_neighbours_alone():
    def unchanged(scans):
        rates = dict.fromkeys(("single_bit", "cumulative", "period_crossover", "product_crossover"), 0)
        genes = advanced("hga", 799, population=400, scan_inversion=scans, **rates).population.genes
        parents = {one.tobytes() for one in genes[:400]}
        return sum(child.tobytes() in parents for child in genes[400:799])

    assert unchanged(False) > unchanged(True) + 50  # repairs undo some swaps in any case


@pytest.mark.parametrize("replaces", [True, False])
def test_an_improved_plan_takes_its_particles_place(replaces):
    swarm = advanced("iibpso", 5 * 201, population=5, tries=200, replace_particle=replaces).swarm
    assert np.array_equal(swarm.positions, swarm.bests) == replaces


def chances_after_opening(top, lead_time=0):
    """By item and period, the share of 600 moves that leave a setup, when R3 opens `top` in the last period."""
    items = [Item(name, 1, 1, demand=[0, float(name == "top")]) for name in ("top", "left", "right", "shared", "raw")]
    items[2] = Item("right", 1, 1, demand=[0, 0], lead_time=lead_time)
    arcs = [Arc(*one.split()) for one in ("top left", "top right", "left shared", "right shared", "shared raw")]
    instance = build_instance("diamond", 2, items, arcs)
    trial, stream, offsets = new_trial(instance), new_stream(1), np.zeros(5, np.int64)
    opened, place = np.zeros((5, 2)), instance.items.index(top)
    for _ in range(600):
        trial.plan.setups[:] = False
        trial.plan.setups[place, 1] = True
        pass_down(model_of(instance), trial, stream, place, offsets)
        opened += trial.plan.setups
    assert not offsets.any()
    return dict(zip(instance.items, (opened / 600).tolist(), strict=True))


def test_in_r3_parents_that_agree_always_pass_the_change_on():
    assert list(chances_after_opening("top").values()) == [[0, 1]] * 5


def test_in_r3_a_second_parent_without_a_setup_takes_back_half_of_the_changes():
    chances = chances_after_opening("left")
    assert chances["shared"] == chances["raw"] == [0, pytest.approx(0.5, abs=0.07)]
    assert chances["right"] == [0, 0]


def test_in_r3_a_parents_lead_time_moves_its_change_earlier():
    assert chances_after_opening("top", lead_time=1)["raw"] == [1, 1]


@kernel
def pass_down(model, trial, stream, top, offsets):
    _pass_down(model, trial, stream, top, 1, offsets)


def test_the_printed_temperature_is_the_inverse_of_the_one_that_accepts():
    meant, printed = (advanced("annealing", 201, printed_formulas=one).walk for one in (False, True))
    total, count = meant.increases
    first, inverse = (walk.schedule.progress["first_temperature"][0] for walk in (meant, printed))
    assert np.exp(-total / count / first) == pytest.approx(0.95) and inverse == pytest.approx(1 / first)


@pytest.mark.parametrize(("as_printed", "ends"), [(False, False), (True, True)])
def test_the_printed_stopping_rule_takes_the_deviation(as_printed, ends):
    schedule = new_schedule(THRESHOLD, GEOMETRIC, 1.0, 2, 50, as_printed)
    heat(schedule, 1000.0, 1.0)
    # The mean falls by 10 and the costs deviate by 5, so the limit of 0.001 * 1000 * 10 lies between 5 and 25.
    assert [step(schedule, new_stream(1), cost) for cost in (105.0, 115.0, 95.0, 105.0)] == [False] * 3 + [ends]


@kernel
def step(schedule, stream, cost):
    return count_step(schedule, stream, cost, True, False)
