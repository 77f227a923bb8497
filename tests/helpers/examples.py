"""Fixed instances that several tests use."""

import dataclasses

import numpy as np

from mlls_dist.problem.build import Arc, Item, build_instance
from mlls_dist.problem.generate import Recipe, generate


def scattered(**recipe):
    """The generator's setup costs suit each other so well that its relaxations are tight. These do not."""
    instance = generate(Recipe(**recipe))
    factor = np.random.default_rng(1).lognormal(0, 1, (len(instance.items), 1))
    return dataclasses.replace(instance, setup_cost=(instance.setup_cost * factor).round(2))


# The optimum and the cost of sequential Wagner-Whitin.
WEED = {
    "6x10": (1493, 1707),
    "6x12": (1895, 2123),
    "6x15": (2546, 2909),
    "9x10": (2043, 2807),
    "9x12": (2522, 3498),
    "9x15": (3448, 4834),
}
SHARED_PARTS = generate(
    Recipe(items=40, periods=18, levels=5, end_items=4, complexity=0.02, tbo_end=1, max_lead_time=1)
)
HARD = scattered(items=150, periods=30, levels=4, end_items=5, complexity=0.02)
# Its lead times leave a gap that takes long to close.
UNEVEN = scattered(items=60, periods=30, levels=4, end_items=4, complexity=0.05, max_lead_time=2)
# The parts cost 10 a period to hold and the product 1, so it pays to make 10 products although only one is wanted.
SURPLUS = build_instance(
    "surplus", 3, [Item("A", 5, 1, demand=[0, 0, 1]), Item("B", 5, 5, initial_stock=20)], [Arc("A", "B", 2)]
)
