"""Sets of small numbers as bits of signed 64-bit words. Signed, because numba mixes signs into floats."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from mlls_dist.kernels.jit import inline
from mlls_dist.problem.instance import Ints


def words_for(bits: int) -> int:
    return (bits + 63) >> 6


if TYPE_CHECKING:

    def lowest_bit(word: int) -> int: ...
    def highest_bit(word: int) -> int: ...
    def shift_down(word: int, places: int) -> int: ...
    def unsigned(index: int) -> int: ...
    def signed(index: int) -> int: ...

else:
    signed = np.int64  # or numba compiles a callee again for each kind of index

    @intrinsic
    def lowest_bit(_: Any, word: Any) -> Any:
        """The place of the lowest set bit, or 64 if there is none."""
        return types.int64(types.int64), lambda context, builder, _, args: builder.cttz(args[0], _false(context))

    @intrinsic
    def highest_bit(_: Any, word: Any) -> Any:
        """The place of the highest set bit, or -1 if there is none."""

        def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
            return builder.sub(context.get_constant(types.int64, 63), builder.ctlz(args[0], _false(context)))

        return types.int64(types.int64), generate

    @intrinsic
    def shift_down(_: Any, word: Any, places: Any) -> Any:
        """`>>` that fills with zeros, by 0 to 63 places."""
        return types.int64(types.int64, types.int64), lambda context, builder, _, args: builder.lshr(*args)

    @intrinsic
    def unsigned(_: Any, index: Any) -> Any:
        """An index that numba need not test for being negative."""
        return types.uint64(types.int64), lambda context, builder, _, args: args[0]


def _false(context: Any) -> Any:
    return context.get_constant(types.boolean, False)


@inline
def up_to(place: int) -> int:
    """Bits 0 to `place`, inclusive."""
    return shift_down(-1, 63 - place)


@inline
def previous_member(bits: Ints, start: int, at: int) -> int:
    """The largest member up to `at` of the set whose words begin at `bits[start]`, or -1."""
    word = at >> 6
    found = bits[unsigned(start + word)] & up_to(at & 63)
    while word > 0 and found == 0:  # in this order, one word means no branch to mispredict
        word -= 1
        found = bits[unsigned(start + word)]
    return (word << 6) + highest_bit(found)


@inline
def next_member(bits: Ints, start: int, words: int, at: int) -> int:
    """The smallest member above `at` of the set whose words begin at `bits[start]`, or 64 * words."""
    word = at >> 6
    found = bits[unsigned(start + word)] & ~up_to(at & 63)
    while word + 1 < words and found == 0:
        word += 1
        found = bits[unsigned(start + word)]
    return (word << 6) + lowest_bit(found)
