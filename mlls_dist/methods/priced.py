"""What `Search.offer` knows of an `Evaluator`, without importing numba."""

from mlls_dist.problem.instance import Floats, Instance


class PricedPlan:
    instance: Instance

    @property
    def cost(self) -> float:
        raise NotImplementedError

    @property
    def fitness(self) -> float:
        raise NotImplementedError

    @property
    def lots(self) -> Floats:
        raise NotImplementedError
