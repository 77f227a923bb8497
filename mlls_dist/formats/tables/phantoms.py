"""Phantoms, which are never stocked or ordered: their components go straight to their parents."""

from collections import defaultdict
from collections.abc import Sequence

from mlls_dist.problem.build import Arc
from mlls_dist.problem.structure import levels_and_loops


def real_components(arcs: Sequence[Arc], phantoms: set[str]) -> dict[str, dict[str, float]]:
    """By item with any, phantoms too: what goes into one unit of it, none of which is a phantom."""
    direct: defaultdict[str, dict[str, float]] = defaultdict(dict)
    parents: defaultdict[str, dict[str, None]] = defaultdict(dict)
    for parent, component, quantity in arcs:
        direct[parent][component], parents[component][parent] = quantity, None
        parents.setdefault(parent, {})
    level = levels_and_loops(parents)[0]
    real: dict[str, dict[str, float]] = {}
    for parent in sorted(direct, key=lambda item: -level[item]):
        own = real[parent] = {item: quantity for item, quantity in direct[parent].items() if item not in phantoms}
        for phantom in sorted(phantoms & direct[parent].keys()):
            for item, quantity in real.get(phantom, {}).items():
                own[item] = float(f"{own.get(item, 0) + direct[parent][phantom] * quantity:.14g}")
    return real
