"""How soon two workers reach the cost that one has after 60 s.

python experiments/capacity/workers.py INSTANCE...
"""

import sys

from mlls_dist import read_instance, solve

LIMIT = 60

if __name__ == "__main__":
    print("| Instance | Cost | One worker has it after | Two |\n|---|--:|--:|--:|")
    for instance in map(read_instance, sys.argv[1:]):
        seen = []
        one = solve(instance, time_limit=LIMIT, on_progress=seen.append)
        target = one.cost * (1 + 1e-9)
        found = min((now.seconds for now in seen if now.cost <= target), default=one.seconds)
        two = solve(instance, target_cost=target, workers=2)
        print(f"| {instance.name} | {one.cost:,.1f} | {found:.1f} s | {two.seconds:.1f} s |", flush=True)
