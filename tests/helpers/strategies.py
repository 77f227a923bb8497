"""Random instances that use every feature of the model."""

from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

from mlls_dist import InputError, solve
from mlls_dist.problem.build import Arc, Item, build_instance
from mlls_dist.problem.instance import Family, Resource
from mlls_dist.problem.lead_times import too_early
from mlls_dist.problem.netting import least_lots, lot_for_lot, with_firm_demand_only

# On both sides of the 64-period words that the moves work in.
HORIZONS = st.integers(1, 14) | st.sampled_from([63, 64, 65, 128, 129, 200])


def random_instance(seed, items, periods):
    """Each feature is on in about half of the instances. Demand that cannot be met is thinned out until it can."""
    random = np.random.default_rng(seed)
    fractional, lead_times, stock, varying, component_demand, sparse, free = random.random(7) < 0.5

    def cost(high):
        size = periods if varying and random.random() < 0.6 else None
        return np.round(random.uniform(0, high, size), 2) * (not free or random.random() < 0.8)

    quantities = [0.1, 0.3, 1 / 3, 1, 2.5] if fractional else [1, 1, 2, 3]
    arcs = [
        Arc(f"P{parent}", f"P{component}", float(random.choice(quantities)))
        for component in range(1, items)
        for parent in random.permutation(component)[: random.choice([0, 1, 1, 1, 2, 3])]
    ]
    components = {arc.component for arc in arcs}
    records = []
    for i in range(items):
        has_demand = f"P{i}" not in components or (component_demand and random.random() < 0.4)
        demand = random.integers(0, 40, periods) * (random.random(periods) < (0.25 if sparse else 0.9)) * has_demand
        records.append(
            {
                "id": f"P{i}",
                "setup_cost": cost(150),
                "holding_cost": cost(2),
                "unit_cost": cost(4) * varying,
                "demand": demand * (0.1 if fractional else 1.0),
                "lead_time": int(random.choice([0, 1, 1, 2, periods // 3, periods // 2 + 2])) * int(lead_times),
                "initial_stock": float(random.choice([0, 0.3, 6, 45, 400])) * stock,
            }
        )
    for period in range(periods + 1):
        try:
            return build_instance(f"random-{seed}", periods, [Item(**record) for record in records], arcs)
        except InputError as error:
            assert "cannot be met" in str(error)
            for record in records:
                record["demand"][period] = 0


def instances(max_items=8, horizons=HORIZONS):
    return st.builds(random_instance, st.integers(0, 2**32), st.integers(1, max_items), horizons)


def with_resources(instance, seed):
    """Shared resources around the mean load, so that some instances are easy, some tight and some infeasible."""
    random, (items, periods) = np.random.default_rng(seed), instance.demand.shape
    made = np.array(list(solve(instance, "lfl").production.values())).mean(axis=1)
    resources = []
    for number in range(random.integers(1, 4)):
        unit_time, setup_time = random.choice([0, 0, 0.7, 2], items), random.choice([0, 0, 0, 5.0], items)
        unit_time[random.integers(items)] = 1
        capacity = (unit_time @ made + setup_time.sum()) * random.choice([0, 1, 1.3, 2, 2, 4], periods)
        capacity[1:][random.random(periods - 1) < 0.1] = np.inf
        capacity[0] *= random.choice([1, 5])
        resources.append(Resource(f"R{number}", capacity, random.choice([None, None, 0.0, 3.0]), unit_time, setup_time))
    return replace(instance, resources=tuple(resources))


def capacitated_instances():
    return st.builds(with_resources, instances(horizons=st.integers(1, 14)), st.integers(0, 2**32))


# Few enough setups for brute force, and few enough for HiGHS.
TINY = instances(3, st.integers(1, 3)) | instances(2, st.integers(4, 5))
SMALL_CAPACITATED = st.builds(with_resources, instances(5, st.integers(1, 7)), st.integers(0, 2**32))


def small_instance(seed, has_capacity):
    """Of up to 30 setups, which brute force can still take."""
    random = np.random.default_rng([seed, 1])
    instance = random_instance(seed, int(random.integers(2, 6)), int(random.integers(3, 7)))
    return with_resources(instance, seed) if has_capacity else instance


def with_backlog_and_families(instance, seed):
    """Either or both. Demand that may be late can also come too early for its lead times."""
    random, (items, periods) = np.random.default_rng([seed, 2]), instance.demand.shape
    kind = random.integers(3)
    if kind != 1:
        is_late = (random.random(items) < 0.7)[:, None]
        cost = random.choice([0, 0.5, 3, 20], (items, 1)) * random.choice([1, 1, 2], (items, periods))
        early = 9.0 * is_late * (random.random((items, 1)) < 0.3) * (np.arange(periods) == 0)
        instance = replace(instance, backlog_cost=np.where(is_late, cost, np.inf), demand=instance.demand + early)
    if kind != 0:
        group = random.integers(0, 3, items)
        group[0] = 0
        families = [
            Family(f"F{f}", np.flatnonzero(group == f), random.choice([0, 30.0, 120], periods))
            for f in range(2)
            if (group == f).any()
        ]
        resources = [
            replace(r, family_setup_time=tuple(random.choice([0, 4.0], len(families)).tolist()))
            for r in instance.resources
        ]
        setup_cost = instance.setup_cost * (random.random((items, 1)) < 0.6)
        instance = replace(instance, families=tuple(families), resources=tuple(resources), setup_cost=setup_cost)
    return replace(instance, surplus="forbid") if random.random() < 0.25 else instance


def small_rich_instance(seed):
    return with_backlog_and_families(small_instance(seed, seed % 2), seed)


def with_stock_rules(instance, seed, has_lot_rules=True):
    """Any mix of them, and of past due forbidden. What could not be there in time becomes a receipt."""
    random, (items, periods) = np.random.default_rng([seed, 3]), instance.demand.shape
    size = np.maximum(lot_for_lot(instance).mean(axis=1), 1).round(1)

    def some(shape, chance):
        return random.choice([0.5, 1, 2.5], shape) * (random.random(shape) < chance) * (random.random() < 0.7)

    lot_rules = {name: size * some(items, 0.4) * has_lot_rules for name in ("min_lot", "lot_multiple")}
    instance = replace(
        instance,
        receipts=size[:, None] * some((items, periods), 0.2),
        safety_stock=size[:, None] * some((items, 1), 0.5) * (1 if seed % 3 else random.choice([0, 1, 1, 2], periods)),
        past_due="forbid" if random.random() < 0.5 else "allow",
        surplus="forbid" if random.random() < 0.3 else instance.surplus,
        **lot_rules,
    )
    instance = replace(instance, safety_stock=instance.safety_stock * np.ones(periods))
    lots = least_lots(with_firm_demand_only(instance))
    return replace(instance, receipts=instance.receipts + lots * too_early(instance, lots))


def netted_instances(max_items=8, horizons=HORIZONS):
    return st.builds(with_stock_rules, instances(max_items, horizons), st.integers(0, 2**32), st.just(False))


def small_running_instance(seed):
    """With any of the model's features, and of up to 16 setups."""
    random = np.random.default_rng([seed, 4])
    instance = random_instance(seed, int(random.integers(2, 5)), int(random.integers(3, 5)))
    instance = with_resources(instance, seed) if seed % 4 > 1 else instance
    return with_stock_rules(with_backlog_and_families(instance, seed) if seed % 2 else instance, seed)


def rescaled(instance, seed):
    """The same problem with each item and resource times 1e-4 to 1e3, and the money's factor, from 1e-6 to 1e4."""
    random = np.random.default_rng(seed)
    amount, money = 10 ** random.uniform(-4, 3, len(instance.items)), 10 ** random.uniform(-6, 4)
    return times(instance, amount, 10 ** random.uniform(-4, 3, len(instance.resources)), money), money


def times(instance, amount, time, money):
    """Written out, so as to share nothing with the product's own change of units."""
    resources = [
        Resource(
            r.id,
            r.capacity * factor,
            None if r.overtime_cost is None else r.overtime_cost * money / factor,
            r.unit_time * factor / amount,
            r.setup_time * factor,
            family_setup_time=tuple(time * factor for time in r.family_setup_time),
        )
        for r, factor in zip(instance.resources, time, strict=True)
    ]
    return replace(
        instance,
        setup_cost=instance.setup_cost * money,
        holding_cost=instance.holding_cost * money / amount[:, None],
        unit_cost=instance.unit_cost * money / amount[:, None],
        backlog_cost=instance.backlog_cost * money / amount[:, None],
        families=tuple(replace(f, setup_cost=f.setup_cost * money) for f in instance.families),
        demand=instance.demand * amount[:, None],
        initial_stock=instance.initial_stock * amount,
        receipts=instance.receipts * amount[:, None],
        safety_stock=instance.safety_stock * amount[:, None],
        min_lot=instance.min_lot * amount,
        lot_multiple=instance.lot_multiple * amount,
        arc_quantity=instance.arc_quantity * amount[instance.arc_component] / amount[instance.arc_parent],
        resources=tuple(resources),
    )
