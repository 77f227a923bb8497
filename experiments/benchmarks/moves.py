"""IVND's moves a second, beside full decoding and a plain numba IVND. Needs the dj2000 set.

Each side runs on each instance in turn, so that both see the same machine. Starts are on the clock of both.
"""

import time
from pathlib import Path

import numpy as np
import plain_ivnd

from mlls_dist.formats.sources import find_instance_files, read_instance_file
from mlls_dist.kernels.decode import decode, new_plan
from mlls_dist.kernels.jit import kernel
from mlls_dist.kernels.model import model_of
from mlls_dist.kernels.randomized_start import new_starter, randomized_start
from mlls_dist.kernels.rng import new_stream
from mlls_dist.methods.local_search.ivnd import Ivnd, IvndParams

MOVES = 200_000


@kernel
def decode_repeatedly(model, plan, count):
    for _ in range(count):
        decode(model, plan)


def ours(instance):
    search = Ivnd(instance, IvndParams(patience=10**9), seed=1)
    work = 0
    while work < MOVES:
        work += search.advance(MOVES - work)
    return work, search.cost


def plain(instance):
    model = model_of(instance)
    plan, starter, stream = new_plan(model), new_starter(model), new_stream(1)
    costs = model.setup_cost[:, 0].copy(), model.holding_cost[:, 0].copy(), model.demand
    bom = model.first_parent, model.parent, model.first_component, model.component
    plain_ivnd.seed(1)
    work, best = 0, np.inf
    while work < MOVES:
        randomized_start(model, plan, starter, stream, False)
        cost, tried = plain_ivnd.descend(*costs, *bom, plan.lots, 200, 5)
        work, best = work + tried, min(best, cost)
    return work, best


def full_decoding(instance):
    model = model_of(instance)
    plan = new_plan(model)
    cost = randomized_start(model, plan, new_starter(model), new_stream(1), False)
    count = 20_000_000 // plan.lots.size
    decode_repeatedly(model, plan, count)
    return count, cost


def main():
    sides = {"ivnd": ours, "plain numba IVND": plain, "full decoding": full_decoding}
    for name in ("medium", "large"):
        instances = [read_instance_file(path) for path in find_instance_files(f"dj2000/{name}", Path())]
        for side in sides.values():
            side(instances[0])  # compiles
        seconds_each, costs = {side: [] for side in sides}, {side: [] for side in sides}
        for instance in instances:
            for side, function in sides.items():
                began = time.perf_counter()
                work, cost = function(instance)
                seconds_each[side].append((time.perf_counter() - began) / work)
                costs[side].append(cost)
        for side in sides:
            slower = np.array(seconds_each[side]) / seconds_each["ivnd"]
            print(
                f"{name:7} {side:17} {1 / np.mean(seconds_each[side]):12,.0f} a second; "
                f"ivnd is {np.mean(seconds_each[side]) / np.mean(seconds_each['ivnd']):5.2f} times that "
                f"(least {slower.min():5.2f}); mean cost {np.mean(costs[side]):,.0f}"
            )


if __name__ == "__main__":
    main()
