"""What passes between a search and its HiGHS process."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlls_dist.algorithms.mip.formulation import Name
from mlls_dist.problem.instance import Floats, Instance


class Request(NamedTuple):
    instance: Instance
    formulation: Name
    gap: float
    max_nodes: int | None
    seed: int
    start: NDArray[np.bool_] | None  # the setups of a feasible plan


class Event(NamedTuple):
    lots: Floats | None
    bound: float | None
    is_last: bool = False
