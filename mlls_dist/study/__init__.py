"""The spec, its expansion into runs, and the Parquet store.

A race is a pure function of the stored runs: a `Contest`, which is a `Race` or an `IteratedRace`, names the runs of
its next stage, and the `Dispatcher` that serves a sweep runs those that are missing. One model, in `surrogate.py`,
both proposes a race's newcomers and gives the report its importances.
"""
