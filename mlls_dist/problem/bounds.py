"""When a lower bound is a proof, and when a plan shows it to be false."""

import math
from collections.abc import Iterable

from mlls_dist.problem.tolerances import COST_TOLERANCE

# A gap of at most this share of the cost is a proof.
PROOF_GAP = 1e-9


def is_refuted(bound: float, cost: float, dust: float = 0.0) -> bool:
    """Whether it exceeds a plan's cost by more than rounding. `dust` is what rounding is where the cost is near 0."""
    return not bound <= cost + max(COST_TOLERANCE * cost, dust)


def is_proof(bound: float | None, cost: float) -> bool:
    return bound is not None and cost * (1 - PROOF_GAP) <= bound < math.inf and not is_refuted(bound, cost)


def best_standing(bounds: Iterable[float | None], cost: float, dust: float = 0.0) -> float | None:
    """The highest bound that the cost does not refute. One that is above it only by rounding is that cost."""
    standing = [bound for bound in bounds if bound is not None and not is_refuted(bound, cost, dust)]
    return min(max(standing), cost) if standing else None
