"""What the solvers share: standard units on the way in, and bounds that are checked on the way out."""

from importlib import import_module
from typing import Any, ClassVar, TypeVar

from pydantic import Field

from mlls_dist.methods.base import Params, Search
from mlls_dist.problem.bounds import PROOF_GAP, best_standing, is_refuted
from mlls_dist.problem.instance import Floats, Instance
from mlls_dist.problem.tolerances import tolerances_of
from mlls_dist.solvers.units import standard_units


class SolverParams(Params):
    gap: float = Field(0.0, ge=0, lt=1, description="stop once no plan can be cheaper by more than this share")


P = TypeVar("P", bound=SolverParams)


class Solver(Search[P]):
    """Its parts work on `standard.instance`. `cost`, `lower_bound`, `lots` and `offer` are in the user's units."""

    # One that a plan has shown to be false. The run reports it.
    withdrawn_bound: float | None = None
    has_errands: ClassVar[bool] = False
    # The class in `stock_rules.search` that stands in for it on an instance with any.
    with_stock_rules: ClassVar[str | None] = None

    @classmethod
    def sends_errands(cls, instance: Instance) -> bool:
        """Whether helpers could share its work on this instance."""
        return cls.has_errands and not instance.has_stock_rules

    @classmethod
    def _mlls_kind_for(cls, instance: Instance) -> type[Search[Any]]:
        if not (cls.with_stock_rules and instance.has_stock_rules):
            return cls
        kind: type[Search[Any]] = getattr(import_module("mlls_dist.solvers.stock_rules.search"), cls.with_stock_rules)
        return kind

    def start(self) -> None:
        assert not (self.with_stock_rules and self.instance.has_stock_rules), "make this search with new_search"
        self.standard = standard_units(self.instance)

    @property
    def allowed_gap(self) -> float:
        return max(self.params.gap, PROOF_GAP / 2)

    @property
    def has_gap(self) -> bool:
        return self.lower_bound is None or self.lower_bound < self.cost * (1 - self.allowed_gap)

    def adopt(self, lots: Floats) -> bool:
        """Take a migrant that comes with its lots, and say whether it was taken."""
        return self.replace(0, lots > 0)

    def claim(self, *bounds: float | None) -> None:
        """Set `lower_bound` to the best of these, which are in the user's money. Call it again when `cost` falls."""
        dust = tolerances_of(self.instance).cost
        self.lower_bound = best_standing(bounds, self.cost, dust)
        for bound in bounds:
            if bound is not None and is_refuted(bound, self.cost, dust):
                self.withdrawn_bound = bound
