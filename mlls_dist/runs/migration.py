"""Which plans leave an island, and whose place they take. Only `random()` is used: Python keeps its stream."""

import random
from typing import Any, NamedTuple

import numpy as np

from mlls_dist.methods.base import Search
from mlls_dist.runs.configuration import Islands

SAME_COST = 1e-10


class Migrant(NamedTuple):
    source: int
    cost: float
    setups: bytes  # eight periods a byte


def choose_emigrants(search: Search[Any], source: int, layout: Islands, seed: int) -> list[Migrant]:
    """Cheapest first. A member that is over capacity, and so costs inf, stays at home."""
    costs = search.member_costs()
    ranked = np.argsort(costs, kind="stable")[: np.isfinite(costs).sum()].tolist()
    draw = random.Random(seed).random
    chosen = []
    for _ in range(min(layout.migrants, len(ranked))):
        match layout.selection:
            case "best":
                place = 0.0
            case "tournament":
                place = min(draw(), draw())
            case "random":
                place = draw()
        index = ranked.pop(int(place * len(ranked)))
        chosen.append(Migrant(source, float(costs[index]), np.packbits(search.member(index)).tobytes()))
    return sorted(chosen)


def admit(search: Search[Any], migrants: list[Migrant], layout: Islands, seed: int, known: set[float]) -> list[bool]:
    """Offer each migrant in turn. One that costs what a member costs is taken for a copy, and turned away.

    `known` gathers the costs of those taken. None is taken twice, or it could restart a descent for ever.
    """
    shape = search.instance.demand.shape
    draw = random.Random(seed).random
    taken = []
    for migrant in migrants:
        costs = search.member_costs()
        if migrant.cost in known or not len(costs) or (np.abs(costs - migrant.cost) <= SAME_COST * migrant.cost).any():
            taken.append(False)
            continue
        index = int(draw() * len(costs)) if layout.replacement == "random" else int(costs.argmax())
        if layout.replacement == "worst-if-better" and migrant.cost > costs[index]:
            taken.append(False)
            continue
        bits = np.unpackbits(np.frombuffer(migrant.setups, np.uint8), count=shape[0] * shape[1])
        taken.append(bool(search.replace(index, bits.reshape(shape).astype(np.bool_))))
        if taken[-1]:
            known.add(migrant.cost)
    return taken
