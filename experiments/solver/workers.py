"""How much sooner two workers reach the gap at which one stands after 30 s, or its proof if that comes first.

python experiments/solver/workers.py INSTANCE...
"""

import sys

from mlls_dist import read_instance, solve

LIMIT = 30

if __name__ == "__main__":
    print("| Instance | Gap | One worker | Two | Sooner by |\n|---|--:|--:|--:|--:|")
    for instance in map(read_instance, sys.argv[1:]):
        one = solve(instance, time_limit=LIMIT)
        two = solve(instance, max_work=one.work, workers=2)
        assert (two.cost, two.lower_bound) == (one.cost, one.lower_bound)
        times = f"{one.seconds:.1f} s | {two.seconds:.1f} s | {one.seconds / two.seconds:.2f}"
        print(f"| {instance.name} | {100 * one.gap:.2g}% | {times} |", flush=True)
