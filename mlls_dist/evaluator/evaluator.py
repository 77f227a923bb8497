"""The class that users see. numba compiles the very same methods for their functions: see `binding`."""

import copy
import math
from typing import Any

import numba
import numpy as np
from numpy.typing import ArrayLike

from mlls_dist.errors import InputError
from mlls_dist.evaluator import binding, commands
from mlls_dist.evaluator.binding import as_flags, call
from mlls_dist.evaluator.commands import (
    CEILING,
    EXTRA_HOLDING,
    EXTRA_SETUP,
    FITNESS,
    FLIP,
    KEEP,
    LOAD,
    PRICE,
    REQUIREMENT,
    SHIFT,
    UNDO,
    WAGNER_WHITIN,
    WITH_COMPONENTS,
)
from mlls_dist.kernels.jit import allocating_kernel
from mlls_dist.methods.priced import PricedPlan
from mlls_dist.problem.instance import NETTED_FEATURES, Flags, Floats, Instance

_ATTACHED = frozenset(
    {
        "instance",
        "items",
        "periods",
        "_state",
        "_function",
        "_memory",
        "_at",
        "_lots",
        "_scratch",
        "_figures",
        "_table",
        "_table_at",
    }
)
_NO_SUCH_CELL = "no such item or period; both count from 0, up to plan.items - 1 and plan.periods - 1"


class Evaluator(PricedPlan):
    """Holds one plan, and prices changes to its setups at the speed of the built-in searches.

    It starts from lot for lot, pickles, and can be passed to a `numba.njit` function, where every member but
    `instance` works as it does here. Items and periods count from 0, in the order of `instance.items`. Each move
    returns the new cost. Moves add up until `keep` or `undo`.

    - **Setups are repaired**, so a flip may change nothing. An item's first requirement always gets a setup. One in a
      period without a requirement moves to the next that has one, unless varying costs can make an early lot pay. One
      that makes nothing is dropped.
    - **Without capacity**, a move visits only the items and periods that it reaches. One whose lots need components
      sooner than stock and lead times allow costs infinity, and the next call goes on from the plan before it. `load`
      and `costs` instead open early setups until the plan is feasible.
    - **With capacity**, every move works out all lots again, and cuts them to fit. That is greedy, so keep a plan by
      `Search.offer` or by a copy of the evaluator: its setups may give other lots.
    - **With backlog or families**, the lots are the best ones for the setups, from a linear program. Only demand that
      may not be late gets setups by repair. Moves take longer, and `load` grows with the square of items x periods.

    Parameters
    ----------
    instance
        Any, except one with lot rules, or one that combines backlog or families with receipts or safety stock.

    Attributes
    ----------
    items, periods
        How many there are.
    supported_features
        On the class: the value for a `Search` that is built on an evaluator.

    Examples
    --------
    >>> plan = mlls_dist.Evaluator(mlls_dist.read_instance("example:weed-9x15"))
    >>> before = plan.cost
    >>> plan.wagner_whitin(0) < before
    True
    >>> plan.undo() == before
    True
    """

    supported_features = NETTED_FEATURES | {"capacity", "backlog", "families"}

    def __init__(self, instance: Instance) -> None:
        if not isinstance(instance, Instance):
            raise TypeError(f"Evaluator takes an Instance, as from read_instance, not {instance!r:.60}")
        if numba.config.DISABLE_JIT:
            raise InputError(
                "Evaluator needs numba; unset NUMBA_DISABLE_JIT, and debug your function's py_func instead"
            )
        if refused := sorted(instance.features - self.supported_features):
            raise InputError(f"Evaluator cannot honour {' and '.join(refused)}, which {instance.name!r} has")
        if instance.has_stock_rules and instance.features & {"backlog", "families"}:
            both = "receipts or safety stock together with backlog or families"
            raise InputError(f"Evaluator cannot honour {both}, which {instance.name!r} has")
        self._attach(instance, commands.new_state(instance))
        self.load(np.ones(instance.demand.shape, np.bool_))

    def __repr__(self) -> str:
        return f"<Evaluator of {self.instance.name!r}: cost {self.cost}>"

    def __getstate__(self) -> dict[str, Any]:
        held = {name: getattr(self._state, name) for name in ("figures", "walk", "trial", "best")}
        others = {name: value for name, value in vars(self).items() if name not in _ATTACHED}  # a subclass's
        return {"instance": self.instance, "held": held, "others": others}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved["others"])
        # Copied, since `copy.copy` shares the arrays and Ray makes them read-only.
        self._attach(saved["instance"], commands.new_state(saved["instance"])._replace(**copy.deepcopy(saved["held"])))

    def _attach(self, instance: Instance, state: commands.State) -> None:
        self.instance = instance
        self.items, self.periods = instance.demand.shape
        self._state = state
        self._function, self._memory = commands.prepare(state)
        self._at = self._memory.ctypes.data
        self._lots, self._scratch, self._figures = commands.lots_in(state), state.scratch.setups, state.figures
        self._table = binding.table_of(self._function, self._at, self._lots, self._scratch, self._figures)
        self._table_at = self._table.ctypes.data

    @property
    def cost(self) -> float:
        """The cost of the plan in hand, or infinity if no lots fit."""
        fitness = float(self._figures[FITNESS])
        return fitness if fitness < self._figures[CEILING] else math.inf

    @property
    def fitness(self) -> float:
        """The cost. For a plan that is over capacity, a number above every cost that grows with the overload.

        Compare this, to find a way to a plan that fits.
        """
        return float(self._figures[FITNESS])

    @property
    def setups(self) -> Flags:
        """Items x periods. This is a copy: in a loop, ask `has_setup`."""
        return self._lots > 0

    @property
    def lots(self) -> Floats:
        """Items x periods. This is a copy: in a loop, ask `lot`."""
        return self._lots.copy()

    def has_setup(self, item: int, period: int) -> bool:
        """Whether the item has a lot in that period."""
        return self.lot(item, period) > 0

    def lot(self, item: int, period: int) -> float:
        """The item's lot in that period."""
        if not (0 <= item < self.items and 0 <= period < self.periods):
            raise IndexError(_NO_SUCH_CELL)
        return float(self._lots[item, period])

    def requirement(self, item: int, period: int) -> float:
        """The item's demand and what its parents' lots draw, net of stock and receipts."""
        return self._obey(REQUIREMENT, item, period, 0)

    def load(self, setups: ArrayLike) -> float:
        """Take items x periods of bool as the setups, keep that plan, and return its cost."""
        flags = as_flags(setups)
        if flags.ndim != 2 or flags.shape != self._scratch.shape:
            raise ValueError("setups must have the shape (plan.items, plan.periods)")
        binding.copy_into(self._scratch, flags)
        return self._obey(LOAD, 0, 0, 0)

    def costs(self, population: ArrayLike) -> Floats:
        """What `load` would return for each of plans x items x periods. The plan in hand stays."""
        return _price_all(self, as_flags(population), self._figures[CEILING])

    def fitnesses(self, population: ArrayLike) -> Floats:
        """As `costs`, but with the `fitness` of plans that are over capacity."""
        return _price_all(self, as_flags(population), math.inf)

    def flip(self, item: int, period: int, components: bool = False) -> float:
        """Open or close one setup, and return the cost.

        With `components`, all items below do the same, earlier by the lead times, as far as 63 periods.
        """
        return self._obey(FLIP + WITH_COMPONENTS if components else FLIP, item, period, 0)

    def shift(self, item: int, period: int, to: int, components: bool = False) -> float:
        """Move the setup in `period`, if there is one, to the period `to`. `components` is as for `flip`."""
        if not 0 <= to < self.periods:
            raise IndexError(_NO_SUCH_CELL)
        return self._obey(SHIFT + WITH_COMPONENTS if components else SHIFT, item, period, to)

    def wagner_whitin(self, item: int, extra_setup: float = 0.0, extra_holding: float = 0.0) -> float:
        """Give one item the setups that are cheapest for its requirements, were its costs higher by the extras.

        The cost returned is the true one. Done for every item in order, this is `sww` (Wagner and Whitin, 1958).
        """
        if not (math.isfinite(extra_setup) and math.isfinite(extra_holding)):
            raise ValueError("extra_setup and extra_holding must be finite")
        self._figures[EXTRA_SETUP], self._figures[EXTRA_HOLDING] = extra_setup, extra_holding
        return self._obey(WAGNER_WHITIN, item, 0, 0)

    def keep(self) -> float:
        """Go on from the plan in hand, and return its cost."""
        return call(self._function, self._at, KEEP, 0, 0, 0)

    def undo(self) -> float:
        """Go back to the plan that was last loaded or kept, and return its cost."""
        return call(self._function, self._at, UNDO, 0, 0, 0)

    def _obey(self, command: int, item: int, period: int, other: int) -> float:
        if not (0 <= item < self.items and 0 <= period < self.periods):
            raise IndexError(_NO_SUCH_CELL)
        return call(self._function, self._at, command, item, period, other)


binding.bind(Evaluator)


@allocating_kernel
def _price_all(plan: Evaluator, population: Flags, ceiling: float) -> Floats:
    if population.ndim != 3:
        raise ValueError("a population must have the shape (plans, plan.items, plan.periods)")
    if population.shape[1:] != plan._scratch.shape:
        raise ValueError("a population must have the shape (plans, plan.items, plan.periods)")
    costs = np.empty(len(population))
    for member in range(len(population)):
        binding.copy_into(plan._scratch, population[member])
        fitness = plan._obey(PRICE, 0, 0, 0)
        costs[member] = fitness if fitness < ceiling else np.inf
    return costs
