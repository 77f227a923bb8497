"""How soon two workers reach the cost that one has after 60 s. The runs of one worker go two at a time.

python experiments/capacity/workers.py INSTANCE...
"""

import sys
from concurrent.futures import ProcessPoolExecutor

from mlls_dist import solve

LIMIT = 60


def alone(source: str) -> tuple[float, float]:
    """The cost, and when it was found."""
    seen = []
    one = solve(source, time_limit=LIMIT, on_progress=seen.append)
    return one.cost, min((now.seconds for now in seen if now.cost <= one.cost * (1 + 1e-9)), default=one.seconds)


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        targets = list(pool.map(alone, sys.argv[1:]))
    print("| Instance | Cost | One worker has it after | Two |\n|---|--:|--:|--:|")
    for source, (cost, found) in zip(sys.argv[1:], targets, strict=True):
        two = solve(source, target_cost=cost, workers=2, time_limit=2 * LIMIT)
        print(f"| {two.instance} | {cost:,.1f} | {found:.1f} s | {two.seconds:.1f} s |", flush=True)
