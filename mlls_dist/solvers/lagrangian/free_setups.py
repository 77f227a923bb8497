"""The linear program that is left if setups are free. It tells what stock is worth where surplus could use it up."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from mlls_dist.problem.instance import Floats, Instance, per_instance
from mlls_dist.solvers.mip.builder import Builder, tidy

# HiGHS cannot be interrupted here, so these keep it to about a second. The second is for pivots times lots.
MOST_LOTS, MOST_WORK = 16_000, 200_000_000


class FreeSolution(NamedTuple):
    lots: Floats
    stock_price: Floats  # items x periods: what it would save if the stock could fall a unit below 0


@per_instance
def solve_with_free_setups(instance: Instance) -> FreeSolution | None:
    """None if that would take too long."""
    if instance.demand.size > MOST_LOTS:
        return None
    # A thread of its own, because HiGHS holds each to its first number of threads, and a caller may use another.
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(_solve, instance).result()


def _solve(instance: Instance) -> FreeSolution | None:
    due, builder = instance.demand.copy(), Builder(instance, has_setup=False)
    due[:, 0] -= instance.initial_stock
    most_lot = np.where(np.arange(instance.periods) >= instance.earliest[:, None], np.inf, 0.0)
    layer = builder.add_layer(np.arange(len(due)), due, most_lot)
    try:
        highs = builder.program.arrays().to_highs(simplex_iteration_limit=MOST_WORK // due.size)
    except ValueError:  # numbers that HiGHS refuses
        return None
    highs.run()
    if highs.getModelStatus().name != "kOptimal":
        return None
    solution = highs.getSolution()
    lots = tidy(np.array(solution.col_value)[layer.lots])
    return FreeSolution(lots, np.array(solution.col_dual)[layer.stock].clip(min=0))
