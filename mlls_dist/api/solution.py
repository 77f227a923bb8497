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
    """A verified plan. `solve --json` prints these fields."""

    instance: str
    algorithm: str
    params: dict[str, Any]
    seed: int
    cost: float
    lower_bound: float | None
    best_known: float | None  # for a published instance
    stop: str  # what ended the search
    seconds: float
    work: int
    cost_by_kind: dict[str, float]
    production: dict[str, list[float]] = field(repr=False)  # by item, the lot that arrives in each period
    stock: dict[str, list[float]] = field(repr=False)  # by item, at the end of each period
    # The lots again, each with `item`, `release`, `due`, `quantity` and `release_before_start`.
    orders: list[dict[str, Any]] = field(repr=False)
    dates: list[date] | None = field(repr=False)  # the first day of each period, if the input had dates
    # By resource: its `load`, `capacity` (None is unlimited) and `overtime` in each period.
    resources: dict[str, dict[str, list[Any]]] = field(repr=False)
    # By item: what is made and never used. That pays only where it uses up stock that is dearer to hold.
    surplus: dict[str, float] = field(default_factory=dict, repr=False)
    # By item that is ever late: the demand that is still owed at the end of each period.
    backlog: dict[str, list[float]] = field(default_factory=dict, repr=False)
    # By family: whether it is set up in each period.
    family_setups: dict[str, list[bool]] = field(default_factory=dict, repr=False)
    # How the input was read: what was used, left out and converted.
    notes: list[str] = field(default_factory=list, repr=False)

    @property
    def gap(self) -> float | None:
        """The share of the cost that a better plan could save at most: 0 if this one is proved optimal."""
        if self.lower_bound is None:
            return None
        return (self.cost - self.lower_bound) / self.cost if self.cost else 0.0
