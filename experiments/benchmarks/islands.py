"""One run of 8 islands on 500 items, on one worker and on two, and what migration and checkpoints cost.

python islands.py [hga] [ivnd]
"""

import sys
import time

from runner import LARGE, timed_sweep

from mlls_dist.methods import registry
from mlls_dist.problem.generate import Recipe, generate
from mlls_dist.runs.configuration import Islands
from mlls_dist.runs.migration import admit, choose_emigrants

WORK = {"hga": 50_000, "ivnd": 5_000_000}
INTERVAL = {"hga": 5000, "ivnd": 250_000}
CHECKPOINT_SECONDS = 10  # six times as often as by default, so that runs of this length have some


def exchange_seconds(name):
    """An island's own part in one migration, with every migrant taken. The run's clock counts it as a worker's time."""
    instance = generate(Recipe(items=500, periods=52, complexity=0.003))
    method, layout = registry.load(registry.target_of(name)), Islands(replacement="worst")
    searches = [method(instance, method.Params(), seed) for seed in range(6)]
    for search in searches:
        for _ in range(50):
            search.advance(1)
    admit(searches[1], choose_emigrants(searches[0], 0, layout, 0), layout, 0, set())  # loads compiled code
    began = time.perf_counter()
    for source, target in (searches[2:4], searches[4:]):
        admit(target, choose_emigrants(source, 0, layout, 0), layout, 0, set())
    return (time.perf_counter() - began) / 2


def main():
    for name in sys.argv[1:] or WORK:
        work = WORK[name]
        spec = f'{LARGE}[[algorithm]]\nname = "{name}"\nparams = {{ patience = 1000000 }}\n'
        spec += f"islands = {{ count = 8, interval = {INTERVAL[name]} }}\n[budget]\nmax_work = {work}"
        exchange = exchange_seconds(name)
        sweeps = [timed_sweep(spec, workers, "--checkpoint-every", str(CHECKPOINT_SECONDS)) for workers in (1, 2)]
        one, two = (sweep[3].iloc[0] for sweep in sweeps)
        assert one.cost == two.cost
        print(
            f"{name}: {one.seconds:.1f} s on one worker, {two.seconds:.1f} s on two: {one.seconds / two.seconds:.2f}x"
        )
        print(f"  with the command's start and end: {sweeps[0][0] / sweeps[1][0]:.2f}x")
        print(f"  if two busy cores did nothing but search: {2 * one.cpu_seconds / two.cpu_seconds:.2f}x")
        for workers, run in enumerate((one, two), 1):
            searching = run.cpu_seconds - 8 * run.epochs * exchange
            print(f"  not spent searching, on {workers}: {100 * (1 - searching / workers / run.seconds):.1f}%")


if __name__ == "__main__":
    main()
