"""A bound from branching in each run of periods by itself. Their gains add up, where one tree's nodes would multiply.

Each row belongs to one block, which has its own copy of the row's columns. The linear program's duals divide a column's
cost among its copies, so the blocks' linear programs together are worth the whole one.
A copy costs the duals times its entries in the block's rows, and the one in the column's own period also has the
reduced cost.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from mlls_dist.problem.instance import Ints
from mlls_dist.solvers.mip.program import FOR_THE_BOUND, Arrays, iteration_effort

NODES = 1_500
ITERATIONS_AT_CALLBACK = 60
SETUP_WEIGHT = 10  # a row goes to the block that has most of its columns, with a setup counting as this many
DOUBT = 1e-6  # what HiGHS's tolerances may have added to a block's bound, as a share of the whole


def bounds_by_blocks(arrays: Arrays, binaries: Ints, block_of: Ints, spend: Callable[[int], None]) -> Iterator[float]:
    """`block_of` is by column. Each bound holds for the whole program, and is at least the one before."""
    whole = arrays.to_highs()
    whole.run()
    if whole.getModelStatus().name != "kOptimal":
        return
    spend(whole.getInfo().simplex_iteration_count * iteration_effort(len(arrays.values)))
    matrix, duals, bound = arrays.matrix, np.array(whole.getSolution().row_dual), whole.getObjectiveValue()
    reduced, pattern = arrays.cost - matrix.T @ duals, matrix.astype(np.bool_).astype(np.float64)
    is_binary, last = np.isin(np.arange(len(block_of)), binaries), block_of.max()
    votes = sparse.csr_array((1 + SETUP_WEIGHT * is_binary + 0.01 * block_of, (range(len(block_of)), block_of)))
    owner = (pattern @ votes).argmax(axis=1)

    for block in dict.fromkeys([0, last, *range(last)]):  # the ends have one boundary, and gain most
        is_home, is_own = block_of == block, owner == block
        has_column = is_home | (pattern.T @ is_own > 0)
        has_row = pattern @ ~has_column == 0
        cost, part = matrix.T @ (duals * is_own) + reduced * is_home, matrix[has_row][:, has_column]
        limits = arrays.upper[has_column], arrays.row_lower[has_row], arrays.row_upper[has_row]
        program = Arrays(cost[has_column], *limits, part.indptr, part.indices, part.data)
        bound += max(_gain(program, np.flatnonzero((is_binary & is_home)[has_column]), spend) - DOUBT * bound, 0.0)
        yield bound


def _gain(program: Arrays, binaries: Ints, spend: Callable[[int], None]) -> float:
    """Of branching, over the linear program."""
    linear = program.to_highs()
    linear.run()
    if linear.getModelStatus().name != "kOptimal" or not len(binaries):
        return 0.0
    highs = program.to_highs(binaries, **FOR_THE_BOUND, mip_rel_gap=0.0, mip_max_nodes=NODES)
    highs.cbMipInterrupt.subscribe(lambda _: spend(ITERATIONS_AT_CALLBACK * iteration_effort(len(program.values))))
    highs.run()
    is_sound = highs.getModelStatus().name in ("kOptimal", "kSolutionLimit")
    return float(highs.getInfo().mip_dual_bound - linear.getObjectiveValue()) if is_sound else 0.0
