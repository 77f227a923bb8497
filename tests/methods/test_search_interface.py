"""What `Search` gives a user's algorithm, and what it expects back."""

import random

import numba
import numpy as np
import pytest

from mlls_dist import Evaluator, InputError, RunError, Search, read_instance, solve
from mlls_dist.problem.build import Item, ResourceRecord, Usage, build_instance
from mlls_dist.problem.netting import lot_for_lot
from mlls_dist.runs.configuration import Budget, Configuration, Islands, new_run
from mlls_dist.runs.controller import RunController
from mlls_dist.runs.local import run_here
from mlls_dist.runs.notes import LOG_BYTES, Log
from mlls_dist.runs.shard import Shard

WEED = read_instance("example:weed-6x10")


def controller_of(search, work, **layout):
    configuration = Configuration.resolve(f"{__name__}:{search}", {}, Budget(max_work=work), Islands(**layout))
    return RunController(new_run(WEED.fingerprint, configuration, 0, 1))


def test_a_search_knows_its_budget_from_the_start_and_can_seed_anything():
    seen = []

    class Curious(Search):
        def __init__(self, instance, params, seed):
            super().__init__(instance, params, seed)

        def start(self):
            np.random.seed(self.seed)
            seen.extend([self.budget.max_work, self.budget.time_limit, np.random.random(), self.seed])
            seen.append(self.random.random())

        def step(self):
            self.offer(Evaluator(self.instance))

    solve(WEED, Curious, max_work=7)
    work, limit, legacy, seed, drawn = seen
    assert (work, limit) == (7, None) and seed > 2**32
    assert legacy == np.random.RandomState(seed % 2**32).random() and drawn == np.random.default_rng(int(seed)).random()


def test_an_earlier_plug_in_keeps_its_own_use_of_the_new_names():
    class Earlier(Search):
        budget = 3

        def start(self):
            self.random, self.record = random.Random(self.seed), []

        def step(self):
            self.record.append(self.offer(lot_for_lot(self.instance)))
            self.finished = len(self.record) == self.budget

    assert solve(WEED, Earlier, max_work=9).work == 3


@numba.njit
def compiled_draw():
    return np.random.normal() + random.random()


class Global(Search):
    def step(self):
        self.offer(lot_for_lot(self.instance))
        self.record(drawn=random.random() + np.random.normal() + compiled_draw())


def test_global_generators_belong_to_the_island_through_turns_and_snapshots():
    before = random.getstate()
    whole = run_here(controller_of("Global", 20, count=2, topology="none"), WEED).notes.rows()
    assert random.getstate() == before and len({one.value for _, one in whole}) == 40

    controller = controller_of("Global", 20, count=2, interval=3)
    shard = Shard(controller.run, WEED)
    while not controller.stop:
        controller.absorb([shard.step(controller.next_step(60))], 0)
        controller.notes = controller.notes.then(shard.take_notes())
        shard = Shard(controller.run, WEED, shard.snapshots())
        compiled_draw()
    assert controller.notes.rows() == whole


class Counting(Search):
    def advance(self, units):
        self.offer(lot_for_lot(self.instance))
        for count in range(1, 100_002):
            self.record(count=count)
        return 1


def test_records_are_thinned_but_keep_their_first_values_and_their_last():
    values = [one.value for _, one in run_here(controller_of("Counting", 1), WEED).notes.rows()]
    assert values[:1024] == list(range(1, 1025)) and values[-1] == 100_001
    assert values == sorted(set(values)) and len(values) < 1024 + 7 * 512


@pytest.mark.parametrize("numbers", [{"x": "text"}, {"x": np.ones(3)}, {f"x{k}": k for k in range(101)}])
def test_record_takes_only_a_few_numbers(numbers):
    with pytest.raises((TypeError, ValueError), match="record"):
        Search(WEED, Search.Params(), 1).record(**numbers)


def test_a_log_keeps_both_ends_however_it_is_pieced_together():
    text = np.random.default_rng(0).integers(97, 123, 300_000, np.uint8).tobytes()
    first, second = Log().then(Log(text[:100_000])), Log().then(Log(text[100_000:290_000]))
    assert first.then(second).then(Log(text[290_000:])) == (text[:32768] + text[-32768:], len(text) - LOG_BYTES)


@pytest.mark.parametrize(
    ("hook", "message"),
    [
        ({"member_costs": lambda self: self.cost}, r"member_costs\(\) must return one number for each member, not \d"),
        ({"member_costs": lambda self: None}, "not None"),
        ({"member": lambda self, index: self.lots()}, r"member\(0\) must return setups.*float64"),
        ({"member": lambda self, index: (self.lots() > 0).T}, r"with the shape \(10, 6\)"),
        ({"replace": lambda self, index, setups: None}, "must return True if it took the migrant"),
    ],
)
def test_a_migration_hook_with_a_wrong_return_type_is_named(hook, message):
    def step(self):
        plan = Evaluator(self.instance)
        plan.load(self.random.random(self.instance.demand.shape) < 0.5)
        self.offer(plan)

    search = type("Hooked", (Search,), {"step": step, **hook})
    with pytest.raises(InputError, match=message):
        solve(WEED, search, max_work=4, islands={"count": 2, "interval": 1}, workers=1)


def test_an_evaluator_that_never_fits_says_what_is_overloaded():
    class Stuck(Search):
        supported_features = Evaluator.supported_features

        def step(self):
            self.offer(Evaluator(self.instance))

    items = [Item("A", 1, 1, demand=10)]
    instance = build_instance("tight", 2, items, [], [ResourceRecord("press", 9, None, [Usage("A", 1, 0)])])
    with pytest.raises(RunError, match=r"overloads.*'press'"):
        solve(instance, Stuck, max_work=1)
