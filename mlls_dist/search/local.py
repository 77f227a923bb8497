"""Runs with all of their islands in this process."""

from collections.abc import Callable
from contextlib import closing

from mlls_dist.problem.instance import Instance
from mlls_dist.search import clock
from mlls_dist.search.result import RunResult
from mlls_dist.search.shard import Shard
from mlls_dist.search.steering import Steering

STEP_SECONDS = 0.25


def drive(steering: Steering, shard: Shard, seconds: float) -> None:
    """Go on for about `seconds`, or until the run stops."""
    last = clock.now()
    end = last + seconds
    while not steering.stop and last < end:
        reply = shard.step(steering.next_step(end - last))
        now = clock.now()
        steering.absorb([reply], now - last)
        last = now


def run_here(steering: Steering, instance: Instance, go_on: Callable[[Steering], bool] = lambda _: True) -> RunResult:
    """To the end, or until `go_on`, asked a few times a second, says no. An algorithm's exceptions pass through."""
    with closing(Shard(steering.run, instance)) as shard:
        while True:
            drive(steering, shard, STEP_SECONDS)
            if steering.stop or not go_on(steering):
                return steering.result(instance)
