from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple


class Progress(NamedTuple):
    """How a run stands."""

    seconds: float
    cost: float  # inf until there is a plan
    lower_bound: float | None


@dataclass(frozen=True, kw_only=True)
class Solution:
    """A verified plan, as `solve` returns it. `mlls-dist solve --json` prints the same fields.

    Attributes
    ----------
    instance, algorithm, params, seed
        What was run.
    cost
        The plan's cost, as the verifier recomputed it.
    lower_bound
        No plan costs less. None if the algorithm proves no bound.
    best_known
        The lowest known cost of a published instance, or None.
    stop, seconds, work
        What ended the search, its time, and its units of work.
    cost_by_kind
        The cost, split into setups, holding and the other kinds.
    production, stock
        By item and period: the lot that arrives, and the closing stock.
    orders
        The lots again, each with `item`, `release`, `due`, `quantity` and `release_before_start`.
    dates
        The first day of each period, or None if the input had no dates.
    resources
        By resource: its `load`, `capacity` (None is unlimited) and `overtime` in each period.
    surplus
        By item: what is made and never used. That pays only where it uses up stock that is dearer to hold.
    backlog
        By item that is ever late: the demand that is still owed at the end of each period.
    family_setups
        By family: whether it is set up in each period.
    notes
        How the input was read: what was used, left out and converted.

    Examples
    --------
    >>> solution = mlls_dist.solve("example:weed-6x10", "lfl")
    >>> solution.production["1"][:3]
    [32.0, 41.0, 148.0]
    """

    instance: str
    algorithm: str
    params: dict[str, Any]
    seed: int
    cost: float
    lower_bound: float | None
    best_known: float | None
    stop: str
    seconds: float
    work: int
    cost_by_kind: dict[str, float]
    production: dict[str, list[float]] = field(repr=False)
    stock: dict[str, list[float]] = field(repr=False)
    orders: list[dict[str, Any]] = field(repr=False)
    dates: list[date] | None = field(repr=False)
    resources: dict[str, dict[str, list[Any]]] = field(repr=False)
    surplus: dict[str, float] = field(default_factory=dict, repr=False)
    backlog: dict[str, list[float]] = field(default_factory=dict, repr=False)
    family_setups: dict[str, list[bool]] = field(default_factory=dict, repr=False)
    notes: list[str] = field(default_factory=list, repr=False)

    @property
    def gap(self) -> float | None:
        """The share of the cost that a better plan could save at most: 0 if proved optimal, None without a bound."""
        if self.lower_bound is None:
            return None
        return (self.cost - self.lower_bound) / self.cost if self.cost else 0.0
