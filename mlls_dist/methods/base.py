"""What every algorithm is: validated parameters, and a search that advances in slices."""

import math
import time
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from mlls_dist.methods.budget import MAX_COUNT as MAX_COUNT
from mlls_dist.methods.budget import Budget
from mlls_dist.methods.priced import PricedPlan
from mlls_dist.methods.recorder import Recorder
from mlls_dist.problem.instance import BASIC_FEATURES, Floats, Instance
from mlls_dist.problem.schema import Settings
from mlls_dist.problem.verify import verify

if TYPE_CHECKING:
    from mlls_dist.kernels.model import Model

# An evaluator's cost may be off by half of this share, so a smaller gain is none.
_LEAST_GAIN = 2e-10


class Params(Settings):
    """An algorithm's parameters, as pydantic fields. Unknown names and values out of range are refused.

    Examples
    --------
    >>> from pydantic import Field
    >>> class Cooling(mlls_dist.Params):
    ...     rate: float = Field(0.9, gt=0, lt=1, description="what each step multiplies the temperature by")
    >>> Cooling().rate
    0.9
    """


class ImprovingMove(NamedTuple):
    """A candidate that beat the plan that it came from."""

    operator: str
    distance: int  # how many setups differ
    range: int  # how far apart those lie, in items or in periods, whichever is more
    gain: float


class Surroundings(NamedTuple):
    """What a search learns of its run."""

    budget: Budget = Budget()
    folder: str | None = None  # this and the next are of an external program
    digests: tuple[tuple[str, str], ...] = ()


class _WideSeed(int):
    """NumPy's legacy seeding takes only 32 bits, but first calls `squeeze` on whatever has it."""

    def squeeze(self) -> int:
        return self % 2**32


P = TypeVar("P", bound=Params)


class Search(Generic[P]):
    """The base of every algorithm: one search on one instance.

    Write `start`, and either `step` or `advance`. Keep all state in attributes that pickle, take all random numbers
    from `random` or `seed`, and read no clock. A run can then be paused, moved to another worker and repeated exactly.

    Attributes
    ----------
    instance, params, seed
        The `Instance`, your validated parameters, and this island's seed, of 63 bits. The global generators of
        `random`, NumPy and numba are also seeded for each island, so libraries that use them repeat too.
    cost
        Of the best plan so far. `offer` sets it. Without `offer`, set it yourself and write `lots`.
    lower_bound
        Set it if you have one. One that the plan refutes is dropped, with a warning.
    finished
        Set it when your own rule ends the search. Otherwise the run needs a budget.
    proved_infeasible
        Set it, with `finished`, once it is proved that no plan keeps to the capacities.
    Params
        On the class: a subclass of `mlls_dist.Params`.
    supported_features
        On the class: what the algorithm honours. An instance with any other feature is refused, also one that a later
        release adds. The default is `quantities`, `lead times`, `initial stock`, `component demand` and
        `varying costs`. The others are `capacity`, `backlog`, `families`, `receipts`, `safety stock`, `min lot`,
        `lot multiple` and, where past due is forbidden, `purchase lead times`.
    unsupported
        On the class, in place of `supported_features`: it takes the default ones and `capacity`, except these.
    revision
        On the class: raise it when something besides your code changes the results, such as a library's version.
    depends_on
        On the class: files and folders that count as part of your code, from the folder of its own file.
    source
        On the class: a reference, which `mlls-dist algorithms` shows.

    Examples
    --------
    >>> class RandomPlans(mlls_dist.Search):
    ...     def start(self):
    ...         self.plan = mlls_dist.Evaluator(self.instance)
    ...
    ...     def step(self):
    ...         self.plan.load(self.random.random(self.instance.demand.shape) < 0.5)
    ...         self.offer(self.plan)
    >>> mlls_dist.solve("example:weed-6x10", RandomPlans, max_work=100).work
    100
    """

    Params: ClassVar[type[Params]] = Params
    source: ClassVar[str] = ""
    # Raise it whenever the same seed would give another trajectory, so that stored runs are not taken for current.
    revision: ClassVar[int] = 1
    # Files and folders that its results rest on, from the folder of the class's own file. They count as its source.
    depends_on: ClassVar[tuple[str, ...]] = ()
    # The `Instance.features` that it honours. An instance with any other is refused.
    supported_features: ClassVar[frozenset[str]]
    # The other way to say it: of capacity and the basic features, all but these, and none that came later.
    unsupported: ClassVar[frozenset[str]] = frozenset({"capacity"})

    # Set by the unit of work that makes one, which then ends `advance`. Whoever stores it clears it.
    improving_move: ImprovingMove | None = None
    # Set, with `finished`, once it is proved that no plan keeps to the capacities.
    proved_infeasible = False

    # Named so that they take no name from a subclass.
    _mlls_defined_at: ClassVar[int] = 0
    _mlls_surroundings = Surroundings()
    _mlls_recorder: Recorder | None = None
    _mlls_nearest: tuple[float, Floats | None] = (math.inf, None)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls._mlls_defined_at = time.time_ns()  # tells whether its files have been edited since

    def __init__(self, instance: Instance, params: P, seed: int) -> None:
        self.instance = instance
        self.params = params
        self.seed = _WideSeed(seed) if type(seed) is int and seed >= 2**32 else seed
        self.cost = math.inf  # of the best plan so far
        self.lower_bound: float | None = None
        self.finished = False  # set when the method's own stopping rule is met
        self.start()

    @classmethod
    def _mlls_kind_for(cls, instance: Instance) -> "type[Search[Any]]":
        """The class that does this method's work on the instance."""
        return cls

    @property
    def model(self) -> "Model":
        """The instance as the kernels take it. Not an attribute, so that checkpoints go without it."""
        from mlls_dist.kernels.model import model_of

        return model_of(self.instance)

    # Unlike properties, these two let a subclass use their names for its own attributes.
    @cached_property
    def random(self) -> np.random.Generator:
        """A `numpy.random.Generator`, seeded from `seed`. It can be passed to a numba function."""
        return np.random.default_rng(self.seed)

    @cached_property
    def budget(self) -> Budget:
        """The run's `max_work` (for each island), `time_limit` and `target_cost`, each None if it is not set."""
        return self._mlls_surroundings.budget

    def record(self, /, **numbers: float) -> None:
        """Store numbers with the run, in the table `records`. `report` tabulates the last value of each name.

        The first 1,024 values of a name are all stored. Later ones are thinned to 512 for each doubling of their
        count, and the last is always stored. Each has the work done when `step` or `advance` returns.
        """
        recorder = self._mlls_recorder = self._mlls_recorder or Recorder()
        for name, value in numbers.items():
            recorder.add(name, value)

    def start(self) -> None:
        """Set up the state. The first unit of work, not this, finds the first plan."""

    def step(self) -> None:
        """Do one unit of work. The first one should offer a plan."""
        raise NotImplementedError(f"{type(self).__name__} defines neither step nor advance")

    def advance(self, units: int) -> int:
        """Do up to `units` units of work, and return how many were done. Write it in place of `step` for speed.

        Return at once when `cost` or `lower_bound` improves, which is what makes traces and targets exact.
        A search that is waiting for another process may return 0.
        """
        before = self.cost, self.lower_bound
        for done in range(1, units + 1):
            self.step()
            if self.finished or (self.cost, self.lower_bound) != before:
                return done
            if self._mlls_recorder and self._mlls_recorder.unstamped:
                return done
        return units

    def offer(self, lots: Floats | PricedPlan) -> float:
        """Keep a plan if it is the best so far.

        Parameters
        ----------
        lots
            An `Evaluator`, for its plan in hand. Or lots as items x periods, which is much slower: they are verified.

        Returns
        -------
        float
            The plan's cost, or infinity if it is infeasible.
        """
        if isinstance(lots, PricedPlan):
            if lots.instance is self.instance:
                return _take_priced(self, lots)
            lots = lots.lots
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
        return self._mlls_nearest[1]

    def close(self) -> None:
        """Release whatever is held outside this object."""

    def member_costs(self) -> Floats:
        """For migration: the costs of the plans that may leave or be replaced. By default that is the best plan alone.

        One that is over capacity costs infinity.
        """
        return np.array([self.cost])

    def member(self, index: int) -> NDArray[np.bool_]:
        """For migration: the setups of one of those plans, as items x periods of bool."""
        return self.lots() > 0

    def replace(self, index: int, setups: NDArray[np.bool_]) -> bool:
        """For migration: put these setups in a member's place, and say whether you did. By default none is taken."""
        return False


def _take_priced(search: Search[Any], plan: PricedPlan) -> float:
    cost = plan.cost
    if cost < search.cost * (1 - _LEAST_GAIN):
        search.cost, search._offered = cost, plan.lots
    elif search.cost == math.inf and plan.fitness < search._mlls_nearest[0]:
        search._mlls_nearest = plan.fitness, plan.lots
    return cost


def new_search(
    kind: type[Search[P]], instance: Instance, params: P, seed: int, surroundings: Surroundings
) -> Search[P]:
    """The surroundings are there before `start`, whatever arguments a subclass's `__init__` passes on."""
    kind = kind._mlls_kind_for(instance)
    search = kind.__new__(kind, instance, params, seed)  # type: ignore[call-arg]
    search._mlls_surroundings = surroundings
    kind.__init__(search, instance, params, seed)
    return search


def features_of(search: type[Search[Any]]) -> frozenset[str]:
    """What a method supports. The nearest class that says so in either way decides."""
    for base in search.__mro__:
        if {"supported_features", "unsupported"} & vars(base).keys():
            listed = vars(base).get("supported_features", BASIC_FEATURES | {"capacity"})
            return frozenset(listed) - frozenset(search.unsupported if "unsupported" in vars(base) else ())
    return frozenset()
