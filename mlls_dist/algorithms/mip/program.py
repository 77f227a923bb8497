"""A linear program with some binary columns, assembled from whole arrays of columns, rows and coefficients."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mlls_dist.problem.instance import Floats, Ints


class Program:
    def __init__(self) -> None:
        self._cost: list[Floats] = []
        self._column_upper: list[Floats] = []
        self._row_lower: list[Floats] = []
        self._row_upper: list[Floats] = []
        self._entries: list[tuple[Ints, Ints, Floats]] = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]
        self._column_count = self._row_count = 0

    def add_columns(self, cost: Floats, upper: ArrayLike = np.inf) -> Ints:
        """Variables from 0 up. Returns their indices, in the shape of `cost`."""
        self._cost.append(cost.ravel())
        self._column_upper.append(np.broadcast_to(upper, cost.shape).ravel())
        self._column_count += cost.size
        return np.arange(self._column_count - cost.size, self._column_count).reshape(cost.shape)

    def add_rows(self, upper: Floats, equal: bool = False) -> Ints:
        self._row_upper.append(upper.ravel())
        self._row_lower.append(upper.ravel() if equal else np.full(upper.size, -np.inf))
        self._row_count += upper.size
        return np.arange(self._row_count - upper.size, self._row_count).reshape(upper.shape)

    def add_terms(self, rows: Ints, columns: Ints, coefficients: ArrayLike) -> None:
        """The three are broadcast together. No pair of row and column may come twice."""
        rows, columns, values = np.broadcast_arrays(rows, columns, np.asarray(coefficients, dtype=np.float64))
        used = values != 0
        self._entries.append((rows[used], columns[used], values[used]))

    def to_highs(self, binary: Ints) -> Any:
        """A quiet, single-threaded HiGHS that holds this program."""
        import highspy

        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        order = np.argsort(columns, kind="stable")
        integrality = np.zeros(self._column_count, np.int32)
        integrality[binary] = 1
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 1)
        status = highs.passModel(
            self._column_count,
            self._row_count,
            len(values),
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            np.concatenate(self._cost),
            np.zeros(self._column_count),
            np.concatenate(self._column_upper),
            np.concatenate(self._row_lower),
            np.concatenate(self._row_upper),
            np.searchsorted(columns[order], np.arange(self._column_count)).astype(np.int32),
            rows[order].astype(np.int32),
            values[order],
            integrality,
        )
        if status == highspy.HighsStatus.kError:
            raise ValueError("HiGHS refuses the model; its costs or quantities may be too large")
        return highs
