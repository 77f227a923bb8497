"""The real coordinator and workers in one process, for orders of events that no cluster produces on demand."""

import pickle
import random
import time
from itertools import count

import pytest

from mlls_dist import InputError
from mlls_dist.distributed import coordinator as coordinator_module
from mlls_dist.distributed import long_run, worker
from mlls_dist.distributed.coordinator import Coordinator
from mlls_dist.distributed.worker_table import Lost
from mlls_dist.methods import registry
from mlls_dist.runs import shard
from mlls_dist.runs.controller import RunController
from mlls_dist.runs.island import HeadStart
from mlls_dist.runs.local import run_here
from mlls_dist.runs.notes import Log
from mlls_dist.study.study import load_study
from tests.helpers.searches import essence


class Stage:
    """A pool whose workers answer when it is their turn, and the sink for their results."""

    def __init__(self, size, *blocks, repetitions=1, seed=0):
        instances = [{"generate": {"items": 20, "periods": 12}}]
        self.study = load_study({"instances": instances, "repetitions": repetitions, "algorithm": list(blocks)})
        self.capacity, self.complaint, self.random = size, None, random.Random(seed)
        self.workers, self.calls, self.numbers = {}, {}, count()
        self.results, self.checkpoints, self.messages, self.sent = {}, {}, [], []
        self.start_driver()

    def start_driver(self):
        self.workers, self.calls = {}, {}
        runs = [run for run in self.study.runs() if run.id not in self.results]
        self.coordinator = Coordinator(self, self.study.instances, runs, len(runs), self, 0.005, self.messages.append)

    def play(self, until=lambda: False):
        for _ in range(100_000):
            if until() or not self.coordinator.unfinished:
                return
            self.coordinator.poll()
        raise AssertionError("the coordinator is stuck")

    def size(self):
        return self.capacity

    def start(self):
        self.workers[number := next(self.numbers)] = worker.Worker()
        return number

    def prepare(self, number):
        self.calls[number] = lambda complaint=self.complaint: complaint

    def call(self, number, request, instances=()):
        assert number not in self.calls
        self.sent.append((number, request[0]))
        message = pickle.dumps(request)
        self.calls[number] = lambda: pickle.loads(self.workers[number].serve(message, *instances))

    def next_reply(self, timeout):
        if not self.calls:
            return None
        number = self.random.choice(sorted(self.calls))
        answer = self.calls.pop(number)
        return number, answer() if number in self.workers else Lost("it died")

    def seconds_paused(self, number):
        return 0.0

    def last_words(self, number, has_hung):
        return Log()

    def kill(self, number):
        self.workers.pop(number, None)
        self.calls.pop(number, None)

    def add(self, run, result):
        assert run.id not in self.results
        self.results[run.id] = result

    def save_checkpoint(self, run_id, state):
        self.checkpoints[run_id] = state

    def has_checkpoint(self, run_id):
        return run_id in self.checkpoints

    def load_checkpoint(self, run_id):
        return self.checkpoints.get(run_id)


@pytest.fixture(autouse=True)
def short_steps(monkeypatch):
    for module in (worker, long_run):
        monkeypatch.setattr(module, "STEP_SECONDS", 0.002)
    monkeypatch.setattr(coordinator_module, "ROUNDS_SECONDS", 0)
    monkeypatch.setattr(long_run, "WORTH_A_HEAD_START", 0)


ISLANDS = {"name": "hga", "islands": {"count": 5, "interval": 400}, "budget": {"max_work": 4000}}
AWKWARD = {"name": "tests.helpers.plugins:Awkward", "params": {"pause": 0.002}}


@pytest.mark.parametrize("seed", range(12))
def test_any_order_of_replies_deaths_joins_and_restarts_gives_the_same_results(seed, monkeypatch):
    monkeypatch.setattr("mlls_dist.distributed.run_queue.MAX_STRIKES", 100)
    stage = Stage(2, {"name": "sww"}, {"name": "ivnd"}, ISLANDS, repetitions=3, seed=seed)
    for _ in range(8):
        polls = iter(range(stage.random.randrange(1, 12)))
        stage.play(until=lambda polls=polls: next(polls, None) is None)
        match stage.random.choice(["death", "death", "join", "restart"]):
            case "death" if stage.workers:
                del stage.workers[stage.random.choice(sorted(stage.workers))]
            case "join":
                stage.capacity += 3
            case "restart":
                stage.start_driver()
    stage.play()
    for run in stage.study.runs():
        expected = run_here(RunController(run), stage.study.instances[run.instance_id])
        assert essence(stage.results[run.id]) == essence(expected)


@pytest.mark.parametrize("topology", ["ring", "star", "torus", "random"])
@pytest.mark.parametrize("seed", range(4))
def test_a_head_start_on_the_next_epoch_changes_no_result(topology, seed, monkeypatch):
    begun = []
    monkeypatch.setattr(shard, "HeadStart", lambda *fields: begun.append(fields) or HeadStart(*fields))
    layout = {"count": 12, "interval": 700, "topology": topology, "mix": [{"name": "ivnd"}, {"name": "sww"}]}
    block = {"name": "hga", "islands": layout, "budget": {"max_work": 5000}}
    calm = Stage(1, block)
    calm.play()
    (result,) = calm.results.values()
    if seed % 2:  # so that it ends at a meeting, with work done beyond it
        block["budget"]["target_cost"] = result.cost * 1.001
    stage = Stage(2, block, seed=seed)
    stage.play(until=lambda: len(begun) > 2 * seed)
    if seed > 1:
        stage.start_driver()
    stage.play()
    (run,) = stage.study.runs()
    assert essence(stage.results[run.id]) == essence(
        run_here(RunController(run), stage.study.instances[run.instance_id])
    )
    assert begun or topology != "ring"  # in the others, a worker may have no island to itself


def test_a_worker_whose_islands_wait_takes_other_runs():
    timed = ISLANDS | {"budget": {"time_limit": 0.3}, "params": {"patience": 10**6}}
    stage = Stage(2, timed, {"name": "lfl", "grid": {"budget.max_work": [1, 2, 3, 4]}})
    stage.play(until=lambda: len(stage.results) == 4)
    assert len(stage.coordinator.long_runs) == 1 and {(0, "step"), (1, "step")} <= set(stage.sent)


def test_losing_every_worker_means_waiting_for_new_ones():
    stage = Stage(16, AWKWARD)
    stage.play(until=lambda: stage.coordinator.worker_count == 16 and stage.coordinator.long_runs)
    stage.capacity, stage.workers = 0, {}
    stage.prepare = lambda number: stage.calls.update({number: lambda: None})
    stage.play(until=lambda: not stage.calls)
    stage.capacity = 1
    stage.play()
    assert [result.status for result in stage.results.values()] == ["ok"]


def test_a_suspended_driver_blames_no_worker(monkeypatch):
    stage = Stage(2, AWKWARD | {"budget": {"time_limit": 5}}, repetitions=2)
    stage.play(until=lambda: len(stage.coordinator.long_runs) == 2)
    monkeypatch.setattr(time, "monotonic", lambda real=time.monotonic: real() + 1000)
    stage.play()
    assert not [message for message in stage.messages if "Lost" in message]


def test_a_search_that_does_not_pickle_still_finishes_and_is_closed():
    awkward = registry.load("tests.helpers.plugins:Awkward")  # an edit to any plug-in has all of them imported anew
    awkward.closed = 0
    stage = Stage(2, AWKWARD | {"islands": {"count": 2}})
    stage.play()
    assert [result.status for result in stage.results.values()] == ["ok"]
    assert len(stage.messages) == 1 and "does not pickle" in stage.messages[0]
    assert awkward.closed == 2


def test_an_unfit_node_is_an_error_at_first_and_a_warning_later():
    stage = Stage(1, ISLANDS)
    stage.complaint = "wrong version"
    with pytest.raises(InputError, match="wrong version"):
        stage.play()

    stage = Stage(1, ISLANDS)
    stage.play(until=lambda: stage.coordinator.worker_count)
    stage.capacity, stage.complaint = 3, "wrong version"
    stage.play()
    assert stage.messages == ["Leaving out a node of the cluster: wrong version."]
    assert len(stage.results) == 1 and {number for number, _ in stage.sent} == {0}


@pytest.mark.parametrize("islands", [1, 2])
def test_a_worker_that_grew_in_the_last_run_of_a_stage_is_replaced_for_the_next(monkeypatch, islands):
    monkeypatch.setattr(worker.MemoryWatch, "has_grown", lambda self: True)
    stage = Stage(islands, {"name": "tests.helpers.plugins:RandomSetups", "islands": {"count": islands}})
    stage.play()
    used = set(stage.workers)
    stage.results.clear()
    stage.coordinator.submit(stage.study.runs(), 1)
    stage.play()
    assert len(stage.results) == 1 and used - set(stage.workers)
