"""Compiled building blocks that the algorithms share.

- `@kernel` and `@inline` compile without numba's runtime, so they cannot allocate and do not count references. They
  take NamedTuples of arrays.
- An `@inline` helper gets no machine code of its own, which saves up to a third of the compilation. So Python cannot
  call it. A `@subroutine` is the same, but is not copied into its callers. `by_reference` passes a large tuple as
  one address.
- We keep machine code ourselves (`cache.py`), one file for each kernel and signature. Its name has a hash of the
  module's source and of everything that it imports from this package, since numba would miss an edit to a callee.
  `hatch_build.py` puts the default solver's files into the wheel, or for an editable install into
  `mlls_dist/built/`.
- Moves keep each item's setups and needs as bits, in as many 64-bit words as the horizon takes, and visit only the
  items and the span of periods that a change reaches. Amounts are summed afresh, so no rounding piles up.
- `level_by_level` is the one loop down the bill of materials. Decoding, the rules and every form of Wagner-Whitin
  differ only in the helper that they pass it to choose an item's setups.
- A `Trial` prices one change to a plan and keeps or undoes it, by those moves or, under capacity, by decoding. The
  searches over setups are written on it, so only `ivnd` has moves of its own for capacity.
"""
