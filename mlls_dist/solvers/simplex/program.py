"""Sets a linear program up for the kernels."""

from typing import Any

import numpy as np
from scipy import sparse

from mlls_dist.kernels.reference import by_reference
from mlls_dist.solvers.mip.program import MOST_COST, Arrays
from mlls_dist.solvers.simplex.bands import MARGIN, bands_of
from mlls_dist.solvers.simplex.elimination import new_workspace
from mlls_dist.solvers.simplex.factors import MOST_ETAS, Sparse, new_factors
from mlls_dist.solvers.simplex.pivots import AT_ZERO, Point, Simplex

FILL = 3  # each triangle has room for this many times the program's entries


def lines_of(matrix: Any) -> Sparse:
    """The rows of a matrix that is compressed by rows, or the columns of one that is by columns."""
    return Sparse(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data.astype(np.float64))


def new_simplex(arrays: Arrays) -> Simplex:
    """For columns with finite limits, and rows that are equations or upper limits. It is not yet solved."""
    count, has_slack = len(arrays.row_upper), arrays.row_lower < arrays.row_upper
    matrix, order = arrays.matrix, np.argsort(~has_slack, kind="stable")
    columns = sparse.hstack([matrix, sparse.eye_array(count, format="csc")[:, order]], format="csc")
    width, live = columns.shape[1], matrix.shape[1] + has_slack.sum()
    own, room = (matrix.shape[1] + order.argsort()).astype(np.uint32), FILL * columns.nnz + count
    most_slack = np.maximum(arrays.row_upper - matrix.minimum(0) @ arrays.upper, 0) * has_slack
    place = np.zeros(width, np.int32)
    place[own] = np.arange(count)

    def new_point() -> Point:
        return Point(np.zeros(count), np.ones(count), np.zeros(live), np.full(width, AT_ZERO, np.int8))

    lp = Simplex(
        columns=lines_of(columns),
        rows=lines_of(columns[:, :live].tocsr()),
        bands=bands_of(columns[:, :live]),
        due=arrays.row_upper.copy(),
        own=own,
        cost=np.pad(np.minimum(arrays.cost, MOST_COST), (0, count)),
        limit=np.concatenate([arrays.upper, most_slack[order]]),
        place=place,
        basis=own.copy(),
        limit_at=np.zeros(count),
        now=new_point(),
        kept=new_point(),
        left=np.zeros(MOST_ETAS, np.uint32),
        counts=np.zeros(3, np.int64),
        totals=np.zeros(2),
        factors=new_factors(count, 2 * room),
        work=new_workspace(count, width, room),
        column=np.zeros(count),
        inverse_row=np.zeros(count + 2 * MARGIN),
        pivot_row=np.zeros(live + MARGIN),
    )
    return by_reference(lp)
