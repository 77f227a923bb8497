"""The capacity-aware decoder, the searches that use it, and what is said when nothing fits."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from mlls_dist import RunError, load_results, read_instance, solve, sweep
from mlls_dist.formats.native import format_native
from mlls_dist.kernels.capacity import MOST_CANDIDATES, decode_within_capacity
from mlls_dist.kernels.model import model_of
from mlls_dist.kernels.trial import evaluate, new_trial
from mlls_dist.problem.build import Arc, Item, ResourceRecord, Usage, build_instance
from mlls_dist.problem.shortfall import shortfall_of
from mlls_dist.problem.verify import verify
from tests.helpers import capacity_twins
from tests.helpers.commands import invoke
from tests.helpers.searches import advanced, started
from tests.helpers.strategies import capacitated_instances

XIE_DONG = read_instance("example:xie-dong-7x6")


def decoded(instance, setups):
    trial = new_trial(instance)
    trial.plan.setups[:] = setups
    return evaluate(model_of(instance), trial), trial


def one_machine(capacity, overtime_cost=None, setup_time=0, demand=(10, 10, 30)):
    usage = [Usage("A", 1, setup_time)]
    return build_instance(
        "one", 3, [Item("A", 5, 1, demand=demand)], [], [ResourceRecord("m", capacity, overtime_cost, usage)]
    )


@given(instance=capacitated_instances(), seed=st.integers(0, 999), share=st.sampled_from([0, 0.2, 0.6, 1]))
def test_the_fitness_is_the_true_cost_or_marks_an_overload(instance, seed, share):
    fitness, trial = decoded(instance, np.random.default_rng(seed).random(instance.demand.shape) < share)
    verdict = verify(instance, trial.plan.lots)
    assert all(violation.startswith("resource") for violation in verdict.violations)
    assert (trial.plan.setups == (trial.plan.lots > 0)).all()
    if verdict.violations:
        assert trial.ceiling < fitness < np.inf
    else:
        assert fitness == pytest.approx(verdict.cost, abs=1e-6) and fitness < trial.ceiling


@settings(max_examples=150)
@given(
    instance=capacitated_instances(),
    seed=st.integers(0, 999),
    share=st.sampled_from([0, 0.2, 0.6, 1]),
    repairs=st.booleans(),
)
def test_the_decoder_matches_its_slow_twin(instance, seed, share, repairs):
    random = np.random.default_rng(seed)
    # Costs that never tie, so that rounding does not choose between two cuts.
    instance = replace(instance, holding_cost=instance.holding_cost + random.random(instance.demand.shape))
    assume("capacity" in instance.features)
    setups, trial = random.random(instance.demand.shape) < share, new_trial(instance)
    trial.plan.setups[:] = setups
    decode_within_capacity(model_of(instance), trial.capacity, trial.plan, repairs)
    assert trial.plan.lots == pytest.approx(capacity_twins.decode_within_capacity(instance, setups, repairs), abs=1e-6)


@pytest.mark.parametrize(
    ("instance", "setups", "lots"),
    [
        (one_machine(25), [1, 0, 1], [25, 0, 25]),  # the cut joins the previous lot
        (one_machine(25, setup_time=5, demand=[0, 0, 30]), [0, 0, 1], [0, 10, 20]),  # or gets a setup
        (one_machine(20), [1, 0, 0], [10, 20, 20]),  # too few setups are repaired
        (one_machine([50, 0, 0]), [1, 1, 1], [50, 0, 0]),
        (one_machine(25, overtime_cost=1.5), [1, 0, 1], [20, 0, 30]),  # cheaper than holding for two periods
        (one_machine(25, overtime_cost=2.5), [1, 0, 1], [25, 0, 25]),
        (one_machine([20, 0, 25], overtime_cost=2.5), [1, 0, 1], [20, 0, 30]),  # moving it would save none
    ],
)
def test_worked_examples(instance, setups, lots):
    assert decoded(instance, setups)[1].plan.lots.tolist() == [lots]


def test_the_lot_that_is_cheapest_to_hold_moves_and_its_component_with_it():
    items = [Item("dear", 0, 9, demand=10), Item("cheap", 0, 2, demand=10), Item("part", 0, 1)]
    machine = ResourceRecord("m", [40, 16], None, [Usage("dear", 1), Usage("cheap", 1)])
    instance = build_instance("two", 2, items, [Arc("cheap", "part", 2)], [machine])
    lots = dict(zip(instance.items, decoded(instance, True)[1].plan.lots.tolist(), strict=True))
    assert lots == {"dear": [10, 10], "cheap": [14, 6], "part": [28, 12]}


@pytest.mark.parametrize("name", ["iibpso", "biwoa", "hga", "ivnd"])
def test_the_optimum_that_splits_a_requirement_is_found(name):
    assert min(solve(XIE_DONG, name, seed=seed, max_work=20_000).cost for seed in range(1, 6)) == pytest.approx(9245)


def test_islands_exchange_only_feasible_plans(tmp_path):
    islands = {"count": 3, "interval": 50, "migrants": 30, "mix": [{"name": "bpso"}, {"name": "ivnd"}]}
    spec = {"instances": ["example:xie-dong-7x6"], "algorithm": [{"name": "hga", "islands": islands}]}
    runs = sweep(spec | {"budget": {"max_work": 2000}}, tmp_path, workers=1, quiet=True)
    migrations, loads = load_results(tmp_path, "migrations"), load_results(tmp_path, "loads")
    assert runs.status.tolist() == ["ok"] and migrations.taken.any()
    assert migrations.cost.between(9245 - 1e-6, new_trial(XIE_DONG).ceiling).all()
    assert loads.capacity.tolist() == [10000, 0, 5000, 5000, 1000, 1000] and not loads.overtime.any()
    assert loads.load.sum() == pytest.approx(240 * (5 * 5 + 7 * 8))


def test_overtime_is_shown_and_priced(tmp_path):
    (tmp_path / "one.json").write_text(format_native(one_machine([20, 0, 25], overtime_cost=1.5)))
    solution = json.loads(invoke("solve", tmp_path / "one.json", "-a", "ivnd", "--json").stdout)
    assert solution["resources"] == {"m": {"load": [20, 0, 30], "capacity": [20, 0, 25], "overtime": [0, 0, 5]}}
    assert solution["cost_by_kind"]["overtime"] == 7.5
    assert "overtime   0  0   5" in invoke("solve", tmp_path / "one.json", "-a", "ivnd").stdout


@pytest.mark.parametrize("name", ["ivnd", "bpso"])
def test_a_heuristic_says_what_falls_short_and_claims_no_proof(name):
    with pytest.raises(RunError, match=r"no feasible plan was found.*resource 'm' by 5 in period 1\nAdd that"):
        solve(one_machine(15), name, max_work=500)


def test_a_run_without_a_feasible_plan_stores_none(tmp_path):
    (tmp_path / "tight.json").write_text(format_native(one_machine(15)))
    spec = {"instances": [tmp_path / "tight.json"], "algorithm": [{"name": "hga", "budget": {"max_work": 200}}]}
    run = sweep(spec, tmp_path / "out", workers=1, quiet=True).iloc[0]
    assert run.status == "infeasible" and np.isnan(run.cost) and "resource 'm' by 5" in run.error
    assert [len(load_results(tmp_path / "out", table)) for table in ("plans", "loads", "traces")] == [0, 0, 0]


def test_overtime_is_no_shortfall():
    lots = np.array([[10.0, 10, 30]])
    assert shortfall_of(one_machine(8, overtime_cost=1), lots) is None
    assert shortfall_of(one_machine([8, 10, 26]), lots) == (6, "resource 'm' by 2 in period 1, 4 in period 3")


def test_a_resource_with_many_users_is_relieved_just_enough():
    items = [Item(str(i), 0, 1 + i % 7, demand=[1, 1, 10]) for i in range(3 * MOST_CANDIDATES)]
    machine = ResourceRecord("m", 2000.5, None, [Usage(item.id, 1, 0.5) for item in items])
    instance = build_instance("crowded", 3, items, [], [machine])
    fitness, trial = decoded(instance, True)
    verdict = verify(instance, trial.plan.lots)
    assert not verdict.violations and fitness == pytest.approx(verdict.cost)
    assert verdict.load[0, 1:] == pytest.approx(2000.5, abs=0.5)
    assert instance.holding_cost[verdict.stock[:, 1] > 0].max() < 7


@pytest.mark.parametrize("name", ["hga", "ivnd"])
def test_a_migrant_that_decodes_over_capacity_is_turned_away(name):
    search = advanced(started(name, one_machine(15)), 100)
    assert not search.replace(0, np.ones((1, 3), bool))
