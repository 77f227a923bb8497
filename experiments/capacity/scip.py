"""SCIP on the formulations of `mip`, as a peer in benchmarks. It needs `pip install pyscipopt`."""

import math
import time

import numpy as np

from mlls_dist import Search
from mlls_dist.problem.instance import LOT_RULES
from mlls_dist.problem.netting import lot_for_lot, with_firm_demand_only
from mlls_dist.solvers.mip.cuts import strengthen
from mlls_dist.solvers.mip.formulation import Formulation
from mlls_dist.solvers.mip.lots import lots_for
from mlls_dist.solvers.mip.search import FormulationParams, Mip
from mlls_dist.solvers.units import standard_units

SPARE_SECONDS = 0.3  # for the last plan's lots


class Scip(Search):
    """With its default settings, on one thread, in a single step that takes the whole time limit."""

    Params = FormulationParams
    supported_features = Mip.supported_features - LOT_RULES

    def step(self) -> None:
        import pyscipopt

        end = time.perf_counter() + self.budget.time_limit - SPARE_SECONDS
        standard, bounds = standard_units(self.instance), [0.0]
        formulation = Formulation(standard.instance, self.params.formulation)
        has_cuts = self.params.formulation == "strengthened"
        arrays = strengthen(formulation, bounds.append)[0] if has_cuts else formulation.program.arrays()

        scip = pyscipopt.Model()
        scip.hideOutput()
        kinds = np.where(np.isin(np.arange(len(arrays.cost)), formulation.binaries), "B", "C").tolist()
        columns = [
            scip.addVar(vtype=kind, ub=upper if upper < math.inf else None, obj=cost)
            for kind, upper, cost in zip(kinds, arrays.upper, arrays.cost, strict=True)
        ]
        for row, (lower, upper) in enumerate(zip(arrays.row_lower, arrays.row_upper, strict=True)):
            terms = range(arrays.first[row], arrays.first[row + 1])
            total = pyscipopt.quicksum(arrays.values[term] * columns[arrays.columns[term]] for term in terms)
            scip.addCons(total == upper if lower == upper else total <= upper)
        scip.setParam("randomization/randomseedshift", self.seed % 2**30)
        scip.setParam("limits/time", max(end - time.perf_counter(), 0.0))
        scip.optimize()

        self.offer(lot_for_lot(with_firm_demand_only(self.instance)))
        if scip.getNSols():
            values = np.array([scip.getVal(column) for column in columns])
            lots = lots_for(standard.instance, values[formulation.setups] > 0.5)  # free of SCIP's tolerances
            self.offer((formulation.lots(values) if lots is None else lots) * standard.unit)
        self.lower_bound = min(max(*bounds, scip.getDualbound()) * standard.money, self.cost)
        self.finished = True
