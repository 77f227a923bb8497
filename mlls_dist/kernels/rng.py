"""SplitMix64. Its state is one array element, so it pickles with a search and costs nothing to pass."""

import numpy as np
from numpy.typing import NDArray

from mlls_dist.kernels.jit import inline

Stream = NDArray[np.uint64]


def new_stream(seed: int) -> Stream:
    return np.array([seed % 2**64], dtype=np.uint64)


@inline
def random_bits(stream: Stream) -> np.uint64:
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    z: np.uint64 = stream[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def uniform(stream: Stream) -> float:
    """In [0, 1)."""
    return float(random_bits(stream) >> np.uint64(11)) * 2.0**-53


@inline
def below(stream: Stream, count: int) -> int:
    """In range(count), for a count under 2**32."""
    return np.int64(((random_bits(stream) >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32))  # type: ignore[return-value]
