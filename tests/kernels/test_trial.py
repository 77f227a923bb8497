"""Moves on the plan in hand, against decoding it whole, and the mutations that make them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlls_dist.kernels.decode import new_plan, try_decode
from mlls_dist.kernels.jit import kernel
from mlls_dist.kernels.model import model_of
from mlls_dist.kernels.mutations import draw_setups, flip_setup
from mlls_dist.kernels.rng import new_stream
from mlls_dist.kernels.trial import begin_move, difference, evaluate, keep, new_trial, reprice, revert
from mlls_dist.methods.local_search.single_point.transitions import new_transitions, propose
from mlls_dist.problem.build import Arc, Item, build_instance
from tests.helpers.strategies import instances


@kernel
def flipped(model, trial, cells, repairs):
    begin_move(trial)
    for cell in cells:
        flip_setup(trial, cell[0], cell[1])
    return reprice(model, trial, repairs)


@kernel
def settle(trial, fitness, keeps):
    if keeps:
        keep(trial, fitness)
    else:
        revert(trial)


@kernel
def proposed(model, trial, stream, transitions):
    begin_move(trial)
    propose(model, trial, stream, transitions)


@kernel
def drawn(setups, stream, share):
    draw_setups(setups, stream, share)


def in_hand(instance, setups):
    trial = new_trial(instance)
    trial.plan.setups[:] = setups
    evaluate(model_of(instance), trial)
    return trial


@given(instance=instances(), seed=st.integers(0, 999))
def test_a_walk_agrees_with_decoding_and_remembers_its_best_plan(instance, seed):
    random, model, shape = np.random.default_rng(seed), model_of(instance), instance.demand.shape
    trial, whole = in_hand(instance, random.random(shape) < 0.5), new_plan(model)
    best = trial.status["fitness"][0], trial.plan.lots.copy()
    for _ in range(30):
        cells = random.integers(0, shape, (random.integers(1, 5), 2))
        before = [array.copy() for array in trial.plan]
        whole.setups[:] = trial.plan.setups
        np.logical_xor.at(whole.setups, tuple(cells.T), True)
        fitness = flipped(model, trial, cells, True)
        assert fitness == pytest.approx(try_decode(model, whole), abs=1e-6)
        keeps = bool(fitness < np.inf and random.random() < 0.5)
        settle(trial, fitness, keeps)
        assert all(map(np.array_equal, trial.plan, whole if keeps else before))
        if keeps and fitness < best[0] - 1e-6:
            best = fitness, whole.lots.copy()
    assert trial.status["best"][0] == pytest.approx(best[0]) and np.array_equal(trial.best_lots, best[1])


CHAIN = build_instance(
    "chain",
    6,
    [Item("A", 9, 1, demand=[0, 0, 0, 5, 0, 5], lead_time=1), Item("B", 9, 1, lead_time=1), Item("C", 9, 1)],
    [Arc("A", "B"), Arc("B", "C")],
)


@pytest.mark.parametrize(
    ("cells", "is_feasible"),
    [
        ([(2, 3)], True),  # C's second lot joins its first
        ([(2, 3), (2, 2)], True),  # or comes between the two requirements
        ([(2, 2)], False),  # two orders between two requirements
        ([(2, 1)], False),  # the first requirement has no order
        ([(2, 0)], False),  # an order before it
        ([(2, 5)], False),  # an order after the last
        ([(0, 5)], False),  # B is left with an order after its last requirement
        ([(0, 5), (1, 4), (2, 3)], True),
    ],
)
def test_without_repairs_conditions_7_decide(cells, is_feasible):
    assert (flipped(model_of(CHAIN), in_hand(CHAIN, True), np.array(cells), False) < np.inf) == is_feasible


def changes_of(rule, count=300):
    trial, stream, transitions = in_hand(CHAIN, True), new_stream(1), new_transitions(CHAIN, rule)
    for _ in range(count):
        proposed(model_of(CHAIN), trial, stream, transitions)
        yield tuple(map(tuple, np.argwhere(trial.plan.setups != trial.saved.setups).tolist()))
        settle(trial, 0.0, False)


def test_the_transition_rules_reach_as_far_as_they_should():
    assert set(changes_of(1)) == {((item, t),) for item in range(3) for t in range(6)}
    assert [cells[0][0] for cells in changes_of(2, 7)] == [0, 1, 2, 0, 1, 2, 0]
    assert {((0, 5), (1, 4), (2, 3)), ((0, 1), (1, 0)), ((1, 3), (2, 2))} <= set(changes_of(3))
    assert ((0, 5), (1, 4)) in set(changes_of(4)) and max(map(len, changes_of(4))) == 2
    assert set(changes_of(5)) == {(), ((0, 5), (1, 4)), ((1, 4), (2, 3)), ((2, 3),)}


def test_distance_and_range_of_the_chapters_example():
    x, x1, x2 = (
        np.array([[1, 0, 0], second, third], np.bool_)
        for second, third in (([1, 0, 0], [1, 1, 1]), ([1, 0, 1], [1, 1, 1]), ([1, 0, 1], [1, 0, 1]))
    )
    assert [difference(*pair) for pair in ((x, x), (x, x1), (x1, x2), (x, x2))] == [(0, 0), (1, 0), (1, 0), (2, 1)]


@pytest.mark.parametrize("share", [0.0, 0.2, 1.0])
def test_setups_are_drawn_with_the_given_share(share):
    setups = np.zeros((5000, 7), np.bool_)
    drawn(setups, new_stream(1), share)
    assert setups.mean(axis=0) == pytest.approx(share, abs=0.02 if 0 < share < 1 else 0)
