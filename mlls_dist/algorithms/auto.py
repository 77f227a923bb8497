"""The default: whichever method suits the instance."""

from typing import Any

from pydantic import Field

from mlls_dist.algorithms.base import Params, Search
from mlls_dist.algorithms.lagrangian.search import Lagrangian, LagrangianParams
from mlls_dist.algorithms.mip.formulation import Name, commodity_lots
from mlls_dist.algorithms.mip.search import Mip, MipParams
from mlls_dist.kernels.model import Flags
from mlls_dist.problem.instance import Floats

# Up to this many lot variables, HiGHS solves the multi-commodity formulation's root in seconds.
SMALL = 50_000
NODES_WITH_CAPACITY = 20_000
NODES_TO_FINISH = 1_000


class AutoParams(Params):
    gap: float = Field(0.0, ge=0, lt=1, description="stop once no plan can be cheaper by more than this share")


class Auto(Search[AutoParams]):
    """mip where capacity is limited, else lagrangian; mip then takes over a small instance that is left unproved."""

    Params = AutoParams
    source = "docs/solver.md"
    unsupported = frozenset()

    def start(self) -> None:
        self.method: Search[Any]
        if "capacity" in self.instance.features:
            self.method = self._mip("multi-commodity" if self._is_small() else "textbook", NODES_WITH_CAPACITY)
        else:
            self.method = Lagrangian(self.instance, LagrangianParams(gap=self.params.gap), self.seed)

    def advance(self, units: int) -> int:
        done = self.method.advance(units)
        self._publish()
        return done

    def lots(self) -> Floats:
        return self.method.lots()

    def replace(self, index: int, setups: Flags) -> bool:
        taken = self.method.replace(index, setups)
        self._publish()
        return taken

    def close(self) -> None:
        self.method.close()

    def _publish(self) -> None:
        self.cost = min(self.cost, self.method.cost)
        if self.method.lower_bound is not None:
            self.lower_bound = min(self.cost, max(self.method.lower_bound, self.lower_bound or 0.0))
        if self.method.finished and isinstance(self.method, Lagrangian) and self.method.has_gap and self._is_small():
            lots = self.method.lots()
            self.method = self._mip("multi-commodity", NODES_TO_FINISH)
            self.method.offer(lots)
        self.finished = self.method.finished

    def _is_small(self) -> bool:
        return commodity_lots(self.instance) <= SMALL

    def _mip(self, formulation: Name, max_nodes: int) -> Mip:
        return Mip(
            self.instance, MipParams(formulation=formulation, gap=self.params.gap, max_nodes=max_nodes), self.seed
        )
