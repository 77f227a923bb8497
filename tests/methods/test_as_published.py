"""The parameters that turn our additions to the papers' methods off."""

import numpy as np
import pytest

from mlls_dist import read_instance, solve
from mlls_dist.kernels.jit import kernel
from mlls_dist.kernels.model import model_of
from mlls_dist.kernels.rng import new_stream
from mlls_dist.kernels.trial import new_trial
from mlls_dist.methods import registry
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
    ("tempering", "undo_shared", False),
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


def test_in_r3_a_second_parent_undoes_half_of_the_changes_to_a_shared_component():
    items = [Item(name, 1, 1, demand=[float(name == "top")]) for name in ("top", "left", "right", "shared")]
    arcs = [Arc("top", "left"), Arc("top", "right"), Arc("left", "shared"), Arc("right", "shared")]
    instance = build_instance("diamond", 1, items, arcs)
    trial, stream, offsets = new_trial(instance), new_stream(1), np.zeros(4, np.int64)
    model, opened = model_of(instance), np.zeros(4)
    for _ in range(400):
        trial.plan.setups[:, 0] = True, False, False, False
        pass_down(model, trial, stream, offsets)
        opened += trial.plan.setups[:, 0]
    assert opened[:3].tolist() == [400] * 3 and 160 < opened[3] < 240 and not offsets.any()


@kernel
def pass_down(model, trial, stream, offsets):
    _pass_down(model, trial, stream, 0, 0, offsets)
