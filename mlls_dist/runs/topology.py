"""Who sends migrants to whom."""

import math
import random

from mlls_dist.runs.configuration import Topology


def routes(topology: Topology, count: int, seed: int) -> list[tuple[int, int]]:
    """The (source, target) pairs of one migration, in order. Only `random` uses the seed."""
    islands = range(count)
    match topology:
        case "none":
            pairs = []
        case "ring":
            pairs = [(i, (i + 1) % count) for i in islands]
        case "star":
            pairs = [pair for i in islands for pair in ((0, i), (i, 0))]
        case "torus":
            pairs = _torus(count)
        case "complete":
            pairs = [(i, j) for i in islands for j in islands]
        case "random":
            # A ring in a new order each time, so that every island sends once and receives once.
            draw = random.Random(seed).random
            order = sorted(islands, key=lambda _: draw())
            pairs = [(order[i - 1], order[i]) for i in islands]
    return sorted({(source, target) for source, target in pairs if source != target})


def _torus(count: int) -> list[tuple[int, int]]:
    """The squarest grid that holds exactly `count` islands; for a prime, that is a ring in both directions."""
    rows = max(rows for rows in range(1, math.isqrt(count) + 1) if count % rows == 0)
    columns = count // rows
    return [
        (row * columns + column, (row + down) % rows * columns + (column + right) % columns)
        for row in range(rows)
        for column in range(columns)
        for down, right in ((0, 1), (0, -1), (1, 0), (-1, 0))
    ]
