"""Minimum lots and multiples."""

import numpy as np

from mlls_dist.problem.instance import Floats, Instance, per_instance

ROUNDING = 1e-13


@per_instance
def smallest_lots(instance: Instance) -> Floats:
    """By item: the least lot that keeps to both rules, or 0 without any."""
    multiple = instance.lot_multiple
    count = np.ceil(instance.min_lot / np.where(multiple > 0, multiple, 1) * (1 - ROUNDING))
    return np.where(multiple > 0, np.maximum(count, 1) * multiple, instance.min_lot)


def rounded_up(instance: Instance, items: slice, amounts: Floats, dust: Floats) -> Floats:
    """The least lots that hold these amounts, but for `dust`. Their last axis is for `items`."""
    multiple = instance.lot_multiple[items]
    whole = np.ceil((amounts - dust) / np.where(multiple > 0, multiple, 1)) * multiple
    lots: Floats = np.maximum(np.where(multiple > 0, whole, amounts), smallest_lots(instance)[items]) * (amounts > 0)
    return lots


def lot_counts(instance: Instance, lots: Floats) -> Floats:
    """How many multiples each lot is, to the nearest."""
    multiple = instance.lot_multiple[:, None]
    counts: Floats = (lots / np.where(multiple > 0, multiple, np.inf)).round()
    return counts


def snapped(instance: Instance, lots: Floats) -> Floats:
    """For lots that keep to the rules only to within a solver's tolerance."""
    multiple, least = instance.lot_multiple[:, None], instance.min_lot[:, None]
    lots = np.where(lots > least / 2, np.maximum(lots, least), 0.0)
    return np.where(multiple > 0, lot_counts(instance, lots) * multiple, lots)
