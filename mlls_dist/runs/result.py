"""What a run leaves behind, compact enough to send by the thousand."""

import traceback
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np

from mlls_dist.errors import InputError, RunError
from mlls_dist.problem.instance import Floats
from mlls_dist.runs.notes import Notes

Status = Literal["ok", "failed", "infeasible"]
PROVED_INFEASIBLE = "proved_infeasible"  # a `stop`
WORKER_LOST = "worker_lost"  # the `stop` of a run that failed for that reason

TRACE = np.dtype([("island", "i4"), ("work", "i8"), ("seconds", "f8"), ("cost", "f8"), ("lower_bound", "f8")])
MIGRATION = np.dtype(
    [
        ("epoch", "i8"),
        ("work", "i8"),
        ("seconds", "f8"),
        ("source", "i4"),
        ("target", "i4"),
        ("cost", "f8"),
        ("taken", "?"),
    ]
)
MOVE = np.dtype(
    [("island", "i4"), ("work", "i8"), ("operator", "U24"), ("distance", "i4"), ("range", "i4"), ("gain", "f8")]
)


class SparseLots(NamedTuple):
    cells: bytes  # int32: item * periods + period
    quantities: bytes  # float64

    @classmethod
    def of(cls, lots: Floats) -> Self:
        flat = np.asarray(lots, dtype=np.float64).ravel()
        cells = flat.nonzero()[0]
        return cls(cells.astype(np.int32).tobytes(), flat[cells].tobytes())

    def dense(self, shape: tuple[int, ...]) -> Floats:
        lots = np.zeros(shape)
        lots.ravel()[np.frombuffer(self.cells, np.int32)] = np.frombuffer(self.quantities)
        return lots


@dataclass(slots=True)
class RunResult:
    """Arrays are bytes here, which pickle many times faster."""

    run_id: str
    status: Status
    error: str | None = None  # of a run that is ok, a warning
    stop: str | None = None  # what ended the run
    cost: float | None = None
    lower_bound: float | None = None
    island_work: Sequence[int] = ()
    epochs: int = 0
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    plan: SparseLots = SparseLots(b"", b"")  # noqa: RUF009 (immutable)
    trace: bytes = b""  # TRACE records
    migrations: bytes = b""  # MIGRATION records
    moves: bytes = b""  # MOVE records
    load: bytes = b""  # float64, resources x periods
    notes: Notes = Notes()  # noqa: RUF009

    @classmethod
    def of_exception(cls, run_id: str, error: BaseException) -> Self:
        if isinstance(error, InputError | RunError):
            return cls(run_id, "failed", str(error))
        summary = "".join(traceback.format_exception_only(error)).strip()
        text = f"{summary[:2000]}\n{''.join(traceback.format_tb(error.__traceback__, limit=-4))}".rstrip()
        return cls(run_id, "failed", text.encode(errors="replace").decode())
