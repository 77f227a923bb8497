"""Which demands each lot serves. Stock, receipts and lots are used in the order in which they come."""

from bisect import bisect_right
from collections import defaultdict
from itertools import accumulate

import numpy as np

from mlls_dist.problem.instance import Floats, Instance
from mlls_dist.problem.tolerances import tolerances_of

MOST_NAMED = 12
DUST = 1e-9  # of an item's amounts
DEMAND, SAFETY_STOCK = 0, 1

Use = tuple[int, int, int]  # a period, what is wanted then, and of which item


def served_by(instance: Instance, lots: Floats) -> list[str]:
    """For each lot, in the order of `orders_of`: its earliest uses, in words."""
    draws: defaultdict[int, list[tuple[int, float, tuple[Use, ...]]]] = defaultdict(list)
    first_arc = instance.arc_parent.searchsorted(np.arange(len(lots) + 1)).tolist()
    rises = np.diff(np.maximum.accumulate(instance.safety_stock, axis=1), axis=1, prepend=0)
    dust, words, texts = (DUST * tolerances_of(instance).amount[:, 0]).tolist(), dict[Use, str](), []
    for item in np.flatnonzero(lots.any(axis=1)).tolist():
        needs = draws.pop(item, [])
        for kind, amounts in ((DEMAND, instance.demand[item]), (SAFETY_STOCK, rises[item])):
            needs += [(t, amount, ((t, kind, item),)) for t, amount in enumerate(amounts.tolist()) if amount]
        needs.sort(key=lambda need: need[0])
        ends = list(accumulate(amount for _, amount, _ in needs))
        supplied = (instance.initial_stock[item] + (instance.receipts[item] + lots[item]).cumsum()).tolist()
        arcs = slice(first_arc[item], first_arc[item + 1])
        components = list(zip(instance.arc_component[arcs].tolist(), instance.arc_quantity[arcs].tolist(), strict=True))
        for t, lot in enumerate(lots[item].tolist()):
            if not lot:
                continue
            first, last = (bisect_right(ends, x) for x in (supplied[t] - lot + dust[item], supplied[t] - dust[item]))
            uses = tuple(sorted({use for *_, some in needs[first : last + 1] for use in some})[: MOST_NAMED + 1])
            for component, quantity in components:
                draws[component].append((t - int(instance.earliest[item]), quantity * lot, uses))
            named = (words.get(use) or words.setdefault(use, _in_words(instance, *use)) for use in uses[:MOST_NAMED])
            texts.append("; ".join([*named, *["and later ones"] * (len(uses) > MOST_NAMED)]) or "no demand")
    return texts


def _in_words(instance: Instance, t: int, kind: int, item: int) -> str:
    name = instance.items[item]
    if kind == SAFETY_STOCK:
        return f"safety stock of {name}"
    orders = (instance.order_names or {}).get((name, t))
    when = instance.dates[t] if instance.dates else f"period {t + 1}"
    return f"{name} {when}" + (
        f" ({', '.join(orders[:MOST_NAMED])}{', ...' * (len(orders) > MOST_NAMED)})" if orders else ""
    )
