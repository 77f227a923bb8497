"""Units of work a second for every heuristic, the share of the time spent in Python, and the cost beside decoding.

Each method runs from its start, through the product's own slices, until it ends or SECONDS are up. One that ends
sooner is started again. The time inside kernels is measured by wrapping them, so it includes numba's unpacking of
their arguments.
"""

import sys
import time

from numba.core.dispatcher import Dispatcher

from mlls_dist.kernels.decode import decode, new_plan
from mlls_dist.kernels.jit import kernel
from mlls_dist.kernels.model import model_of
from mlls_dist.kernels.randomized_start import new_starter, randomized_start
from mlls_dist.kernels.rng import new_stream
from mlls_dist.methods import registry
from mlls_dist.problem.generate import Recipe, generate
from mlls_dist.runs import clock
from mlls_dist.runs.configuration import Budget, Configuration, Islands, new_run
from mlls_dist.runs.island import Island

SIZES = {
    "50x24": Recipe(items=50, periods=24, complexity=0.02),
    "500x52": Recipe(items=500, periods=52, complexity=0.002),
}
SECONDS = {"50x24": 0.5, "500x52": 1.5}
SOLVERS = ("auto", "lagrangian", "mip", "fix-and-optimize")


@kernel
def decode_repeatedly(model, plan, count):
    for _ in range(count):
        decode(model, plan)


def decodings_a_second(instance):
    model = model_of(instance)
    plan, count = new_plan(model), 20_000_000 // instance.demand.size
    randomized_start(model, plan, new_starter(model), new_stream(1), False)
    decode_repeatedly(model, plan, 1)
    began = time.perf_counter()
    decode_repeatedly(model, plan, count)
    return count / (time.perf_counter() - began)


class KernelClock:
    """Stands in for every kernel that the algorithms' modules call from Python."""

    def __enter__(self):
        self.seconds = 0.0
        self.kernels = [
            (module, name, value)
            for module in list(sys.modules.values())
            if module.__name__.startswith("mlls_dist.methods")
            for name, value in vars(module).items()
            if isinstance(value, Dispatcher)
        ]
        for module, name, value in self.kernels:
            setattr(module, name, self.timed(value))
        return self

    def __exit__(self, *_):
        for module, name, value in self.kernels:
            setattr(module, name, value)

    def timed(self, function):
        def call(*arguments):
            began = time.perf_counter()
            result = function(*arguments)
            self.seconds += time.perf_counter() - began
            return result

        return call


def search_for(name, instance, seconds):
    configuration = Configuration.resolve(name, {}, Budget(), Islands())
    work, began, repetition = 0, clock.now(), 0
    while clock.now() < began + seconds:
        island = Island(new_run(instance.fingerprint, configuration, repetition, 1), instance, 0)
        island.advance(2**62, began + seconds, began, [])
        work, repetition = work + island.work, repetition + 1
    return work, clock.now() - began


def main():
    instances = {size: generate(recipe) for size, recipe in SIZES.items()}
    print("| Method |", " | ".join(f"{size}: a second | in Python | decodings a unit" for size in SIZES), "|")
    print("|---|" + "--:|" * 3 * len(SIZES))
    for name in sys.argv[1:] or [name for name in registry.BUILT_IN if name not in (*SOLVERS, "external")]:
        search_for(name, instances["50x24"], 0.05)  # compiles
        cells = []
        for size, instance in instances.items():
            decodings = decodings_a_second(instance)
            with KernelClock() as kernels:
                work, seconds = search_for(name, instance, SECONDS[size])
            cells += [
                f"{work / seconds:,.0f}",
                f"{1 - kernels.seconds / seconds:.0%}",
                f"{decodings * seconds / work:.2f}",
            ]
        print(f"| `{name}` |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
