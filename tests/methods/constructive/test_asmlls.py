"""The ant system's choices and updates against the paper's equations."""

import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings

from mlls_dist import InputError, solve
from mlls_dist.methods.constructive.asmlls import MAX_ITEMS, Asmlls, AsmllsParams
from mlls_dist.problem.build import Item, build_instance
from tests.helpers import twins
from tests.helpers.examples import SHARED_PARTS
from tests.helpers.strategies import instances

VARIANTS = pytest.mark.parametrize(
    ("rule", "encoding"), list(itertools.product(["summation", "standard"], ["position", "successor"]))
)


def rows_of(sequence, encoding):
    return list(range(len(sequence))) if encoding == "position" else [0, *(item + 1 for item in sequence[:-1])]


def one_sample(search):
    """Its sequence, R, u and cost."""
    search.advance(1)
    sequence = search.sampler.sequencer.sequence.copy()
    first, last = search.sampler.charges.weight[sequence[[0, -1]]]
    cost = twins.cost_of(search.instance, search.sampler.plan.lots)
    return sequence, (first + last) / 2, (first - last) / (first + last), cost


@VARIANTS
def test_sequences_come_with_the_chances_of_the_decision_rule(rule, encoding):
    setup_costs, draws = np.array([2.0, 3.0, 4.0]), 6000
    instance = build_instance("three", 1, [Item(str(i), cost, 1, demand=1) for i, cost in enumerate(setup_costs)], [])
    search = Asmlls(instance, AsmllsParams(rule=rule, encoding=encoding, alpha=2, beta=0.5, ants=draws, starts=1), 1)
    search.advance(1)
    pheromone = search.colony.pheromone
    pheromone[:] = [[0.9, 0.5, 0.4], [0.2, 0.3, 1.0], [0.1, 0.6, 0.9], [1.0, 0.3, 0.2]]

    def chance(sequence):
        rows, product = rows_of(sequence, encoding), 1.0
        for position, item in enumerate(sequence):
            trail = pheromone[rows[0 if rule == "summation" else position : position + 1]].sum(axis=0)
            weight = trail**2 * setup_costs**0.5
            product *= weight[item] / weight[list(sequence[position:])].sum()
        return product

    expected = {sequence: chance(sequence) for sequence in itertools.permutations(range(3))}
    seen = Counter()
    for _ in range(draws):
        search.advance(1)
        seen[tuple(search.sampler.sequencer.sequence)] += 1 / draws
    assert {sequence: seen[sequence] for sequence in expected} == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("encoding", ["position", "successor"])
def test_pheromone_and_r_and_u_follow_figure_3(encoding):
    rho, items = 0.7, len(SHARED_PARTS.items)
    search = Asmlls(SHARED_PARTS, AsmllsParams(encoding=encoding, rho=rho, starts=2, ants=3), 5)
    root = 0.05 ** (1 / items)
    best = leader = min((one_sample(search) for _ in range(2)), key=lambda sample: round(sample[3], 6))
    first_cost, steps = best[3], set()
    pheromone = np.full((items + 1, items), 1 / (1 - rho) / first_cost)
    for _ in range(25):
        ants = [one_sample(search) for _ in range(3)]
        steps |= {(round(r / leader[1], 6), round(u / leader[2], 6)) for _, r, u, _ in ants if abs(u) < 0.999}
        leader = min(ants, key=lambda sample: round(sample[3], 6))
        best = min(best, leader, key=lambda sample: round(sample[3], 6))
        most = 1 / (1 - rho) / best[3]
        pheromone *= rho
        pheromone[rows_of(best[0], encoding), best[0]] += 1 / best[3]
        pheromone = pheromone.clip(most * (1 - root) / ((items / 2 - 1) * root), most)
        np.testing.assert_allclose(search.colony.pheromone * most, pheromone)
    assert best[3] < first_cost
    assert steps == set(itertools.product([0.95, 1, 1.05], repeat=2))


def test_without_the_search_r_and_u_fill_their_ranges():
    search = Asmlls(SHARED_PARTS, AsmllsParams(search_r_u=False, starts=1), 1)
    _, r, u, _ = zip(*(one_sample(search) for _ in range(100)), strict=True)
    assert 0 <= min(r) < 0.05 and 0.45 < max(r) <= 0.5
    assert -1 <= min(u) < -0.8 and 0.8 < max(u) <= 1


@VARIANTS
@settings(max_examples=15)
@given(instance=instances())
def test_every_variant_handles_the_whole_model(rule, encoding, instance):
    params = {"rule": rule, "encoding": encoding, "iterations": 10, "alpha": 20, "beta": 20, "compound": True}
    solution = solve(instance, "asmlls", params)
    assert solution.cost == pytest.approx(twins.cost_of(instance, list(solution.production.values())), abs=1e-6)
    assert solution.work == 70 or solution.cost == pytest.approx(0)


def test_too_many_items_are_refused_with_advice():
    instance = build_instance("wide", 1, [Item(str(i), 1, 1) for i in range(MAX_ITEMS + 1)], [])
    with pytest.raises(InputError, match=r"at most 5,000 items.*use stvs"):
        Asmlls(instance, AsmllsParams(), 1)
