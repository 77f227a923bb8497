"""Users' algorithms: which code each one is, so that results are stored under the code that made them.

A revision is a hash of a `Code`: the bytes of every file behind a class, read once. Workers and `replay` import from
those bytes, not from the disk. A class without a file is hashed by walking what it refers to, and travels by
cloudpickle.

Our import hook and numba's cache for users' functions are in force only while a user's algorithm is loaded or runs.
"""
