"""A part of a plan as a small mixed-integer program. It is built and solved in the HiGHS process."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mlls_dist.problem.instance import Flags, Floats, Instance
from mlls_dist.problem.netting import add_draws, closing_stock, latest_lots
from mlls_dist.problem.resources import loads_of
from mlls_dist.problem.verify import verify
from mlls_dist.solvers.lot_limits import largest_lots
from mlls_dist.solvers.mip.builder import Builder, Layer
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
    """The tables are items x periods."""

    instance: Instance
    lots: Floats  # a plan that meets all demand, but may overload resources
    is_open: Flags  # the setups that stay as they are; at least those of `lots`
    free: Flags  # the setups to choose
    movable: Flags  # the lots that may change: for each item one run of periods, which covers its free setups
    penalty: float | None  # for a unit of load that is over a hard capacity; None forbids it
    seed: int

    def run(self, send: Callable[[Outcome], None]) -> None:
        send(self.solve())

    def solve(self) -> Outcome:
        model = _Model(self)
        binary = model.setups != ABSENT
        highs = model.program.arrays().to_highs(
            model.setups[binary],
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
        is_open = np.where(binary, values[model.setups] > 0.5, self.is_open)
        lots = np.where(model.varies, model.lots(values), self.lots)
        if lots[binary & ~is_open].any():  # through a setup that is closed only to within HiGHS's tolerance
            return self._replace(is_open=is_open, free=np.zeros_like(binary)).solve()._replace(is_solved=is_solved)
        return Outcome(lots, is_solved, iterations)


class _Model(Builder):
    """Only what may change has a column. The right-hand sides are what those columns add up to in the given plan."""

    def __init__(self, problem: Subproblem) -> None:
        instance, lots, movable = problem.instance, problem.lots, problem.movable
        possible = movable & (np.arange(instance.periods) >= instance.earliest[:, None])
        free = problem.free & possible
        varies = possible & (free | problem.is_open | (lots > 0))
        super().__init__(instance, has_setup=free)
        self.problem, self.varies = problem, varies

        total = (lots.cumsum(axis=1) * movable).max(axis=1, keepdims=True)
        fits = np.maximum(largest_lots(instance), lots) if problem.penalty is None else np.inf
        most = np.where(varies, np.minimum(total, fits) * (free | problem.is_open), lots)
        due = latest_lots(instance, lots * ~varies, most)
        most = np.minimum(most, np.maximum(total - due.cumsum(axis=1) + due, lots))

        held = closing_stock(instance, lots)
        layer = self._add_lots(most, held)
        overtime = self._add_loads(free)
        self.start = np.zeros(self.program.column_count)
        given = (self.setups, lots > 0), (layer.lots, lots), (layer.stock, held.clip(0)), (self.overtime, overtime)
        for columns, values in given:
            self.start[columns[columns != ABSENT]] = values[columns != ABSENT]

    def _add_lots(self, most: Floats, held: Floats) -> Layer:
        instance, varies = self.instance, self.varies
        arcs = np.flatnonzero(varies[instance.arc_parent].any(axis=1))
        made, drawn, touched = self.problem.lots * varies, np.zeros(varies.shape), varies.astype(np.float64)
        add_draws(instance, arcs, made, drawn)
        add_draws(instance, arcs, touched.copy(), touched)

        begun = np.logical_or.accumulate(touched > 0, axis=1)
        unfinished = np.logical_or.accumulate(touched[:, ::-1] > 0, axis=1)[:, ::-1]
        carries = begun & np.pad(unfinished[:, 1:], ((0, 0), (0, 1)))
        due = made - drawn - np.diff(held * carries, axis=1, prepend=0)
        items = np.arange(len(varies))
        return self.add_layer(items, due, most, has_lot=varies, has_stock=carries, has_balance=begun & unfinished)

    def _add_loads(self, free: Flags) -> Floats:
        """Returns the given plan's overtime."""
        problem, resources = self.problem, self.resources
        load = loads_of(resources, problem.lots)
        price = np.where(resources.overtime_cost < np.inf, resources.overtime_cost, problem.penalty or np.inf)
        capacity = np.where((price < np.inf)[:, None], resources.capacity, np.maximum(resources.capacity, load))
        taken = loads_of(resources, problem.lots * ~self.varies, problem.is_open & ~free)
        self.limit_loads(capacity - taken, price, loads_of(resources, self.varies.astype(np.float64)) > 0)
        return np.maximum(load - capacity, 0)
