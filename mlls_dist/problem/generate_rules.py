"""Receipts, safety stock and lot rules for an instance that has none, drawn at random."""

from dataclasses import replace
from typing import Any

import numpy as np

from mlls_dist.problem.instance import LEFT_OUT, Floats, Instance
from mlls_dist.problem.lead_times import too_early
from mlls_dist.problem.netting import lot_for_lot, rounded_lot_for_lot

SHARE_OF_ITEMS = 1 / 3


def with_stock_rules(
    instance: Instance,
    random: np.random.RandomState,
    receipts: float,
    safety_stock: float,
    min_lot: float,
    lot_multiple: float,
) -> Instance:
    """Each goes to its own third of the items, at a half to one and a half times so many periods' mean requirement.

    Stock starts higher by the safety stock. What lot for lot, rounded up, would have had to order already is a receipt.
    """
    count, periods = instance.demand.shape
    mean = lot_for_lot(replace(instance, initial_stock=np.zeros(count), backlog_cost=LEFT_OUT)).mean(axis=1)

    def draw(size: float) -> Floats:
        amounts = size * mean * random.uniform(0.5, 1.5, count) * (random.random_sample(count) < SHARE_OF_ITEMS)
        return np.array([float(f"{amount:.2g}") for amount in amounts])

    on_order, safety, least, multiple = map(draw, (receipts, safety_stock, min_lot, lot_multiple))
    arrival = random.randint(0, np.minimum(instance.lead_time + 2, periods), count, dtype=np.int64)
    fields: dict[str, Any] = {
        "receipts": on_order[:, None] * (np.arange(periods) == arrival[:, None]),
        "safety_stock": np.repeat(safety[:, None], periods, axis=1),
        "initial_stock": instance.initial_stock + safety,
        "min_lot": least,
        "lot_multiple": multiple,
    }
    instance = replace(instance, **fields)
    lots = rounded_lot_for_lot(instance)
    return replace(instance, receipts=instance.receipts + lots * too_early(instance, lots))
