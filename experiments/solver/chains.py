"""`auto` for 30 s on each instance, beside `ivnd` at 2 s. Each runs in a process of its own. Linux only.

python experiments/solver/chains.py PLANS_FOLDER INSTANCE...
"""

import json
import resource
import subprocess
import sys
from pathlib import Path

from mlls_dist import read_instance, solve

EARLY, LIMIT = 2, 30


def measure(plans: Path, source: str) -> None:
    instance, early = read_instance(source), []
    solution = solve(
        instance, time_limit=LIMIT, on_progress=lambda now: now.seconds <= EARLY and early.append(now.cost)
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    peer = solve(instance, "ivnd", {"patience": 10**6}, time_limit=EARLY)
    plan = {"cost": solution.cost, "lower_bound": solution.lower_bound, "production": solution.production}
    (plans / f"{instance.name}.json").write_text(json.dumps(plan))
    cells = [
        instance.name,
        f"{len(instance.items):,}",
        f"{instance.demand.any(axis=1).sum():,}",
        f"{solution.cost:,.0f}",
        "optimal" if solution.gap == 0 else f"{100 * solution.gap:.2f}%",
        f"{100 * ((early[-1] if solution.seconds > EARLY else solution.cost) / peer.cost - 1):+.1f}%",
        f"{peak:,.0f} MB",
    ]
    print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    folder, *sources = sys.argv[1:]
    Path(folder).mkdir(exist_ok=True)
    if len(sources) == 1:
        measure(Path(folder), sources[0])
    else:
        print("| Chain | Items | Demanded | Cost | Gap | Against `ivnd`, both at 2 s | Peak memory |")
        print("|---|--:|--:|--:|--:|--:|--:|", flush=True)
        for one in sources:
            subprocess.run([sys.executable, __file__, folder, one], check=True)
