"""Islands in one process. tests/api/test_sweep.py and tests/distributed/test_cluster.py put them on Ray."""

import math
from collections import Counter
from typing import get_args

import numpy as np
import pytest

from mlls_dist import RunError, solve
from mlls_dist.distributed.long_run import LongRun
from mlls_dist.distributed.worker import StepReply
from mlls_dist.methods.population.hga import Hga, HgaParams
from mlls_dist.problem.generate import Recipe, generate
from mlls_dist.runs import clock
from mlls_dist.runs.configuration import Budget, Configuration, Islands, Topology, new_run
from mlls_dist.runs.controller import Record, RunController
from mlls_dist.runs.local import run_here
from mlls_dist.runs.migration import admit, choose_emigrants
from mlls_dist.runs.result import MIGRATION, TRACE
from mlls_dist.runs.shard import Shard
from mlls_dist.runs.topology import routes
from tests.helpers.searches import essence

INSTANCE = generate(Recipe(items=25, periods=16, complexity=0.05))


def island_run(name="hga", budget=None, **layout):
    islands = Islands.parse({"count": 4, "interval": 300} | layout)
    configuration = Configuration.resolve(name, {}, budget or Budget(max_work=1000), islands)
    return new_run(INSTANCE.fingerprint, configuration, 0, 1)


def test_routes():
    assert routes("none", 5, 0) == []
    assert routes("ring", 3, 0) == [(0, 1), (1, 2), (2, 0)]
    assert routes("star", 3, 0) == [(0, 1), (0, 2), (1, 0), (2, 0)]
    assert len(routes("complete", 5, 0)) == 20
    assert [target for source, target in routes("torus", 12, 0) if source == 0] == [1, 3, 4, 8]
    assert set(Counter(target for _, target in routes("torus", 30, 0)).values()) == {4}
    assert routes("torus", 2, 0) == [(0, 1), (1, 0)]
    shuffled = routes("random", 9, 1)
    assert shuffled == routes("random", 9, 1) != routes("random", 9, 2)
    assert sorted(source for source, _ in shuffled) == sorted(target for _, target in shuffled) == list(range(9))


def evolved(seed, work):
    search = Hga(INSTANCE, HgaParams(population=10), seed)
    while work:
        work -= search.advance(work)
    return search


def test_selection_rules():
    search = evolved(1, 40)
    ranked = sorted(search.member_costs())

    def mean_rank(rule):
        draws = [choose_emigrants(search, 0, Islands(migrants=1, selection=rule), seed) for seed in range(400)]
        return np.mean([ranked.index(migrants[0].cost) for migrants in draws])

    assert [mean_rank(rule) for rule in ("best", "tournament", "random")] == pytest.approx([0, 2.85, 4.5], abs=0.4)
    assert [migrant.cost for migrant in choose_emigrants(search, 0, Islands(migrants=99), 0)] == ranked


def test_replacement_rules():
    (good,), (bad,) = (choose_emigrants(evolved(2, work), 0, Islands(migrants=1), 0) for work in (5000, 1))
    search = evolved(1, 400)
    before = sorted(search.member_costs())
    assert admit(search, [bad, good, good], Islands(), 0, set()) == [False, True, False]
    assert sorted(search.member_costs()) == [good.cost, *before[:-1]] and search.cost == good.cost
    assert admit(search, [bad], Islands(replacement="worst"), 0, {bad.cost}) == [False]
    assert admit(search, [bad], Islands(replacement="worst"), 0, set()) == [True]
    assert sorted(search.member_costs()) == [good.cost, *before[:-2], bad.cost]

    def place_taken(seed):
        search = evolved(1, 400)
        admit(search, [bad], Islands(replacement="random"), seed, set())
        return search.member_costs().argmax()

    assert len({place_taken(seed) for seed in range(20)}) > 5


@pytest.mark.parametrize("topology", get_args(Topology))
def test_migrations_are_logged_along_the_routes_at_fixed_work(topology):
    run = island_run(topology=topology, count=6)
    result = run_here(RunController(run), INSTANCE)
    log = np.frombuffer(result.migrations, MIGRATION)
    assert (result.status, result.stop, result.island_work) == ("ok", "max_work", [1000] * 6)
    expected = [(e, 300 * e, *pair) for e in (1, 2, 3) for pair in routes(topology, 6, run.stream("routes", e)) * 2]
    assert sorted(log[["epoch", "work", "source", "target"]].tolist()) == sorted(expected)
    assert log["taken"].any() == (topology != "none")
    assert result.cost == pytest.approx(np.frombuffer(result.trace, TRACE)["cost"].min())


def test_an_isolated_first_island_is_the_single_run():
    traces = [
        essence(run_here(RunController(island_run(**layout)), INSTANCE))[5]
        for layout in ({"count": 1}, {"topology": "none"})
    ]
    assert traces[0] == [step for step in traces[1] if step[0] == 0] != traces[1]


def test_islands_mix_algorithms_parameters_and_intervals():
    mix = [{"name": "sww"}, {"name": "ivnd", "params": {"tries": 20}, "interval": 450}]
    result = run_here(RunController(island_run(count=6, mix=mix)), INSTANCE)
    log = np.frombuffer(result.migrations, MIGRATION)
    assert result.island_work == [1000, 1, 1000] * 2
    assert set(log[log["target"] == 2]["work"]) == {450, 900}
    assert set(log[log["source"] == 1]["cost"]) == {solve(INSTANCE, "sww").cost}


@pytest.mark.parametrize("name", ["ivnd", "hga"])
@pytest.mark.parametrize("budget", [Budget(max_work=1500), Budget(max_work=9000, target_cost=3950)])
@pytest.mark.parametrize("workers", [1, 3, 5])
def test_neither_placement_nor_slices_nor_checkpoints_change_a_run(name, budget, workers):
    run = island_run(name, budget, count=5, topology="random", selection="tournament", replacement="random")
    long_run, restarts = LongRun(RunController(run)), 0
    while not long_run.controller.stop:
        long_run.settle(range(1 + restarts % workers))
        for worker, step in long_run.begin_step(wants_snapshots=True).items():
            shard = Shard(run, INSTANCE, long_run.arrival_at(worker).snapshots)
            long_run.collect(StepReply(shard.step(step._replace(seconds=0.001)), shard.snapshots(), 0), 0)
        if not long_run.controller.stop:
            long_run, restarts = LongRun.resume(run, long_run.checkpoint), restarts + 1
    assert restarts > 0
    assert essence(long_run.controller.result(INSTANCE)) == essence(run_here(RunController(run), INSTANCE))


def test_a_damaged_checkpoint_means_a_fresh_start():
    run = island_run()
    long_run = LongRun(RunController(run))
    long_run.settle([0])
    shard = Shard(run, INSTANCE)
    long_run.collect(StepReply(shard.step(long_run.begin_step(True)[0]), shard.snapshots(), 0), 0)
    assert sum(LongRun.resume(run, long_run.checkpoint).controller.work) > 0
    assert sum(LongRun.resume(run, long_run.checkpoint[:-9]).controller.work) == 0


@pytest.mark.parametrize("layout", [{"count": 1}, {"topology": "none"}, {"interval": 50}, {"interval": 10**6}])
@pytest.mark.parametrize("limit", [1e-9, 0.003, 0.05])
def test_a_timed_run_replays_from_its_record(layout, limit):
    run = island_run("ivnd", Budget(time_limit=limit), replacement="worst", **layout)
    timed = run_here(RunController(run), INSTANCE)
    assert min(timed.island_work) >= 1
    assert essence(
        run_here(RunController(run, Record(timed.island_work, timed.epochs, timed.stop)), INSTANCE)
    ) == essence(timed)


def test_the_clock_stands_still_while_numba_compiles():
    import numba

    seen = []

    @numba.extending.overload(math.nextafter)
    def spy(a, b, c):
        seen.append(clock.now())
        seen.append(clock.now())
        return lambda a, b, c: 1

    numba.njit(lambda: math.nextafter(1, 2, 3))()
    assert len(seen) >= 2 and len(set(seen)) == 1 and clock.now() != seen[0]


@pytest.mark.parametrize(
    ("about", "message"),
    [("cost", "claims a cost"), ("plan", "is infeasible"), ("none", "no feasible")],
)
def test_nothing_unverified_is_delivered(about, message):
    with pytest.raises(RunError, match=message):
        solve(INSTANCE, "tests.helpers.plugins:Liar", {"about": about})
