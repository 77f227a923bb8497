"""Cuts from the choice between opening and closing one setup, by Bonami's (2012) membership linear program.

A point that has the setup open to the degree f should be a mixture: a part z in which it is open, which meets f times
each row's limits, and a rest which meets 1 - f times them. If z cannot have the setup at f, the duals give a cut.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from mlls_dist.problem.instance import Flags, Floats, Ints
from mlls_dist.solvers.mip.program import Arrays

LEAST_FRACTION = 0.03
LEAST_VIOLATION = 0.01
# Cuts come in units of the setup, times this.
SCALE = 100.0
# In units of the setup. Cuts that meet at a plan to within HiGHS's tolerance have led it to false proofs.
MARGIN = 1e-5


class Cut(NamedTuple):
    columns: Ints
    values: Floats
    upper: float
    is_lifted: bool = False  # else it is exact, and follows from the data alone


class Rows(NamedTuple):
    matrix: Any  # compressed by rows
    lower: Floats
    upper: Floats
    is_lifted: Flags

    @classmethod
    def of(cls, cuts: list[Cut], width: int) -> Self:
        columns, values, upper, is_lifted = zip(*cuts, strict=True)
        parts = np.concatenate(values), np.concatenate(columns), np.cumsum([0, *map(len, columns)])
        return cls(
            sparse.csr_array(parts, (len(cuts), width)),
            np.full(len(cuts), -np.inf),
            np.array(upper),
            np.array(is_lifted),
        )

    def some(self, rows: Ints) -> "Rows":
        return Rows(self.matrix[rows], self.lower[rows], self.upper[rows], self.is_lifted[rows])

    def joined(self, other: "Rows") -> "Rows":
        matrix = sparse.vstack([self.matrix, other.matrix], format="csr")
        lower, upper = np.concatenate([self.lower, other.lower]), np.concatenate([self.upper, other.upper])
        return Rows(matrix, lower, upper, np.concatenate([self.is_lifted, other.is_lifted]))


def lift_and_project(
    rows: Rows, column_upper: Floats, largest: float, point: Floats, columns: Ints, setups: Ints
) -> Iterator[Cut]:
    """From the rows that lie within `columns`, which begin with `setups`. No column need exceed `largest`."""
    fractional = np.flatnonzero(abs(point[setups] - 0.5) < 0.5 - LEAST_FRACTION)
    if not len(fractional):
        return
    outside = np.ones(len(point))
    outside[columns] = 0
    inner = rows.some(np.flatnonzero((abs(rows.matrix) @ outside == 0) & np.isfinite(rows.upper)))
    matrix, count, nothing = inner.matrix[:, columns], len(inner.upper), np.zeros(len(columns))
    arrays = Arrays(
        nothing, column_upper[columns], inner.lower, inner.upper, matrix.indptr, matrix.indices, matrix.data
    )
    highs = arrays.to_highs(presolve="off")
    row_numbers, column_numbers = np.arange(count, dtype=np.int32), np.arange(len(columns), dtype=np.int32)
    # From here on, the columns' own limits count as rows.
    lower, upper = np.concatenate([inner.lower, nothing]), np.concatenate([inner.upper, arrays.upper])
    activity = np.concatenate([matrix @ point[columns], point[columns]]).clip(lower, upper)
    transposed, size = matrix.T.tocsr(), np.minimum(arrays.upper, largest)

    for setup in fractional.tolist():
        degree = point[columns[setup]]
        open_lower, open_upper = degree * lower, degree * upper
        rest_lower, rest_upper = activity - (1 - degree) * upper, activity - (1 - degree) * lower
        least = np.maximum(open_lower, rest_lower)
        most = np.maximum(np.minimum(open_upper, rest_upper), least)
        highs.changeRowsBounds(count, row_numbers, least[:count], most[:count])
        highs.changeColsBounds(len(columns), column_numbers, least[count:], most[count:])
        highs.changeColCost(setup, -1.0)
        highs.run()
        if highs.getModelStatus().name == "kOptimal" and -highs.getObjectiveValue() < degree * (1 - LEAST_VIOLATION):
            # Any duals give a valid cut, as those of the columns are worked out here to make up the difference.
            row_duals = -np.array(highs.getSolution().row_dual)
            duals = np.concatenate([row_duals, (column_numbers == setup) - transposed @ row_duals])
            of_open = np.where(duals > 0, open_upper <= rest_upper + 1e-9, open_lower >= rest_lower - 1e-9)
            terms = duals * np.where((duals > 0) == of_open, upper, lower)
            of_rest = duals * ~of_open
            values = -(transposed @ of_rest[:count] + of_rest[count:])
            values[setup] += 1 - terms.sum()
            is_tiny = (abs(values) * size < 1e-9) | (abs(values) < 1e-10)
            margin = MARGIN + (np.maximum(-values, 0) * size)[is_tiny].sum()
            if abs(values).max() < 1e6:
                yield Cut(columns[~is_tiny], SCALE * values[~is_tiny], SCALE * (margin - terms[~of_open].sum()), True)
        highs.changeColCost(setup, 0.0)
