"""The temperature: where it starts, which candidates it lets in, how it changes and when the search ends."""

import math
from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.jit import inline
from mlls_dist.kernels.rng import Stream, below, uniform

EXPONENTIAL, THRESHOLD, HILL_CLIMBING = range(3)
GEOMETRIC, TEMPERING, ENDOGENOUS, NO_COOLING = range(4)

# Sections 3.5 and 4.1.
TEMPERATURES = 10
COLDEST = 1e-3  # of the first temperature, in tempering
FROZEN = 1e-3
FEW_IMPROVEMENTS = 3

_PROGRESS = np.dtype(
    [
        ("first_temperature", np.float64),
        ("temperature", np.float64),
        ("rung", np.int64),  # of tempering's ladder
        ("epoch", np.int64),
        ("first_mean", np.float64),  # cost in the first epoch
        # In this epoch:
        ("steps", np.int64),
        ("improvements", np.int64),
        ("cost_sum", np.float64),
        ("accepted", np.int64),
        ("accepted_mean", np.float64),
        ("accepted_squares", np.float64),  # about that mean
    ]
)


class Schedule(NamedTuple):
    progress: np.ndarray  # one _PROGRESS record
    acceptance: int
    cooling: int
    alpha: float
    epoch_length: int
    epochs: int
    as_printed: bool = False


def new_schedule(
    acceptance: int, cooling: int, alpha: float, epoch_length: int, epochs: int, as_printed: bool = False
) -> Schedule:
    return Schedule(np.zeros(1, _PROGRESS), acceptance, cooling, alpha, epoch_length, epochs, as_printed)


def heat(schedule: Schedule, mean_increase: float, chance: float) -> None:
    """Section 4.1 wants the mean increase accepted with that chance, but prints the fraction upside down."""
    if schedule.acceptance != EXPONENTIAL:
        temperature = mean_increase * chance
    elif schedule.as_printed and mean_increase > 0:
        temperature = -math.log(chance) / mean_increase
    else:
        temperature = mean_increase / -math.log(chance)
    schedule.progress["first_temperature"] = schedule.progress["temperature"] = temperature


@inline
def accepts(schedule: Schedule, stream: Stream, increase: float) -> bool:
    """Equations 8 and 9. Hill climbing is a threshold of 0."""
    temperature = schedule.progress[0]["temperature"]
    if schedule.acceptance != EXPONENTIAL or increase <= 0 or increase == np.inf:
        return bool(increase <= temperature)
    return uniform(stream) < math.exp(-increase / temperature)


@inline
def count_step(schedule: Schedule, stream: Stream, cost: float, is_accepted: bool, improves: bool) -> bool:
    """`cost` is that of the current plan, after the step. Returns whether the search ends."""
    now = schedule.progress[0]
    now["steps"] += 1
    now["improvements"] += improves
    now["cost_sum"] += cost
    if is_accepted:  # Welford's update
        now["accepted"] += 1
        deviation = cost - now["accepted_mean"]
        now["accepted_mean"] += deviation / now["accepted"]
        now["accepted_squares"] += deviation * (cost - now["accepted_mean"])
    return bool(now["steps"] == schedule.epoch_length) and _end_epoch(schedule, stream)


@inline
def _end_epoch(schedule: Schedule, stream: Stream) -> bool:
    now = schedule.progress[0]
    mean, variance = now["cost_sum"] / now["steps"], now["accepted_squares"] / max(now["accepted"], 1)
    if now["epoch"] == 0:
        now["first_mean"] = mean
    now["epoch"] += 1
    ends = now["epoch"] >= schedule.epochs
    if schedule.cooling == NO_COOLING:
        ends |= now["improvements"] <= FEW_IMPROVEMENTS
    elif schedule.cooling == TEMPERING:  # equation 11
        now["rung"] = min(max(now["rung"] + 2 * below(stream, 2) - 1, 0), TEMPERATURES - 1)
        now["temperature"] = now["first_temperature"] * COLDEST ** (now["rung"] / (TEMPERATURES - 1))
    else:
        if schedule.cooling == GEOMETRIC:  # equation 10
            now["temperature"] *= schedule.alpha
        elif variance > 0:  # equation 12
            now["temperature"] /= 1 + now["temperature"] * math.log(1.1) / (3 * math.sqrt(variance))
        else:
            now["temperature"] = 0.0
        # Equation 13 has the deviation, with which the currency decides when to stop.
        spread = math.sqrt(variance) if schedule.as_printed else variance
        ends |= spread < FROZEN * now["temperature"] * (now["first_mean"] - mean)
    now["steps"] = now["improvements"] = now["accepted"] = 0
    now["cost_sum"] = now["accepted_mean"] = now["accepted_squares"] = 0.0
    return bool(ends)
