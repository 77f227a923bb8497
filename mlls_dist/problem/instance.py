"""A lot-sizing problem as arrays. `build.build_instance` makes one and checks it."""

import hashlib
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property, wraps
from typing import Annotated, Any, Literal, TypeVar, get_args
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from mlls_dist.errors import InputError
from mlls_dist.problem.calendar import Calendar
from mlls_dist.problem.fields import MONEY, MONEY_A_UNIT, PERIODS, QUANTITY, ItemField

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

Rule = Literal["allow", "forbid"]

T = TypeVar("T")

# Fields that came after these count in a fingerprint only where they are used, and each is a feature by itself.
_FIRST_FIELDS = ("setup_cost", "holding_cost", "unit_cost", "demand", "lead_time", "initial_stock")
# The features of the first release, but for capacity. A plug-in that lists none is taken to support these.
BASIC_FEATURES = frozenset({"quantities", "lead times", "initial stock", "component demand", "varying costs"})
# Those that a method gets by netting requirements as the kernels do, and those that it does not.
NETTED_FEATURES = BASIC_FEATURES | {"receipts", "safety stock", "purchase lead times"}
LOT_RULES = frozenset({"min lot", "lot multiple"})
# The value of a later field in its declaration, so that programs and pickles may go on leaving it out.
LEFT_OUT: Any = None


@dataclass(frozen=True, eq=False)
class Resource:
    """A machine, a line or a team, whose time the items share.

    Attributes
    ----------
    id
        Its name.
    capacity
        By period. It is infinite where there is no limit.
    overtime_cost
        For each unit of load over the capacity. None forbids that.
    unit_time, setup_time
        By item: the load of one unit, and of one setup.
    family_setup_time
        By family.

    Examples
    --------
    >>> resources = mlls_dist.read_instance("example:xie-dong-7x6").resources
    >>> resources[0].capacity.shape
    (6,)
    """

    id: str
    capacity: Floats
    overtime_cost: float | None
    unit_time: Floats
    setup_time: Floats
    rounding: float | None = None  # of a load, once the unit of time is no longer the user's
    family_setup_time: tuple[float, ...] = ()

    @property
    def is_limited(self) -> bool:
        is_used = self.unit_time.any() or self.setup_time.any() or any(self.family_setup_time)
        return bool(is_used and np.isfinite(self.capacity).any())

    @property
    def all_setup_time(self) -> float:
        """Of one setup for every item and family."""
        return float(self.setup_time.sum() + sum(self.family_setup_time))

    @property
    def listed_capacity(self) -> list[float | None]:
        """As files hold it, with None for unlimited."""
        return [None if capacity == np.inf else capacity for capacity in self.capacity.tolist()]


@dataclass(frozen=True, eq=False)
class Family:
    """Items that share a setup, on top of their own, in each period in which any of them has a lot."""

    id: str
    items: Ints  # places in `Instance.items`
    setup_cost: Floats  # by period


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """One lot-sizing problem, as read-only arrays. `read_instance` makes one.

    Attributes
    ----------
    name, notes
        What it is called, and how it was read. Neither is part of its content.
    items
        The ids, by level and then by id. So parents come before their components, whatever order a file has.
    periods
        How many there are.
    setup_cost, holding_cost, unit_cost, demand, safety_stock
        Items x periods.
    receipts
        Items x periods: open orders, which take no setup, components or capacity.
    backlog_cost
        Items x periods: for each unit of demand that is still owed. It is infinite where nothing may be late.
    level
        By item: 0 for an end item, and else one more than its deepest parent's.
    lead_time, initial_stock, min_lot, lot_multiple
        By item.
    arc_parent, arc_component, arc_quantity
        The bill of materials, sorted by parent and then by component. The first two are places in `items`.
    resources
        Each `Resource`.
    families
        Each has an `id`, the places of its `items`, and a `setup_cost` by period.
    surplus, past_due
        `"allow"` or `"forbid"`: to make more than is needed, and to release a purchase before the first period.
    features
        What it uses of the model, such as `"capacity"`. See `Search.supported_features`.
    fingerprint
        A hash of its content, which results call `instance_id`.

    Examples
    --------
    >>> instance = mlls_dist.read_instance("example:xie-dong-7x6")
    >>> instance.demand.shape, "capacity" in instance.features
    ((7, 6), True)
    """

    name: str
    items: tuple[str, ...]
    level: Ints
    setup_cost: Annotated[
        Floats, ItemField("rate", MONEY, ("setup costs, order cost, ordering cost, fixed cost",), is_expected=True)
    ]
    holding_cost: Annotated[
        Floats, ItemField("rate", MONEY_A_UNIT, ("holding costs, carrying cost",), is_expected=True)
    ]
    unit_cost: Annotated[Floats, ItemField("rate", MONEY_A_UNIT, ("unit costs, variable cost",))]
    demand: Annotated[
        Floats, ItemField("flow", QUANTITY, ("qty, demand", "order quantity, order qty, ordered quantity, forecast"))
    ]
    lead_time: Annotated[
        Ints,
        ItemField(
            "number",
            PERIODS,
            (
                "lead time periods, lead time days, lead time weeks, lead time months",
                "lead time in days, lead time in weeks, lead days",
            ),
        ),
    ]
    initial_stock: Annotated[
        Floats,
        ItemField(
            "number",
            QUANTITY,
            (
                "opening stock, initial inventory, opening inventory, on hand, qty on hand, quantity on hand, "
                "stock on hand",
                "stock, inventory",
                "actual qty, qty available, in stock, total stock, on hand quantity, on hand qty, balance qty",
            ),
        ),
    ]
    arc_parent: Ints
    arc_component: Ints
    arc_quantity: Floats
    resources: tuple[Resource, ...]
    calendar: Calendar | None = None  # only names the periods
    surplus: Rule = "allow"
    backlog_cost: Annotated[
        Floats, ItemField("rate", MONEY_A_UNIT, ("backlog costs, backorder cost, backorder costs",), math.inf)
    ] = LEFT_OUT
    families: tuple[Family, ...] = ()
    receipts: Annotated[
        Floats, ItemField("flow", QUANTITY, ("qty, receipts", "order quantity, order qty, ordered quantity"))
    ] = LEFT_OUT
    safety_stock: Annotated[
        Floats,
        ItemField("rate", QUANTITY, ("safety stocks, safety stock qty", "minimum stock, min stock, product min qty")),
    ] = LEFT_OUT
    min_lot: Annotated[
        Floats,
        ItemField(
            "number",
            QUANTITY,
            (
                "minimum lot, minimum lot size, min lot size, minimum order quantity, minimum order qty, "
                "min order quantity, min order qty, moq, size minimum",
            ),
        ),
    ] = LEFT_OUT
    lot_multiple: Annotated[
        Floats,
        ItemField(
            "number",
            QUANTITY,
            ("order multiple, multiple, multiple quantity, qty multiple, size multiple, rounding value",),
        ),
    ] = LEFT_OUT
    past_due: Rule = "allow"
    notes: tuple[str, ...] = ()  # on how it was read; like the name, no part of its content
    # These two only serve to describe a plan: the orders in each item's demand by period, and the safety stock before
    # it was phased in.
    order_names: Mapping[tuple[str, int], tuple[str, ...]] | None = None
    wanted_safety_stock: Floats | None = None

    def __post_init__(self) -> None:
        for name in ("surplus", "past_due"):
            if getattr(self, name) not in get_args(Rule):
                raise InputError(f"{name} must be 'allow' or 'forbid', not {getattr(self, name)!r}")
        for name, field in _LATER_FIELDS.items():
            if getattr(self, name) is LEFT_OUT:
                shape = self.demand.shape if field.is_by_period else len(self.items)
                vars(self)[name] = np.broadcast_to(int(field.default) if field.is_whole else field.default, shape)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {len(self.items)} items, {self.periods} periods>"

    @property
    def periods(self) -> int:
        return int(self.demand.shape[1])

    @cached_property
    def dates(self) -> tuple[date, ...] | None:
        """The first day of each period, if the input had dates."""
        return tuple(map(self.calendar.date_of, range(self.periods))) if self.calendar else None

    def period_name(self, t: int) -> str:
        """For messages. `t` counts from 0."""
        return f"period {t + 1}" + (f" ({self.dates[t]})" if self.dates else "")

    @cached_property
    def is_made(self) -> Flags:
        """By item: it has components. The others are bought."""
        return np.bincount(self.arc_parent, minlength=len(self.items)) > 0

    @cached_property
    def earliest(self) -> Ints:
        """The first period in which each item may arrive. A bought one's lead time binds only without past due."""
        earliest = np.minimum(self.lead_time, self.periods)
        earliest[~self.is_made] *= self.past_due == "forbid"
        return earliest

    @cached_property
    def may_be_late(self) -> Flags:
        """By item: it has a backlog cost, and demand or safety stock."""
        is_wanted = self.demand.any(axis=1) | self.safety_stock.any(axis=1)
        may_be_late: Flags = np.isfinite(self.backlog_cost[:, 0]) & is_wanted
        return may_be_late

    @cached_property
    def has_stock_rules(self) -> bool:
        """Receipts, safety stock or lot rules. With any of them, what an item makes in all depends on the plan."""
        return not self.features.isdisjoint({"receipts", "safety stock", *LOT_RULES})

    @cached_property
    def features(self) -> frozenset[str]:
        """What this instance uses beyond the textbook model. An algorithm refuses those that it cannot honour."""
        costs = (self.setup_cost, self.holding_cost, self.unit_cost)
        used = {
            "capacity": any(resource.is_limited for resource in self.resources),
            "families": bool(self.families),
            "quantities": (self.arc_quantity != 1).any(),
            "lead times": self.earliest[self.is_made].any(),
            "purchase lead times": self.earliest[~self.is_made].any(),
            "initial stock": self.initial_stock.any(),
            "component demand": self.demand[self.level > 0].any(),
            "varying costs": any(np.ptp(cost, axis=1).any() for cost in costs),
        }
        return frozenset([*(name for name, is_used in used.items() if is_used), *map(_feature_of, _later_used(self))])

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the content. The name, the dates, the file's format and the order of lines play no part."""
        resources = [(resource.id, resource.overtime_cost) for resource in self.resources]
        digest = hashlib.sha256(json.dumps([self.periods, self.items, len(self.arc_parent), resources]).encode())
        later = sorted(_later_used(self))
        forbidden = ["no surplus"] * (self.surplus == "forbid") + ["no past due"] * (self.past_due == "forbid")
        digest.update(" ".join(later + forbidden).encode())
        arrays = [getattr(self, name) for name in (*_FIRST_FIELDS, *later)]
        arrays += [self.arc_parent, self.arc_component, self.arc_quantity]
        for resource in self.resources:
            arrays += [resource.capacity, resource.unit_time, resource.setup_time]
        if self.families:
            digest.update(json.dumps([(family.id, family.items.tolist()) for family in self.families]).encode())
            arrays += [family.setup_cost for family in self.families]
            arrays += [resource.family_setup_time for resource in self.resources]
        for array in arrays:
            digest.update(np.asarray(array, dtype="<f8").tobytes())
        return digest.hexdigest()[:24]


def _feature_of(field: str) -> str:
    return "backlog" if field == "backlog_cost" else field.replace("_", " ")


def _later_used(instance: Instance) -> list[str]:
    return [name for name, field in _LATER_FIELDS.items() if (getattr(instance, name) != field.default).any()]


ITEM_FIELDS: dict[str, ItemField] = {
    name: hint.__metadata__[0] for name, hint in Instance.__annotations__.items() if hasattr(hint, "__metadata__")
}
_LATER_FIELDS = {name: field for name, field in ITEM_FIELDS.items() if name not in _FIRST_FIELDS}
FEATURES = NETTED_FEATURES | {"capacity", "families", *map(_feature_of, _LATER_FIELDS)}


def per_instance(function: Callable[[Instance], T]) -> Callable[[Instance], T]:
    """Keeps the result for as long as the instance lives, and out of its pickles. It must not hold the instance."""
    results: WeakKeyDictionary[Instance, T] = WeakKeyDictionary()

    @wraps(function)
    def cached(instance: Instance) -> T:
        if (result := results.get(instance)) is None:
            result = results[instance] = function(instance)
        return result

    return cached
