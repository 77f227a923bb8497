"""`Evaluator`'s moves a second, from plain Python and from a user's numba, beside `ivnd`'s.

Both forms are one late-acceptance search. The sides take turns on each instance, so that all see the same machine.
`any cell` draws an item and a period, and many such flips are repaired away at next to no cost. `real moves` repeats
only those of its flips that changed the cost. `ivnd`'s count includes its own draws that change nothing.
"""

import time

import numba
import numpy as np

from mlls_dist import Evaluator
from mlls_dist.methods.local_search.ivnd import Ivnd, IvndParams
from mlls_dist.problem.generate import Recipe, generate

MOVES, INSTANCES, ROUNDS = 200_000, 3, 3


def late_acceptance(plan, items, periods, is_real):
    history, current, real = [plan.cost] * 50, plan.cost, 0
    for draw in range(len(items)):
        cost = plan.flip(items[draw], periods[draw])
        is_real[draw] = cost != current
        if cost < current or current < cost <= history[real % 50]:
            current = plan.keep()
        else:
            plan.undo()
        if is_real[draw]:
            history[real % 50] = current
            real += 1


compiled = numba.njit(late_acceptance)


def ivnd(instance):
    search = Ivnd(instance, IvndParams(patience=10**9), seed=1)

    def run():
        work = 0
        while work < MOVES:
            work += search.advance(MOVES - work)
        return work

    return run


def started(instance):
    plan = Evaluator(instance)
    for item in range(plan.items):
        plan.wagner_whitin(item)
    plan.keep()
    return plan


def user(loop, only_real):
    def prepare(instance):
        count = MOVES * (5 if only_real else 1)
        cells = np.random.default_rng(1).integers([[len(instance.items)], [instance.periods]], size=(2, count))
        is_real = np.zeros(count, bool)
        if only_real:
            compiled(started(instance), *cells, is_real)
            cells = np.ascontiguousarray(cells[:, is_real])
        arguments = [array if loop is compiled else array.tolist() for array in (*cells, is_real)]
        plan = started(instance)
        return lambda: loop(plan, *arguments) or cells.shape[1]

    return prepare


def main():
    sides = {"ivnd": ivnd}
    for form, loop in (("Python", late_acceptance), ("numba", compiled)):
        sides |= {f"{form}, any cell": user(loop, False), f"{form}, real moves": user(loop, True)}
    for items, periods in ((50, 24), (500, 52)):
        instances = [generate(Recipe(items=items, periods=periods, seed=seed)) for seed in range(INSTANCES)]
        for side in sides.values():
            side(instances[0])()  # compiles
        moves, seconds = dict.fromkeys(sides, 0), dict.fromkeys(sides, 0.0)
        for instance in instances * ROUNDS:
            for name, side in sides.items():
                run = side(instance)
                began = time.process_time()
                moves[name] += run()
                seconds[name] += time.process_time() - began
        for name in sides:
            rate = moves[name] / seconds[name]
            share = rate * seconds["ivnd"] / moves["ivnd"]
            print(f"{items}x{periods:<4} {name:20} {rate:12,.0f} a second, {share:5.0%} of ivnd's")


if __name__ == "__main__":
    main()
