"""The peer for `moves.py`: IVND as one would first write it in numba, copying and recomputing whole rows of floats.

It has the same neighbourhoods and repairs, for instances without lead times, stock or varying costs.
"""

import numba
import numpy as np


@numba.njit(error_model="numpy")
def descend(setup, holding, demand, first_parent, parent, first_component, component, start, tries, k_max):
    """One descent from the lots `start`. Returns the cost reached and the moves tried."""
    items, periods = demand.shape
    lots, required, row_cost = start.copy(), demand.copy(), np.zeros(items)
    for item in range(items):
        for arc in range(first_parent[item], first_parent[item + 1]):
            required[item] += lots[parent[arc]]
        stock = np.cumsum(lots[item] - required[item])
        row_cost[item] = setup[item] * np.count_nonzero(lots[item]) + holding[item] * stock.sum()
    old_lots, old_required, old_cost = lots.copy(), required.copy(), row_cost.copy()
    is_open, is_stale = np.zeros(periods, np.bool_), np.zeros(items, np.bool_)
    touched, choices = np.zeros(items, np.int64), np.zeros(periods, np.int64)

    k, failures, tried = 1, 0, 0
    while k <= k_max:
        tried += 1
        top = np.random.randint(items)
        count = 0
        for t in range(periods):
            is_open[t] = lots[top, t] > 0
            if required[top, t] > 0:
                choices[count] = t
                count += 1
        for drawn in range(1, min(k + 1, count)):
            other = np.random.randint(drawn, count)
            t = choices[other]
            choices[other], choices[drawn] = choices[drawn], t
            if is_open[t] and np.random.random() < 0.5:
                for later in range(t + 1, periods):
                    if required[top, later] > 0:
                        is_open[later] = True
                        break
            is_open[t] = not is_open[t]

        change, reached = 0.0, 0
        is_stale[top] = True
        for item in range(top, items):
            if not is_stale[item]:
                continue
            is_stale[item] = False
            touched[reached] = item
            reached += 1
            old_cost[item] = row_cost[item]
            for t in range(periods):
                old_lots[item, t], old_required[item, t] = lots[item, t], required[item, t]
            if item != top:
                for t in range(periods):
                    is_open[t] = lots[item, t] > 0
                    required[item, t] = demand[item, t]
                for arc in range(first_parent[item], first_parent[item + 1]):
                    for t in range(periods):
                        required[item, t] += lots[parent[arc], t]
            cost, last, is_waiting = 0.0, 0, True
            for t in range(periods):
                lots[item, t] = 0.0
                is_waiting |= is_open[t]
                if required[item, t] > 0:
                    if is_waiting:
                        last, is_waiting = t, False
                        cost += setup[item]
                    lots[item, last] += required[item, t]
                    cost += holding[item] * (t - last) * required[item, t]
            change += cost - row_cost[item]
            row_cost[item] = cost
            for t in range(periods):
                if lots[item, t] != old_lots[item, t]:
                    for arc in range(first_component[item], first_component[item + 1]):
                        is_stale[component[arc]] = True
                    break

        if change < -1e-7:
            k, failures = 1, 0
            continue
        for entry in range(reached):
            item = touched[entry]
            row_cost[item] = old_cost[item]
            for t in range(periods):
                lots[item, t], required[item, t] = old_lots[item, t], old_required[item, t]
        failures += 1
        if failures == tries:
            k, failures = k + 1, 0
    return row_cost.sum(), tried


@numba.njit
def seed(value):
    np.random.seed(value)
