"""How many CPUs this process may run on, as far as can be told without Ray."""

import os


def allowed_cpus() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
