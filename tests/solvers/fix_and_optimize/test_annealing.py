"""Annealing's moves and stages, each against a twin that works all out afresh from the lots."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from mlls_dist.kernels.model import model_of
from mlls_dist.kernels.rng import new_stream
from mlls_dist.problem.generate import Recipe, generate
from mlls_dist.problem.netting import lot_for_lot
from mlls_dist.problem.resources import resources_of
from mlls_dist.problem.verify import verify
from mlls_dist.solvers.fix_and_optimize import annealing as rules
from mlls_dist.solvers.fix_and_optimize.moves import try_moves
from mlls_dist.solvers.lagrangian.dive import _fill
from tests.helpers import capacity_twins as twins
from tests.helpers.strategies import SMALL_CAPACITATED

TIGHT = generate(Recipe(items=6, periods=7, levels=3, utilisation=0.8, resources=2, setup_time=0.2, max_lead_time=1))


def heated(instance, stream, effort=0):
    resources = resources_of(instance)
    prices = np.zeros_like(resources.capacity)
    return rules.Annealing(instance, resources, prices, lot_for_lot(instance), stream, 1.0, effort)


def shifted(lots, journal):
    lots = lots.copy()
    for (item, source, target), (amount, *_) in zip(journal.place[: journal.counts[0]], journal.amounts, strict=False):
        lots[item, source] -= amount
        lots[item, target] += amount
    return lots


def follow_moves(instance, seed, count):
    """The kernel proposes each move. The twin prices it, and takes it by Metropolis's rule. Returns its decisions."""
    stream, draw, taken = new_stream(seed), np.zeros(1), []
    annealing = heated(instance, stream)
    plan, journal, temperature = annealing._plan, annealing._journal, annealing._temperature
    for _ in range(count):
        before = plan.lots.copy()
        _fill(stream.copy(), draw)
        overloads = np.flatnonzero(plan.load > plan.resources.capacity)
        try_moves(model_of(instance), plan, journal, stream, overloads, temperature, 1)
        candidate = shifted(before, journal)
        change = twins.weighted_cost(instance, candidate, plan.weight)
        change -= twins.weighted_cost(instance, before, plan.weight)
        is_taken = change <= -temperature * math.log(1 - draw[0]) and journal.counts[0] < len(journal.place)
        assert plan.lots == pytest.approx(candidate if is_taken else before, abs=1e-9)
        assert plan.stock == pytest.approx(twins.stocks(instance, plan.lots), abs=1e-7)
        assert plan.load == pytest.approx(twins.loads(instance, plan.lots), abs=1e-7)
        if journal.counts[0]:
            taken.append((is_taken, change > 0))
    return taken


@settings(max_examples=25)
@given(instance=SMALL_CAPACITATED, seed=st.integers(0, 999))
def test_each_move_is_priced_taken_and_undone_as_by_the_twin(instance, seed):
    assume("capacity" in instance.features)
    follow_moves(instance, seed, 100)


def test_gains_are_taken_and_some_losses_too():
    assert set(follow_moves(TIGHT, 1, 600)) == {(True, False), (True, True), (False, True)}


def test_each_stage_cools_reweighs_and_records_as_the_twin_does():
    annealing = heated(TIGHT, new_stream(1), effort=30 * rules.STAGES)
    capacity = np.array([resource.capacity for resource in twins.limited(TIGHT)])
    least, first_temperature = annealing._least_weight, annealing._temperature
    weight, best, stage = rules.FIRST_WEIGHT * least, math.inf, 0
    while not annealing.is_done:
        annealing.advance(30)
        stage += 1
        is_over = twins.loads(TIGHT, annealing.lots) > capacity + 1e-6
        fall = rules.FALL if stage <= rules.STAGES - rules.QUENCH else 1
        weight = np.clip(weight * np.where(is_over, rules.RISE, fall), least, rules.MOST_WEIGHT * least)
        assert annealing._plan.weight == pytest.approx(weight)
        best = best if is_over.any() else min(best, twins.weighted_cost(TIGHT, annealing.lots, 0))
        if stage == rules.STAGES - rules.QUENCH:
            assert annealing._temperature == pytest.approx(rules.LAST_TEMPERATURE * first_temperature)
    assert verify(TIGHT, annealing.record.lots).cost == pytest.approx(best)
