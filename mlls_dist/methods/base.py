"""What every algorithm is: validated parameters, and a search that advances in slices."""

import math
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from mlls_dist.problem.instance import BASIC_FEATURES, Floats, Instance
from mlls_dist.problem.schema import Settings
from mlls_dist.problem.verify import verify

if TYPE_CHECKING:
    from mlls_dist.kernels.model import Model

# Compiled code counts in 64 bits.
MAX_COUNT = 2**62


class Params(Settings):
    """An algorithm's parameters, as pydantic fields with defaults and descriptions."""


class ImprovingMove(NamedTuple):
    """A candidate that beat the plan that it came from."""

    operator: str
    distance: int  # how many setups differ
    range: int  # how far apart those lie, in items or in periods, whichever is more
    gain: float


P = TypeVar("P", bound=Params)


class Search(Generic[P]):
    """One search on one instance.

    Write `start` and either `step`, which calls `offer`, or `advance` and `lots`. All state lives in attributes that
    pickle, all chance comes from `seed`, and no clock is read, so where the slices fall never changes the trajectory.
    """

    Params: ClassVar[type[Params]] = Params
    source: ClassVar[str] = ""
    # Raise it whenever the same seed would give another trajectory, so that stored runs are not taken for current.
    revision: ClassVar[int] = 1
    # The `Instance.features` that it honours. An instance with any other is refused.
    supported_features: ClassVar[frozenset[str]]
    # The other way to say it: of capacity and the basic features, all but these, and none that came later.
    unsupported: ClassVar[frozenset[str]] = frozenset({"capacity"})

    # Set by the unit of work that makes one, which then ends `advance`. Whoever stores it clears it.
    improving_move: ImprovingMove | None = None
    # Set, with `finished`, once it is proved that no plan keeps to the capacities.
    proved_infeasible = False

    def __init__(self, instance: Instance, params: P, seed: int) -> None:
        self.instance = instance
        self.params = params
        self.seed = seed
        self.cost = math.inf  # of the best plan so far
        self.lower_bound: float | None = None
        self.finished = False  # set when the method's own stopping rule is met
        self.start()

    @property
    def model(self) -> "Model":
        """The instance as the kernels take it. Not an attribute, so that checkpoints go without it."""
        from mlls_dist.kernels.model import model_of

        return model_of(self.instance)

    def start(self) -> None:
        """Set up the state. The first unit of work, not this, finds the first plan."""

    def step(self) -> None:
        """Do one unit of work."""
        raise NotImplementedError(f"{type(self).__name__} defines neither step nor advance")

    def advance(self, units: int) -> int:
        """Do up to `units` units of work and return how many were done.

        Return at once when `cost` or `lower_bound` improves, which is what makes traces and targets exact.
        A search that is waiting for another process may return 0.
        """
        before = self.cost, self.lower_bound
        for done in range(1, units + 1):
            self.step()
            if self.finished or (self.cost, self.lower_bound) != before:
                return done
        return units

    def offer(self, lots: Floats) -> float:
        """Price a plan (items x periods), inf if it is infeasible, and keep it if it is the best so far."""
        lots = np.array(lots, dtype=np.float64)
        verdict = verify(self.instance, lots)
        cost = math.inf if verdict.violations else verdict.cost
        if cost < self.cost:
            self.cost, self._offered = cost, lots
        return cost

    def lots(self) -> Floats:
        """The best plan so far, items x periods."""
        return self._offered

    def nearest_lots(self) -> Floats | None:
        """While no plan is feasible, the one that is least over capacity. It only serves to say what falls short."""
        return None

    def close(self) -> None:
        """Release whatever is held outside this object."""

    def member_costs(self) -> Floats:
        """The costs of the plans that may emigrate or be replaced: a population, or just the best plan.

        One that is over capacity costs inf.
        """
        return np.array([self.cost])

    def member(self, index: int) -> NDArray[np.bool_]:
        """The setups of one of those plans."""
        return self.lots() > 0

    def replace(self, index: int, setups: NDArray[np.bool_]) -> bool:
        """Take a migrant in place of a member, and say whether it was taken. The best plan so far is never lost."""
        return False


def features_of(search: type[Search[Any]]) -> frozenset[str]:
    """What a method supports. The nearest class that says so in either way decides."""
    for base in search.__mro__:
        if {"supported_features", "unsupported"} & vars(base).keys():
            listed = vars(base).get("supported_features", BASIC_FEATURES | {"capacity"})
            return frozenset(listed) - frozenset(search.unsupported if "unsupported" in vars(base) else ())
    return frozenset()
