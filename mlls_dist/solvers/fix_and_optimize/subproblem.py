"""A part of a plan as a small mixed-integer program. It is built and solved in the HiGHS process."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mlls_dist.problem.instance import Flags, Floats, Instance
from mlls_dist.problem.verify import verify
from mlls_dist.solvers.fix_and_optimize.part import Part, PartModel
from mlls_dist.solvers.lot_limits import largest_lots
from mlls_dist.solvers.mip.program import ABSENT, WITHOUT_HEURISTICS

NODES = 50
OPTIONS = WITHOUT_HEURISTICS | {
    "mip_rel_gap": 0.0,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_find_analytic_centre": False,
}
# A subproblem is solved once it cannot save more than this share of the plan's cost.
LEAST_GAIN = 1e-6


class Outcome(NamedTuple):
    lots: Floats | None
    is_solved: bool  # else the node limit ended it
    iterations: int


class Subproblem(NamedTuple):
    instance: Instance
    lots: Floats  # this and the next three are a `Part`
    is_open: Flags
    free: Flags
    movable: Flags
    penalty: float | None  # for a unit of load that is over a hard capacity; None forbids it
    seed: int

    def run(self, send: Callable[[Outcome], None]) -> None:
        send(self.solve())

    def solve(self) -> Outcome:
        fits = largest_lots(self.instance) if self.penalty is None else np.full(self.lots.shape, np.inf)
        model = PartModel(self.instance, Part(*self[1:5]), fits, self.penalty or np.inf)
        binary = model.setups != ABSENT
        highs = model.program.arrays().to_highs(
            model.integers,
            **OPTIONS,
            mip_max_nodes=NODES,
            mip_abs_gap=LEAST_GAIN * verify(self.instance, self.lots).cost,
            random_seed=self.seed,
        )
        if binary.any():
            start = model.start
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        highs.run()
        solution, iterations = highs.getSolution(), max(highs.getInfo().simplex_iteration_count, 0)
        is_solved = highs.getModelStatus().name != "kSolutionLimit"
        if not solution.value_valid or not model.program.column_count:
            return Outcome(None, is_solved, iterations)
        values = np.array(solution.col_value)
        is_open = np.where(binary, values[model.setups] > 0.5, model.is_open)
        lots = np.where(model.varies, model.lots(values), self.lots)
        if lots[binary & ~is_open].any():  # through a setup that is closed only to within HiGHS's tolerance
            return self._replace(is_open=is_open, free=np.zeros_like(binary)).solve()._replace(is_solved=is_solved)
        return Outcome(lots, is_solved, iterations)
