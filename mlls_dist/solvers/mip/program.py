"""A linear program with some binary columns, assembled from whole arrays of columns, rows and coefficients."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mlls_dist.problem.instance import Floats, Ints

# The index of a column or row that was left out. Its terms are left out too.
ABSENT = -1
NO_COLUMNS: Ints = np.zeros(0, np.int64)
# HiGHS's own is 1e-6, which lets a millionth of a large lot through a closed setup.
FEASIBILITY_TOLERANCE = 1e-7
# In standard units, a cost above this only serves to forbid. Lowering it keeps bounds valid, and HiGHS's sums sound.
MOST_COST = 2.0**40
WITHOUT_HEURISTICS = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
FOR_THE_BOUND = WITHOUT_HEURISTICS | {"mip_allow_restart": False, "mip_pscost_minreliable": 2}


class Arrays(NamedTuple):
    """Columns run from 0 to `upper`. Row r's terms are columns[first[r] : first[r + 1]], with those `values`."""

    cost: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    first: Ints
    columns: Ints
    values: Floats

    @property
    def matrix(self) -> Any:
        from scipy import sparse

        return sparse.csr_array((self.values, self.columns, self.first), (len(self.row_upper), len(self.cost)))

    def to_highs(self, binary: Ints = NO_COLUMNS, **options: object) -> Any:
        """A quiet, single-threaded HiGHS that holds this program."""
        import highspy

        integrality = np.zeros(len(self.cost), np.int32)
        integrality[binary] = 1
        highs = highspy.Highs()
        usual = {"output_flag": False, "threads": 1, "mip_feasibility_tolerance": FEASIBILITY_TOLERANCE}
        for name, value in (usual | options).items():
            highs.setOptionValue(name, value)
        status = highs.passModel(
            len(self.cost),
            len(self.row_upper),
            len(self.values),
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            np.minimum(self.cost, MOST_COST),
            np.zeros(len(self.cost)),
            self.upper,
            self.row_lower,
            self.row_upper,
            self.first[:-1].astype(np.int32),
            self.columns.astype(np.int32),
            self.values,
            integrality,
        )
        if status == highspy.HighsStatus.kError:
            raise ValueError("HiGHS refuses the model; its costs or quantities may be too large")
        return highs


class Program:
    def __init__(self) -> None:
        self._cost: list[Floats] = [np.zeros(0)]
        self._column_upper: list[Floats] = [np.zeros(0)]
        self._periods: list[Ints] = [NO_COLUMNS]
        self._row_lower: list[Floats] = [np.zeros(0)]
        self._row_upper: list[Floats] = [np.zeros(0)]
        self._entries: list[tuple[Ints, Ints, Floats]] = [(NO_COLUMNS, NO_COLUMNS, np.zeros(0))]
        self.column_count = self.row_count = 0

    def add_columns(self, cost: Floats, upper: ArrayLike = np.inf, where: ArrayLike = True) -> Ints:
        """Variables from 0 up. Returns their indices, in the shape of `cost`, whose second axis is for periods."""
        columns = _number(self.column_count, cost.shape, where)
        self._cost.append(cost[columns != ABSENT])
        self._column_upper.append(np.broadcast_to(upper, cost.shape)[columns != ABSENT])
        self._periods.append(np.nonzero(columns != ABSENT)[-1] * (cost.ndim > 1))
        self.column_count += len(self._cost[-1])
        return columns

    def add_rows(self, upper: Floats, equal: bool = False, where: ArrayLike = True) -> Ints:
        rows = _number(self.row_count, upper.shape, where)
        upper = upper[rows != ABSENT]
        self._row_upper.append(upper)
        self._row_lower.append(upper if equal else np.full(len(upper), -np.inf))
        self.row_count += len(upper)
        return rows

    def add_terms(self, rows: Ints, columns: Ints, coefficients: ArrayLike) -> None:
        """The three are broadcast together. No pair of row and column may come twice."""
        rows, columns, values = np.broadcast_arrays(rows, columns, np.asarray(coefficients, dtype=np.float64))
        used = (values != 0) & (rows != ABSENT) & (columns != ABSENT)
        self._entries.append((rows[used], columns[used], values[used]))

    def periods(self) -> Ints:
        """By column."""
        return np.concatenate(self._periods)

    def arrays(self) -> Arrays:
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        upper = np.concatenate(self._column_upper)
        # A column that must be 0 may belong to an item that is never made, whose units are then arbitrary.
        counted = np.flatnonzero(upper[columns] > 0)
        order = counted[np.argsort(rows[counted], kind="stable")]
        return Arrays(
            np.concatenate(self._cost) * (upper > 0),
            upper,
            np.concatenate(self._row_lower),
            np.concatenate(self._row_upper),
            np.searchsorted(rows[order], np.arange(self.row_count + 1)),
            columns[order],
            values[order],
        )


def iteration_effort(entries: int) -> int:
    """Of HiGHS's simplex method on a program with so many, in the job stack's terms."""
    return 5_000 + 3 * entries


def _number(first: int, shape: tuple[int, ...], where: ArrayLike) -> Ints:
    present = np.broadcast_to(where, shape)
    return np.where(present, first - 1 + present.cumsum().reshape(shape), ABSENT)
