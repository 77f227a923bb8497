"""The process that runs HiGHS: it reads one Request from standard input and writes Events to standard output."""

import math
import os
import pickle
import sys
import threading
from typing import Any, BinaryIO

import numpy as np

from mlls_dist.algorithms.mip.formulation import Formulation
from mlls_dist.algorithms.mip.messages import Event, Request
from mlls_dist.problem.instance import Floats, Instance, Ints
from mlls_dist.problem.verify import verify

# HiGHS's own is 1e-6, which lets a millionth of a large lot through a closed setup.
FEASIBILITY_TOLERANCE = 1e-7
DUST = 1e-9
# A bound is reported when it has risen by this share.
BOUND_STEP = 1e-6


class Run:
    def __init__(self, request: Request, output: BinaryIO) -> None:
        self.request, self.output = request, output
        self.formulation = Formulation(request.instance, request.formulation)
        self.bound = 0.0

    def solve(self) -> None:
        request, setups = self.request, self.formulation.setups
        highs = self.formulation.program.to_highs(binary=setups)
        highs.setOptionValue("random_seed", request.seed % 2**31)
        highs.setOptionValue("mip_rel_gap", request.gap)
        highs.setOptionValue("mip_abs_gap", 0.0)
        highs.setOptionValue("mip_feasibility_tolerance", FEASIBILITY_TOLERANCE)
        if request.max_nodes is not None:
            highs.setOptionValue("mip_max_nodes", request.max_nodes)
        if request.start is not None:
            highs.setSolution(setups.size, setups.ravel().astype(np.int32), request.start.ravel().astype(np.float64))
        highs.cbMipImprovingSolution.subscribe(self._report_plan)
        highs.cbMipInterrupt.subscribe(self._report_bound)
        highs.run()

        status, info = highs.getModelStatus().name, highs.getInfo()
        if status not in ("kOptimal", "kSolutionLimit", "kInfeasible", "kUnboundedOrInfeasible"):
            raise RuntimeError(f"HiGHS ended with the status {status}")
        solution = highs.getSolution()
        lots = self._lots(np.array(solution.col_value)) if solution.value_valid else None
        bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else None
        self._send(Event(lots, bound, is_last=True))

    def _report_plan(self, event: Any) -> None:
        self._send(Event(self._lots(np.array(event.data_out.mip_solution)), None))

    def _report_bound(self, event: Any) -> None:
        if self.bound * (1 + BOUND_STEP) < event.data_out.mip_dual_bound < math.inf:
            self.bound = event.data_out.mip_dual_bound
            self._send(Event(None, self.bound))

    def _lots(self, solution: Floats) -> Floats | None:
        instance = self.request.instance
        is_open = solution[self.formulation.setups] > 0.5
        lots = _tidy(self.formulation.lots(solution) * is_open)
        return _lots_for(instance, is_open) if verify(instance, lots).violations else lots

    def _send(self, event: Event) -> None:
        pickle.dump(event, self.output)
        self.output.flush()


def _tidy(lots: Floats) -> Floats:
    whole = lots.round()
    return np.maximum(np.where(abs(lots - whole) < DUST * np.maximum(whole, 1), whole, lots), 0.0) + 0.0


def _lots_for(instance: Instance, is_open: np.ndarray) -> Floats | None:
    """The best lots for these setups, for when HiGHS's own lean on its tolerances."""
    formulation = Formulation(instance, "textbook")
    no_columns: Ints = np.zeros(0, np.int64)
    highs = formulation.program.to_highs(binary=no_columns)
    fixed = is_open.ravel().astype(np.float64)
    highs.changeColsBounds(len(fixed), formulation.setups.ravel().astype(np.int32), fixed, fixed)
    highs.run()
    if highs.getModelStatus().name != "kOptimal":
        return None
    return _tidy(formulation.lots(np.array(highs.getSolution().col_value)) * is_open)


def _end_with_parent() -> None:
    """The parent holds standard input open for as long as it lives."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def main() -> None:
    output = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # so that nothing HiGHS prints falls among the events
    request = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    Run(request, output).solve()


if __name__ == "__main__":
    main()
