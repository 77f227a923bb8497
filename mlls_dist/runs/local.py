"""Runs with all of their islands in this process."""

from collections.abc import Callable
from contextlib import closing, nullcontext

from mlls_dist.methods.plugins.importing import users_imports
from mlls_dist.problem.instance import Instance
from mlls_dist.runs import clock
from mlls_dist.runs.controller import RunController
from mlls_dist.runs.result import RunResult
from mlls_dist.runs.shard import Shard

STEP_SECONDS = 0.25


def drive(controller: RunController, shard: Shard, seconds: float) -> None:
    """Go on for about `seconds`, or until the run stops."""
    last = clock.now()
    end = last + seconds
    while not controller.stop and last < end:
        reply = shard.step(controller.next_step(end - last))
        now = clock.now()
        controller.absorb([reply], now - last)
        last = now


def run_here(
    controller: RunController, instance: Instance, go_on: Callable[[RunController], bool] = lambda _: True
) -> RunResult:
    """To the end, or until `go_on`, asked a few times a second, says no. An algorithm's exceptions pass through."""
    imports = nullcontext() if controller.run.configuration.is_built_in else users_imports()
    with imports, closing(Shard(controller.run, instance)) as shard:
        drive(controller, shard, STEP_SECONDS)
        while not controller.stop and go_on(controller):
            drive(controller, shard, STEP_SECONDS)
    controller.notes = shard.take_notes()
    return controller.result(instance)
