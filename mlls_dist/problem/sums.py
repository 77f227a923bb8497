from collections.abc import Iterable
from functools import reduce
from operator import add


def plain_sum(numbers: Iterable[float]) -> float:
    """From Python 3.12 on, `sum` rounds in another way, which would change fingerprints and stored costs."""
    return reduce(add, numbers, 0.0)
