"""Which plans leave an island, and whose place they take. Only `random()` is used: Python keeps its stream."""

import random
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlls_dist.errors import InputError
from mlls_dist.methods.base import Search
from mlls_dist.problem.instance import Flags, Floats
from mlls_dist.runs.configuration import Islands
from mlls_dist.solvers.base import Solver

SAME_COST = 1e-10


class Migrant(NamedTuple):
    source: int
    cost: float
    setups: bytes  # eight periods a byte
    quantities: bytes = b""  # by setup, from a solver: under capacity, setups do not tell its lots


def choose_emigrants(search: Search[Any], source: int, layout: Islands, seed: int) -> list[Migrant]:
    """Cheapest first. A member that is over capacity, and so costs inf, stays at home."""
    costs = _member_costs(search)
    ranked = np.argsort(costs, kind="stable")[: np.isfinite(costs).sum()].tolist()
    draw = random.Random(seed).random
    chosen = []
    for _ in range(min(layout.migrants, len(ranked))):
        match layout.selection:
            case "best":
                place = 0.0
            case "tournament":
                place = min(draw(), draw())
            case "random":
                place = draw()
        index = ranked.pop(int(place * len(ranked)))
        setups = _member(search, index)
        quantities = search.lots()[setups].tobytes() if isinstance(search, Solver) else b""
        chosen.append(Migrant(source, float(costs[index]), np.packbits(setups).tobytes(), quantities))
    return sorted(chosen)


def admit(search: Search[Any], migrants: list[Migrant], layout: Islands, seed: int, known: set[float]) -> list[bool]:
    """Offer each migrant in turn. One that costs what a member costs is taken for a copy, and turned away.

    `known` gathers the costs of those taken. None is taken twice, or it could restart a descent for ever.
    """
    shape = search.instance.demand.shape
    draw = random.Random(seed).random
    taken = []
    for migrant in migrants:
        costs = _member_costs(search)
        if migrant.cost in known or not len(costs) or (np.abs(costs - migrant.cost) <= SAME_COST * migrant.cost).any():
            taken.append(False)
            continue
        index = int(draw() * len(costs)) if layout.replacement == "random" else int(costs.argmax())
        if layout.replacement == "worst-if-better" and migrant.cost > costs[index]:
            taken.append(False)
            continue
        bits = np.unpackbits(np.frombuffer(migrant.setups, np.uint8), count=shape[0] * shape[1])
        setups = bits.reshape(shape).astype(np.bool_)
        if migrant.quantities and isinstance(search, Solver):
            lots = np.zeros(shape)
            lots[setups] = np.frombuffer(migrant.quantities)
            taken.append(search.adopt(lots))
        else:
            taken.append(_replace(search, index, setups))
        if taken[-1]:
            known.add(migrant.cost)
    return taken


def _member_costs(search: Search[Any]) -> Floats:
    costs = _array(given := search.member_costs())
    if costs.ndim != 1 or costs.dtype.kind not in "fiu":
        raise _wrong(search, "member_costs()", "one number for each member", given)
    return costs


def _member(search: Search[Any], index: int) -> Flags:
    setups, shape = _array(given := search.member(index)), search.instance.demand.shape
    if setups.shape not in (shape, (shape[0] * shape[1],)) or setups.dtype.kind not in "biu":
        raise _wrong(search, f"member({index})", f"setups, as an array of bool with the shape {shape}", given)
    return setups


def _replace(search: Search[Any], index: int, setups: Flags) -> bool:
    is_taken: object = search.replace(index, setups)
    if not isinstance(is_taken, int | np.integer | np.bool_):
        raise _wrong(search, f"replace({index}, setups)", "True if it took the migrant, and False if not", is_taken)
    return bool(is_taken)


def _array(given: object) -> NDArray[Any]:
    try:
        return np.asarray(given)
    except ValueError:  # ragged
        return np.array(None)


def _wrong(search: Search[Any], call: str, expected: str, given: object) -> InputError:
    found = (
        f"an array of {given.dtype} with the shape {given.shape}" if isinstance(given, np.ndarray) else f"{given!r:.60}"
    )
    return InputError(f"{type(search).__name__}.{call} must return {expected}, not {found}")
