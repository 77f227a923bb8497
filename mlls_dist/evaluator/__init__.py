"""`Evaluator`, the public face of the kernels.

An `Evaluator` is a block of memory and one C function, which Python and users' numba both call by address. Its
results are pinned by a test: users' revisions do not cover our kernels, so a change to them must not alter those.
"""
