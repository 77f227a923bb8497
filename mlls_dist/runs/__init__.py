"""One run: its budget, its islands and their migration.

An algorithm only knows how to do some units of work. Everything about time is built on that, once:
- An `Island` cuts the work into slices of about 10 ms and reads the clock between them. An algorithm returns early
  when it improves, so traces and targets are exact.
- A `Shard` is the islands of one run that live in one process. It obeys a `Step` and gives a `Reply`.
- A `RunController` is the run's state machine: it issues steps, routes migrants, keeps the best plan and decides
  when to stop. The same object drives a run in one process, across workers, from a checkpoint and in a replay.
- The clock stands still while numba holds its compiler lock. That leaves out all compilation, a plug-in's too, with
  no warm-up.
"""
