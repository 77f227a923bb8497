"""Phantoms, which are never stocked or ordered: their components go straight to their parents."""

from collections import defaultdict
from collections.abc import Sequence

from mlls_dist.errors import listed, refuse
from mlls_dist.formats.tables.codes import Codes
from mlls_dist.problem.build import Arc, ResourceRecord
from mlls_dist.problem.instance import Floats
from mlls_dist.problem.structure import levels_and_loops


def without_phantoms(
    gone: set[str],
    codes: Codes,
    arcs: list[Arc],
    fields: dict[str, Floats],
    resources: list[ResourceRecord],
    notes: list[str],
) -> list[Arc]:
    """Their demand goes to their components, in `fields`."""
    real, place = _real_components(arcs, gone), {name: i for i, name in enumerate(codes.names)}
    needed = {arc.component for arc in arcs} | {item for item in gone if fields["demand"][place[item]].any()}
    loading = {use.item for resource in resources for use in resource.usage if use.unit_time or use.setup_time}
    advice = "or leave phantoms as items with --column phantom= --column type="
    refuse(
        [f"the phantom {item!r} has no components; add them, {advice}" for item in sorted(gone & needed - real.keys())]
        + [
            f"the phantom {item!r} uses a resource; give that time to its parents, {advice}"
            for item in sorted(gone & loading)
        ]
    )
    for phantom in sorted(gone & real.keys()):
        for item, quantity in real[phantom].items():
            fields["demand"][place[item]] += quantity * fields["demand"][place[phantom]]
    note = f"Phantoms, whose components go to their parents: {listed(sorted(gone), 8)}."
    supplies = ("initial_stock", "receipts", "safety_stock")
    if stocked := [item for item in sorted(gone) if any(fields[name][place[item]].any() for name in supplies)]:
        note += f" The stock, receipts and safety stock of {listed(stocked)} do not count."
    notes.append(note)
    return [Arc(parent, *line) for parent, lines in real.items() if parent not in gone for line in lines.items()]


def _real_components(arcs: Sequence[Arc], phantoms: set[str]) -> dict[str, dict[str, float]]:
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
