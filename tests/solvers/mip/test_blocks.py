"""The bound from blocks of periods, against the optimum."""

import numpy as np

from mlls_dist.problem.generate import Recipe, generate
from mlls_dist.solvers.mip.blocks import bounds_by_blocks
from mlls_dist.solvers.mip.cuts import strengthen
from mlls_dist.solvers.mip.formulation import Formulation
from mlls_dist.solvers.units import standard_units
from tests.helpers.optima import optimum


def test_it_lies_between_the_linear_program_and_the_optimum():
    gains = []
    for seed in (0, 3, 5, 6):
        more = {"backlog": 8.0 if seed & 1 else None, "families": seed & 2, "overtime_cost": 2 if seed & 4 else None}
        recipe = Recipe(items=4, periods=9, levels=2, utilisation=0.85, setup_time=0.2, seed=seed, **more)
        instance, linear = standard_units(generate(recipe)).instance, []
        model = Formulation(instance, "strengthened")
        arrays, _ = strengthen(model, linear.append)
        bounds = list(bounds_by_blocks(arrays, model.binaries, model.program.periods() // 3, lambda _: None))
        assert len(bounds) == 3 and np.diff([linear[-1] * (1 - 1e-9), *bounds, optimum(instance)]).min() >= 0
        gains.append(bounds[-1] / linear[-1] - 1)
    assert max(gains) > 0.001
