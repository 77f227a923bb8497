import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mlls_dist.kernels import jit
from mlls_dist.kernels import moves as incremental
from mlls_dist.kernels.decode import decode, new_plan, try_decode
from mlls_dist.kernels.jit import kernel
from mlls_dist.kernels.model import model_of
from mlls_dist.kernels.randomized_start import new_starter, randomized_start
from mlls_dist.kernels.rng import below, new_stream, random_bits, uniform
from mlls_dist.kernels.wagner_whitin import new_workspace, sequential_wagner_whitin, wagner_whitin
from mlls_dist.problem.build import Arc, Item, build_instance
from tests.helpers import twins
from tests.helpers.strategies import instances, random_instance

SEEDS = st.integers(0, 2**32)


@kernel
def load(moves, plan):
    incremental.load(moves, plan)


@kernel
def move(model, moves, item, periods):
    for period in periods:
        incremental.flip(moves, period)
    return incremental.apply_flips(model, moves, item)


@kernel
def undo(moves):
    incremental.undo(moves)


@kernel
def plan_one_item(required, setup_cost, unit_cost, holding_cost, setups, workspace):
    return wagner_whitin(required, setup_cost, unit_cost, holding_cost, setups, workspace)


@kernel
def draw(stream):
    return random_bits(stream), uniform(stream), below(stream, 7)


def random_plan(instance, random):
    plan = new_plan(model_of(instance))
    plan.setups[:] = random.random(plan.setups.shape) < random.choice([0.02, 0.3, 0.8])
    return plan


def test_the_random_instances_cover_the_model():
    drawn = [random_instance(seed, 6, 12) for seed in range(40)]
    features = set().union(*(instance.features for instance in drawn))
    assert features == {"quantities", "lead times", "initial stock", "component demand", "varying costs"}
    assert sum(instance.demand.any() for instance in drawn) > 30


@settings(max_examples=200)
@given(instances(), SEEDS)
def test_decoding_matches_its_twin(instance, seed):
    plan = random_plan(instance, np.random.default_rng(seed))
    expected = twins.decode(instance, plan.setups)
    cost = try_decode(model_of(instance), plan)
    if expected is None:
        assert cost == math.inf
    else:
        np.testing.assert_allclose(plan.lots, expected, atol=1e-9)
        assert (plan.setups == (plan.lots > 0)).all()
        assert cost == pytest.approx(twins.cost_of(instance, expected), abs=1e-7)


@settings(max_examples=200)
@given(instances(), SEEDS)
def test_decoding_repairs_any_setups_and_then_leaves_them_alone(instance, seed):
    model, plan = model_of(instance), random_plan(instance, np.random.default_rng(seed))
    cost = decode(model, plan)
    assert cost < math.inf
    assert cost == pytest.approx(twins.cost_of(instance, plan.lots), abs=1e-7)
    lots = plan.lots.copy()
    assert decode(model, plan) == cost
    assert (plan.lots == lots).all()


def test_early_lots_are_limited_to_what_stock_allows():
    items = [
        Item("A", 100, 1, demand=[10, 10, 10, 10]),
        Item("B", 1, 0, lead_time=2, initial_stock=20),
        Item("C", 1, 0),
    ]
    model = model_of(build_instance("tight", 4, items, [Arc("A", "B"), Arc("B", "C")]))
    plan = new_plan(model)
    assert try_decode(model, plan) == math.inf  # one lot of 40 would need B before it can arrive
    decode(model, plan)
    assert plan.lots[0].tolist() == [10, 10, 20, 0]


def test_rounding_does_not_cause_a_setup():
    instance = build_instance("dust", 2, [Item("A", 100, 1, demand=[0.1, 0.2], initial_stock=0.3)], [])
    plan = new_plan(model_of(instance))
    assert decode(model_of(instance), plan) == pytest.approx(0.2)
    assert not plan.lots.any()


@settings(max_examples=300)
@given(instances(max_items=12), SEEDS)
def test_moves_match_full_decoding_and_undo_exactly(instance, seed):
    random = np.random.default_rng(seed)
    model, plan = model_of(instance), random_plan(instance, random)
    cost = decode(model, plan)
    moves, fresh = incremental.new_moves(model), incremental.new_moves(model)
    load(moves, plan)
    for _ in range(25):
        item = random.integers(len(instance.items))
        allowed = np.arange(model.lead[item], instance.periods)
        periods = random.permutation(allowed)[: random.integers(1, 5)]
        after = new_plan(model)
        after.setups[:] = plan.setups
        after.setups[item, periods] ^= True
        new_cost = try_decode(model, after)

        change = move(model, moves, item, periods)
        assert change == pytest.approx(new_cost - cost, abs=1e-9 * (1 + cost))
        if change == math.inf or random.random() < 0.5:
            undo(moves)
        else:
            plan, cost = after, new_cost
        load(fresh, plan)
        np.testing.assert_allclose(moves.amounts, fresh.amounts, rtol=1e-12)
        for field in ("setups", "needs", "flips", "stale", "waiting"):
            assert (getattr(moves, field) == getattr(fresh, field)).all(), field


def test_a_move_touches_only_what_it_reaches():
    items = [Item(name, 10, 1, demand=5 if name in "AX" else 0) for name in "ABXY"]
    instance = build_instance("two products", 300, items, [Arc("A", "B"), Arc("X", "Y")])
    model = model_of(instance)
    plan, moves = new_plan(model), incremental.new_moves(model)
    plan.setups[:] = True
    decode(model, plan)
    load(moves, plan)
    move(model, moves, instance.items.index("A"), np.array([200]))
    amounts, reached = moves.logged
    assert [instance.items[i] for i in moves.reached[:reached]] == ["A", "B"]
    assert set(moves.old_amounts_at[:amounts] % 300) == {199, 200}


@settings(max_examples=200)
@given(instances(max_items=1), SEEDS)
def test_wagner_whitin_is_optimal(instance, seed):
    random = np.random.default_rng(seed)
    required = instance.demand[0].copy()
    costs = [table[0].copy() for table in (instance.setup_cost, instance.unit_cost, instance.holding_cost)]
    if random.random() < 0.5:
        costs = [random.uniform(0, high, instance.periods) for high in (200, 10, 1)]
    setups = random.random(instance.periods) < 0.5
    cost = plan_one_item(required, *costs, setups, new_workspace(instance.periods))
    assert cost == pytest.approx(twins.single_item_optimum(required, *costs))
    assert cost == pytest.approx(twins.single_item_cost(required, *costs, setups))


@given(instances())
def test_sequential_wagner_whitin_is_optimal_item_by_item(instance):
    model = model_of(instance)
    plan, nothing = new_plan(model), np.zeros(len(instance.items))
    cost = sequential_wagner_whitin(model, plan, nothing, nothing, new_workspace(instance.periods))
    assert cost < math.inf
    assert cost == pytest.approx(twins.cost_of(instance, plan.lots), abs=1e-7)
    for item in np.flatnonzero(model.unlimited_from == 0):
        required = twins.net_requirements(instance, plan.lots, item)
        costs = [table[item] for table in (instance.setup_cost, instance.unit_cost, instance.holding_cost)]
        achieved = twins.single_item_cost(required, *costs, plan.setups[item])
        assert achieved == pytest.approx(twins.single_item_optimum(required, *costs))


def test_starts_cumulate_costs_by_equations_8_and_9():
    items = [Item("A", 100, 9, demand=10), Item("B", 50, 4), Item("C", 20, 1), Item("D", 10, 2)]
    model = model_of(build_instance("fork", 6, items, [Arc("A", "B"), Arc("B", "C"), Arc("B", "D")]))
    starter = new_starter(model)
    randomized_start(model, new_plan(model), starter, new_stream(5), False)
    r, q = starter.extra_setup[1] / (2 * 20 + 2 * 10), starter.extra_holding[1] / (2 * 1 + 2 * 2)
    assert 0 < r < 1 and 0 < q < 1 and r != q
    assert starter.extra_setup.tolist() == pytest.approx([r * (50 + (50 + 60 * r) / 2), 60 * r, 0, 0])
    assert starter.extra_holding.tolist() == pytest.approx([q * (4 + (4 + 6 * q) / 2), 6 * q, 0, 0])


def test_random_numbers_are_splitmix64():
    def twin(state):
        while True:
            z = state = (state + 0x9E3779B97F4A7C15) % 2**64
            z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
            z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
            yield z ^ z >> 31

    stream, expected = new_stream(2**63 + 7), twin(2**63 + 7)
    for _ in range(100):
        assert draw(stream) == (next(expected), (next(expected) >> 11) / 2**53, (next(expected) >> 32) * 7 >> 32)


def test_a_kernel_cannot_allocate():
    @kernel
    def allocates():
        return np.zeros(3).sum()

    with pytest.raises(Exception, match="zeros"):
        allocates()


def test_the_cache_is_used_and_notices_an_edit_to_a_callee(tmp_path, monkeypatch):
    package = tmp_path / "mlls_dist"
    (package / "kernels").mkdir(parents=True)
    (package / "__init__.py").touch()
    for name in ("garbage.py", "kernels/jit.py", "kernels/compiler.py", "kernels/cache.py", "kernels/turns.py"):
        (package / name).write_bytes((Path(jit.__file__).parent.parent / name).read_bytes())
    (package / "caller.py").write_text(
        "from mlls_dist.kernels.jit import kernel\nfrom mlls_dist.callee import g\n@kernel\ndef f(): return g()\n"
    )
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def value_and_hits(value):
        (package / "callee.py").write_text(
            f"from mlls_dist.kernels.jit import inline\n@inline\ndef g(): return {value}"
        )
        code = "from mlls_dist.caller import f; print(f(), len(f.stats.cache_hits))"
        return subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path, text=True).split()

    assert [value_and_hits(1), value_and_hits(1), value_and_hits(2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
