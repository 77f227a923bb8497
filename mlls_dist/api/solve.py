"""One run on one instance."""

import os
import sys
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from typing import Any, Unpack

from mlls_dist.analysis.reference import best_known
from mlls_dist.api.options import Options
from mlls_dist.api.solution import Progress, Solution
from mlls_dist.errors import BoundWarning, InputError, RunError, located
from mlls_dist.formats.sources import read_instance
from mlls_dist.formats.tables.reading import Reading, ReadingOptions
from mlls_dist.methods import registry
from mlls_dist.problem.instance import Instance
from mlls_dist.problem.orders import late_demand, orders_of, resource_loads, shown_stock
from mlls_dist.problem.verify import surplus_of, verify
from mlls_dist.runs import clock
from mlls_dist.runs.configuration import Budget, Configuration, Islands, Run, bundles_for, new_run
from mlls_dist.runs.controller import RunController
from mlls_dist.runs.interruption import deferred_interrupts
from mlls_dist.runs.local import run_here
from mlls_dist.runs.result import RunResult
from mlls_dist.solvers.base import Solver
from mlls_dist.solvers.errands import MOST_ERRANDS, helped_by
from mlls_dist.study.python_spec import plain_values

Watch = Callable[[RunController], None]

SECONDS_ALONE = 0.5  # a run that ends sooner is not worth the start of Ray


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the best plan so far."""

    def __init__(self, solution: Solution) -> None:
        self.solution = solution


def solve(
    instance: Instance | str | os.PathLike[str],
    algorithm: str | registry.SearchClass = registry.DEFAULT_ALGORITHM,
    params: Mapping[str, Any] | None = None,
    *,
    seed: int = 1,
    time_limit: float | None = None,
    max_work: int | None = None,
    target_cost: float | None = None,
    islands: int | Mapping[str, Any] = 1,
    workers: int | None = None,
    address: str | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    **reading: Unpack[ReadingOptions],
) -> Solution:
    """Find one plan, and verify it.

    Parameters
    ----------
    instance
        An `Instance`, or anything that `read_instance` takes.
    algorithm
        A name from `mlls-dist algorithms`, `"module:Class"`, or a subclass of `Search`.
    params
        The algorithm's parameters, where they differ from the defaults.
    seed
        With equal settings, the plan is that of repetition 0 of a sweep with this seed.
    time_limit
        Stop after this many seconds. Compiling does not count.
    max_work
        Stop after this many units of work on each island.
    target_cost
        Stop at the first plan that costs no more than this.
    islands
        How many islands, or a mapping with the keys of a spec's `islands`.
    workers
        How many worker processes. By default one island runs in this process, and several get a worker for each CPU.
    address
        `"HOST:PORT"` of a Ray cluster, or `"auto"` on one of its nodes.
    on_progress
        Called a few times a second, with an object that has `seconds`, `cost` and `lower_bound`.
    **reading
        Options for `read_instance`.

    Returns
    -------
    Solution
        The best plan found.

    Raises
    ------
    InputError
        If the input is bad, or the algorithm cannot honour a feature of the instance.
    RunError
        If no feasible plan was found.
    KeyboardInterrupt
        On Ctrl-C. It has the best plan so far as `solution`, if there is one.

    Examples
    --------
    >>> solution = mlls_dist.solve("example:weed-9x15", time_limit=5)
    >>> solution.cost, solution.gap
    (3448.0, 0.0)
    """
    options = Options.parse({"seed": seed, "workers": workers, "address": address})
    budget = Budget.parse({"max_work": max_work, "time_limit": time_limit, "target_cost": target_cost})
    registry.look_for_modules()
    with located("islands"):
        layout = Islands.parse(plain_values(islands) if isinstance(islands, Mapping) else {"count": islands})
    if unknown := reading.keys() - Reading.model_fields.keys():
        raise TypeError(f"solve() got an unexpected keyword argument {min(unknown)!r}")
    if not isinstance(instance, Instance):
        instance = read_instance(instance, **reading)
    elif any(value not in (None, {}) for value in reading.values()):
        raise InputError("this instance has been read already; give the reading options to read_instance")
    algorithm = registry.name_of(algorithm)
    configuration = Configuration.resolve(algorithm, params or {}, budget, layout)
    configuration.check_supports(instance)

    run = new_run(instance.fingerprint, configuration, 0, options.seed)
    search = registry.load(configuration.methods[0].target)
    can_share = configuration.is_built_in and issubclass(search, Solver) and search.sends_errands(instance)

    def watch(controller: RunController) -> None:
        if on_progress:
            on_progress(Progress(controller.seconds, controller.best[0], controller.lower_bound))

    if layout.count == 1 and can_share and ((options.workers or 1) > 1 or (address and options.workers is None)):
        result = _run_with_helpers(run, instance, options, watch)
    elif address is None and (
        1 in (layout.count, options.workers) or (options.workers is None and _stays_here(budget))
    ):
        result = run_in_process(RunController(run), instance, watch)
    else:
        result = _run_on_ray(run, instance, options, watch)
    if result.stop == "interrupted":
        raise Interrupted(_solution(run, instance, result)) if result.status == "ok" else KeyboardInterrupt
    if result.status != "ok":
        lacks_capacity = result.status == "infeasible" and "capacity" in instance.features
        advice = "\nAdd that capacity, or give the resource an overtime_cost." * lacks_capacity
        raise RunError(f"{algorithm} on {instance.name}: {result.error}{advice}")
    if result.error:
        warnings.warn(f"{algorithm} on {instance.name}: {result.error}", BoundWarning, stacklevel=2)
    return _solution(run, instance, result)


def _stays_here(budget: Budget) -> bool:
    """Without a time limit, islands that take turns in the caller's task give the same result, and start no actors."""
    from mlls_dist.distributed.runtime import is_inside_a_task

    return sys.platform == "win32" or (budget.time_limit is None and is_inside_a_task())


def run_in_process(controller: RunController, instance: Instance, watch: Watch = lambda _: None) -> RunResult:
    def go_on(controller: RunController) -> bool:
        watch(controller)
        return not interruption.requested

    with deferred_interrupts() as interruption, suppress(KeyboardInterrupt):
        try:
            return run_here(controller, instance, go_on)
        except InputError:  # a method's own limit on size
            raise
        except Exception as error:
            if not interruption.requested:  # else it is how the compiler passed on a KeyboardInterrupt
                return RunResult.of_exception(controller.run.id, error)
    return controller.result(instance)


class _Outcome:
    """A sink that keeps the one result. Checkpoints stay in the coordinator's memory."""

    result: RunResult | None = None

    def add(self, run: Run, result: RunResult) -> None:
        self.result = result

    def save_checkpoint(self, run_id: str, state: bytes) -> None:
        pass

    def has_checkpoint(self, run_id: str) -> bool:
        return False

    def load_checkpoint(self, run_id: str) -> None:
        return None


def _run_with_helpers(run: Run, instance: Instance, options: Options, watch: Watch) -> RunResult:
    """This process counts as one of the workers. Their start is not on the run's clock."""
    from mlls_dist.distributed.errands import ErrandCoordinator
    from mlls_dist.distributed.pool import open_pool

    targets, others = [run.configuration.methods[0].target], options.workers and options.workers - 1
    is_alone = options.address is None
    coordinator: ErrandCoordinator | None = None
    with ExitStack() as on_ray, ExitStack() as stack:

        def call_helpers() -> None:
            nonlocal coordinator
            pool = on_ray.enter_context(open_pool(targets, [], options.address, others, MOST_ERRANDS, _tell))
            coordinator = ErrandCoordinator(pool, run, instance, _tell)
            coordinator.gather()
            stack.enter_context(helped_by(coordinator))

        def between_steps(controller: RunController) -> None:
            nonlocal is_alone
            watch(controller)
            if coordinator and coordinator.has_given_up:
                on_ray.close()  # a Ray that has lost its head would end this process, and the plan with it
            if is_alone and controller.seconds >= SECONDS_ALONE:
                is_alone = False
                try:
                    with clock.paused():  # so that Ctrl-C need not wait
                        call_helpers()
                except (InputError, RunError) as error:
                    _tell(f"Going on without other workers: {error}")

        if not is_alone:
            call_helpers()
        return run_in_process(RunController(run), instance, between_steps)


def _run_on_ray(run: Run, instance: Instance, options: Options, watch: Watch) -> RunResult:
    from mlls_dist.distributed.coordinator import Coordinator
    from mlls_dist.distributed.pool import open_pool

    outcome = _Outcome()
    leader = RunController(run)  # outlives a return to a checkpoint, so that Ctrl-C always gets the best plan seen
    targets, plugins = [method.target for method in run.configuration.methods], bundles_for([run.configuration])
    with (
        open_pool(targets, plugins, options.address, options.workers, run.configuration.islands.count, _tell) as pool,
        deferred_interrupts() as interruption,
    ):
        instances = {run.instance_id: instance}
        coordinator = Coordinator(pool, instances, [run], 1, outcome, options.checkpoint_every, _tell)
        while coordinator.unfinished and not interruption.requested:
            coordinator.poll()
            for long_run in coordinator.long_runs.values():
                leader = min(long_run.controller, leader, key=lambda controller: controller.best)
            watch(leader)
    result = outcome.result or leader.result(instance)
    sys.stderr.write(result.notes.log.text)
    return result


def _tell(message: str) -> None:
    print(message, file=sys.stderr)


def _solution(run: Run, instance: Instance, result: RunResult) -> Solution:
    lots = result.plan.dense(instance.demand.shape)
    verdict = verify(instance, lots)
    method = run.configuration.methods[0]
    return Solution(
        instance=instance.name,
        algorithm=method.name,
        params=method.params,
        seed=run.seed,
        cost=verdict.cost,
        lower_bound=result.lower_bound,
        best_known=best_known(instance.fingerprint),
        stop=str(result.stop),
        seconds=result.seconds,
        work=sum(result.island_work),
        cost_by_kind=verdict.cost_by_kind,
        production=dict(zip(instance.items, lots.tolist(), strict=True)),
        stock=dict(zip(instance.items, shown_stock(instance, verdict).tolist(), strict=True)),
        orders=[order._asdict() for order in orders_of(instance, lots)],
        dates=list(instance.dates) if instance.dates else None,
        resources=resource_loads(instance, verdict),
        backlog=late_demand(instance, verdict),
        notes=list(instance.notes),
        family_setups={one.id: row for one, row in zip(instance.families, verdict.family_setups.tolist(), strict=True)},
        surplus={
            item: made for item, made in zip(instance.items, surplus_of(instance, lots).tolist(), strict=True) if made
        },
    )
