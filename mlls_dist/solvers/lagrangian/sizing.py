"""How far to unroll the bill of materials, and how wide the first bands are."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from mlls_dist.kernels.model import model_of
from mlls_dist.problem.instance import Flags, Floats, Instance, Ints
from mlls_dist.solvers.jobs import JobStack
from mlls_dist.solvers.lagrangian.network import Layout, Network, lay_out
from mlls_dist.solvers.lagrangian.supply import Supply
from mlls_dist.solvers.lagrangian.unrolling import Partition, unroll

# Three float32 arrays in each of five sets: the root's and an errand's, their starts, and an old one while bands widen.
BYTES_PER_CELL = 60
LEAST_DOUBT = 0.01
MOST_TRIES = 6
WHOLE_LEEWAY = 1.7  # the whole tree may have this many times the wanted cells
NEAR_ENOUGH = 0.75
DESIGN_EFFORT = 10  # for each node or arc, and period


def settled_stake(instance: Instance, supply: Supply, setups: Flags) -> Floats:
    """By item, the cost of these setups. It counts for little where every requirement has one: none is in doubt."""
    spared = 1 - setups.sum(axis=1) / np.maximum((supply.net > 0).sum(axis=1), 1)
    stake: Floats = (instance.setup_cost * setups).sum(axis=1) * np.maximum(spared, LEAST_DOUBT)
    return stake


class Design(NamedTuple):
    network: Network
    layout: Layout
    partition: Partition
    coarse_node: Ints


class Sizing:
    """Looks for the threshold at which the relaxation has about the wanted number of cells."""

    def __init__(
        self,
        instance: Instance,
        jobs: JobStack,
        supply: Supply,
        setups: Flags,
        stake: Floats,
        wanted: float,
        limit: int,
        coarser: Partition | None = None,
    ) -> None:
        """`stake` is by item. Without any unrolling, there may be more cells than `wanted`, but never over `limit`."""
        self.instance, self.jobs, self.supply, self.setups, self.stake = instance, jobs, supply, setups, stake
        self.wanted, self.limit = min(wanted, limit / 2), limit  # half of the memory stays free for wider bands
        self._coarser = coarser
        self.chosen: Design | None = None  # stays None if nothing fits in memory

    @property
    def could_grow(self) -> bool:
        """Whether some path may still share a node."""
        assert self.chosen
        network = self.chosen.network
        return len(network.child) + network.has_demand.sum() > len(network.bundle_of) or len(network.item) < len(
            network.bundle_of
        )

    def choose(self) -> int:
        """The network without any new unrolling, then the whole tree, and then some between them."""
        self.chosen, effort = self._design(math.inf, self.limit if self._coarser is None else 2 * self.wanted)
        if self.chosen and self.could_grow:
            self.jobs.push(self._try_whole)
        return effort

    def _try_whole(self) -> int:
        assert self.chosen
        whole, effort = self._design(0.0, min(WHOLE_LEEWAY * self.wanted, self.limit / 2))
        nodes, cells = len(self.chosen.network.bundle_of), self.chosen.layout.cells
        if whole:
            self.chosen = whole
        elif cells < NEAR_ENOUGH * self.wanted:  # as if every item were split into nodes of equal stake
            guess = 0.2 * float(self.stake.sum()) / nodes * cells / self.wanted
            self.jobs.push(partial(self._try, guess, 0.0, math.inf, MOST_TRIES))
        return effort

    def _try(self, threshold: float, too_low: float, high_enough: float, tries: int) -> int:
        found, effort = self._design(threshold, self.wanted)
        if found:
            self.chosen, high_enough = found, threshold
        else:
            too_low = threshold
        if tries > 1 and not (found and found.layout.cells >= NEAR_ENOUGH * self.wanted):
            if too_low and high_enough < math.inf:
                threshold = math.sqrt(too_low * high_enough)
            else:
                threshold *= (found.layout.cells / self.wanted) ** 3 if found else 8
            self.jobs.push(partial(self._try, threshold, too_low, high_enough, tries - 1))
        return effort

    def _design(self, threshold: float, most_cells: float) -> tuple[Design | None, int]:
        """Bands are a little wider than the lags of the plan. Without unrolling, they are narrower if they must be."""
        items, periods = self.setups.shape
        most_nodes = items + int(most_cells / periods / 2) * (threshold < math.inf or self._coarser is not None)
        unrolled = unroll(
            model_of(self.instance), self.supply, self.setups, self.stake, threshold, most_nodes, self._coarser
        )
        if unrolled is None:
            return None, DESIGN_EFFORT * most_nodes * periods
        network, band = unrolled.network, unrolled.longest_lag + 2
        effort = DESIGN_EFFORT * (len(network.bundle_of) + len(network.child)) * periods
        while (layout := lay_out(network, band)).cells > most_cells or layout.footprint > self.limit:
            if band.max() == 1 or threshold < math.inf or self._coarser:
                return None, effort
            band = (band * 3 // 4).clip(min=1)
        return Design(network, layout, unrolled.partition, unrolled.coarse_node), effort
