"""Random instances after Jeunet and Jonard (2005), section 4.2."""

import hashlib
from functools import partial
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mlls_dist.errors import InputError
from mlls_dist.problem.build import MAX_CELLS, Arc, FamilyRecord, Item, build_instance, check_size
from mlls_dist.problem.generate_resources import draw_resources
from mlls_dist.problem.generate_rules import with_stock_rules
from mlls_dist.problem.instance import ITEM_FIELDS, Floats, Instance, Ints, Rule
from mlls_dist.problem.schema import Schema

MAX_ARCS = 2_000_000
Positive = Annotated[float, Field(gt=0)]


class Recipe(Schema):
    """`mlls-dist generate --help` explains the fields."""

    items: int = Field(40, ge=1, le=100_000)
    periods: int = Field(12, ge=1)
    levels: int | None = Field(None, ge=1)
    end_items: int = Field(1, ge=1)
    complexity: float = Field(0.0, ge=0, le=1)
    tbo_end: Positive = 2.0
    tbo_raw: Positive = 6.0
    demand_mean: Positive = 50.0
    demand_deviation: float = Field(25.0, ge=0)
    max_lead_time: int = Field(0, ge=0, le=1_000_000)
    utilisation: float | None = Field(None, ge=0.01, le=1)
    resources: int = Field(1, ge=1)
    setup_time: float = Field(0.0, ge=0, le=1000)
    overtime_cost: float | None = Field(None, ge=0)
    seed: int = Field(1, ge=0)
    backlog: float | None = Field(None, ge=0, le=1e9)
    families: int = Field(0, ge=0)
    receipts: float = Field(0.0, ge=0, le=1000)
    safety_stock: float = Field(0.0, ge=0, le=1000)
    min_lot: float = Field(0.0, ge=0, le=1000)
    lot_multiple: float = Field(0.0, ge=0, le=1000)
    past_due: Rule = "allow"

    @property
    def level_count(self) -> int:
        return self.levels or min(8, 1 + self.items - self.end_items)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        check_size(self.items, self.periods)
        components = self.items - self.end_items
        if components < 0:
            raise ValueError(f"{self.end_items} end items are more than the {self.items} items")
        if self.level_count - 1 > components or (components and self.level_count == 1):
            span = f"2 to {components + 1} levels" if components else "one level"
            raise ValueError(f"{self.items} items, {self.end_items} of them end items, make {span}; change levels")
        if self.utilisation is None and (self.resources > 1 or self.setup_time or self.overtime_cost is not None):
            raise ValueError("resources, setup_time and overtime_cost need a capacity; give a utilisation, such as 0.8")
        if self.families > self.items:
            raise ValueError(f"{self.families:,} families are more than the {self.items:,} items")
        if self.resources > (most := min(self.items, MAX_CELLS // max(self.items, self.periods))):
            raise ValueError(f"{self.resources:,} resources are too many for this size, which allows {most:,}")
        return self


def generate(recipe: Recipe) -> Instance:
    # NumPy freezes the streams of RandomState, unlike those of Generator, so a recipe keeps its instance.
    random = np.random.RandomState(np.frombuffer(hashlib.sha256(str(recipe.seed).encode()).digest(), "<u4"))
    level = _draw_levels(recipe, random)
    arcs = _draw_arcs(recipe, level, random)
    lead_time = random.randint(0, recipe.max_lead_time + 1, recipe.items, dtype=np.int64)

    holding = 0.0005 + 0.02 * random.random_sample(recipe.items)  # equation 15: each item adds value
    below = [0] * recipe.items  # every direct or indirect component, as bits
    earliest = lead_time.tolist() if recipe.past_due == "forbid" else [0] * recipe.items
    for parent, component in reversed(arcs):
        holding[parent] += holding[component]
        below[parent] |= below[component] | 1 << component
        earliest[parent] = max(earliest[parent], int(lead_time[parent]) + earliest[component])

    demand = np.zeros((recipe.items, recipe.periods))
    for i in range(recipe.end_items):
        if earliest[i] >= recipe.periods:
            raise InputError(f"lead times add up to {earliest[i]}, which leaves no period for demand; add periods")
        demand[i, earliest[i] :] = _truncated_normal(recipe, recipe.periods - earliest[i], random)
    mean_demand = np.zeros(recipe.items)
    mean_demand[: recipe.end_items] = [demand[i, earliest[i] :].mean() for i in range(recipe.end_items)]
    for parent, component in arcs:
        mean_demand[component] += mean_demand[parent]

    component_count = np.array([bits.bit_count() for bits in below])
    share = component_count / component_count.max() if arcs else np.ones(recipe.items)
    tbo = recipe.tbo_raw + (recipe.tbo_end - recipe.tbo_raw) * share
    setup = 0.5 * mean_demand * holding * tbo**2  # equation 16

    items = [
        Item(str(i + 1), _short(setup[i]), _short(holding[i]), demand=demand[i], lead_time=int(lead_time[i]))
        for i in range(recipe.items)
    ]
    bom = [Arc(str(parent + 1), str(component + 1)) for parent, component in arcs]
    for item in items[: recipe.end_items] if recipe.backlog is not None else ():
        item.values["backlog_cost"] = _short((recipe.backlog or 0) * holding[int(item.id) - 1])
    families = [
        FamilyRecord(f"F{number}", [items[i].id for i in members], _short(setup[members].mean()))
        for number, members in enumerate(np.array_split(np.arange(recipe.items), recipe.families or 1), 1)
    ][: recipe.families]
    build = partial(build_instance, _name(recipe), recipe.periods, families=families, past_due=recipe.past_due)
    instance = build(items, bom)
    if any(sizes := (recipe.receipts, recipe.safety_stock, recipe.min_lot, recipe.lot_multiple)):
        ruled = with_stock_rules(instance, random, *sizes)
        for i, id_ in enumerate(ruled.items):
            items[int(id_) - 1].values |= {name: getattr(ruled, name)[i] for name in ITEM_FIELDS}
        instance = build(items, bom)
    if recipe.utilisation is None:
        return instance
    # Drawn last, so that a recipe has the same items and demand with any utilisation or none.
    resources = draw_resources(
        instance, recipe.resources, recipe.utilisation, recipe.setup_time, recipe.overtime_cost, random
    )
    return build(items, bom, resources)


def _draw_levels(recipe: Recipe, random: np.random.RandomState) -> Ints:
    """Every level gets one item; the rest fall evenly on those below the end items."""
    spare = recipe.items - recipe.end_items - (recipe.level_count - 1)
    drawn = random.randint(1, recipe.level_count, spare, dtype=np.int64) if spare else np.zeros(0, np.int64)
    return np.sort(np.concatenate([np.zeros(recipe.end_items, np.int64), np.arange(1, recipe.level_count), drawn]))


def _draw_arcs(recipe: Recipe, level: Ints, random: np.random.RandomState) -> list[tuple[int, int]]:
    """A tree between neighbouring levels, then arcs between any two levels up to equation 14's complexity."""
    above = np.searchsorted(level, level)  # how many items lie on higher levels
    parent_of = {}
    for i in range(recipe.end_items, recipe.items):
        first, end = above[above[i] - 1], above[i]
        rank = i - end
        # End items take turns at first, so that none is left without components while another has several.
        parent_of[i] = int(rank if level[i] == 1 and rank < end else random.randint(first, end, dtype=np.int64))

    free_slots = np.cumsum(np.maximum(above - 1, 0))
    possible = int(free_slots[-1])
    extra = round(recipe.complexity * possible)
    if extra > MAX_ARCS:
        raise InputError(f"this complexity means {extra:,} arcs, over the limit of {MAX_ARCS:,}; lower it")
    slots: set[int] = set()
    for top in range(possible - extra, possible):  # Floyd's sampling, which never lists all possible arcs
        slot = int(random.randint(top + 1, dtype=np.int64))
        slots.add(top if slot in slots else slot)

    arcs = [(parent, component) for component, parent in parent_of.items()]
    for slot in slots:
        component = int(np.searchsorted(free_slots, slot, side="right"))
        parent = slot - int(free_slots[component - 1])
        arcs.append((parent + (parent >= parent_of[component]), component))
    return sorted(arcs)


def _truncated_normal(recipe: Recipe, count: int, random: np.random.RandomState) -> Floats:
    values = np.full(count, -1.0)
    while (negative := values < 0).any():
        values[negative] = random.normal(recipe.demand_mean, recipe.demand_deviation, int(negative.sum()))
    return values.round()


def _short(value: float) -> float:
    """Six digits read well in a file, and hide last-bit differences between machines."""
    return float(f"{value:.6g}")


def _name(recipe: Recipe) -> str:
    changed = recipe.model_dump(exclude_defaults=True, exclude={"items", "periods", "seed"})
    settings = "".join(
        f"-{key}={value if isinstance(value, str) else format(value, 'g')}" for key, value in changed.items()
    )
    return f"generated-{recipe.items}x{recipe.periods}{settings}-seed={recipe.seed}"
