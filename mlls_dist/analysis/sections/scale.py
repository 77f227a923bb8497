"""What scaling the instances does to their cost, and to each configuration's gap."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from mlls_dist.analysis.evidence import GAP, Evidence
from mlls_dist.analysis.pages import drawing
from mlls_dist.analysis.pages.blocks import (
    Block,
    Chart,
    Column,
    Table,
    file_name,
    hundredths,
    tenths,
    thousandths,
    whole,
)
from mlls_dist.analysis.scale import Curve
from mlls_dist.errors import counted, printable

MOST_CURVES = 12
MOST_CONFIGURATIONS = 50
MOST_FINDINGS = 4
RELATIVE = "relative cost, %"


def findings(curves: Sequence[Curve]) -> Iterator[str]:
    for curve in curves[:MOST_FINDINGS]:
        known = np.flatnonzero(np.isfinite(curve.best_relative))
        if ends := sorted({int(known[0]), int(known[-1])} - {curve.anchor}):
            costs = " and ".join(f"{tenths(curve.best_relative[at])}% at {_times(curve, at)}" for at in ends)
            yield printable(f"Against {curve.field} {_times(curve, curve.anchor)}, the lowest cost found is {costs}.")


def blocks(evidence: Evidence, curves: Sequence[Curve]) -> Iterator[Block]:
    if not curves:
        return
    yield (
        "Another factor is another problem, so a lower cost there is no better result. Each instance is compared only "
        "with its own copies, and a mean is blank where one of the instances has no plan."
    )
    taken: set[str] = set()
    for curve in curves[:MOST_CURVES]:
        caption = f"Cost and gap against the factor on {curve.field}: means over {counted(curve.lines, 'instance')}"
        caption += ", counting each choice of the other factors." * (len(curves) > 1) or "."
        if curve.left_out:
            caption += f" Left out, for want of a cost at {_times(curve, curve.anchor)}: {curve.left_out:,}."
        yield Chart(file_name(taken, "scale", curve.field), caption, partial(_draw, evidence, curve))
    yield _by_factor(curves)
    if len(evidence.scored) > 1:
        yield _by_configuration(evidence, curves)


def _times(curve: Curve, place: int) -> str:
    return f"x{curve.factors[place]:.12g}"


def _by_factor(curves: Sequence[Curve]) -> Table:
    columns = [
        Column("field", [curve.field for curve in curves for _ in curve.factors]),
        Column("factor", np.concatenate([curve.factors for curve in curves]), "{:.12g}".format),
        Column("lowest cost", np.concatenate([curve.best_cost for curve in curves]), hundredths),
        Column(RELATIVE, np.concatenate([curve.best_relative for curve in curves]), tenths),
        Column("instances", [curve.lines for curve in curves for _ in curve.factors], whole),
    ]
    if (without_plan := np.concatenate([curve.without_plan for curve in curves])).any():
        columns.append(Column("without a plan", without_plan, whole))
    return Table("scale", "The lowest cost that any run found, by factor. Means over instances.", columns)


def _by_configuration(evidence: Evidence, curves: Sequence[Curve]) -> Table:
    shown = evidence.scored[:MOST_CONFIGURATIONS]
    rows = [(curve, at, c) for curve in curves for at in range(len(curve.factors)) for c in shown]
    columns = [
        Column("field", [curve.field for curve, _, _ in rows]),
        Column("factor", [curve.factors[at] for curve, at, _ in rows], "{:.12g}".format),
        Column("configuration", [evidence.labels[c] for _, _, c in rows]),
        Column("mean cost", [curve.cost[c, at] for curve, at, c in rows], hundredths),
        Column(RELATIVE, [curve.relative[c, at] for curve, at, c in rows], tenths),
        Column(GAP, [curve.gap[c, at] for curve, at, c in rows], thousandths),
    ]
    which = f", for the first {len(shown)}" * (len(shown) < len(evidence.scored))
    caption = f"Cost by factor and configuration{which}. {evidence.gap_meaning}"
    return Table("configurations-by-scale", caption, columns, folded=True)


def _draw(evidence: Evidence, curve: Curve) -> Figure:
    shown = evidence.featured
    figure, panels = drawing.panels(2 if len(evidence.scored) > 1 else 1, 2.3)
    titles = f"% of the lowest cost at {_times(curve, curve.anchor)}", evidence.gap_title
    looks = [drawing.look(place) for place in range(len(shown))]
    for axes, table, title in zip(panels, (curve.relative, curve.gap), titles, strict=False):
        drawing.fit_scale(axes, "x", curve.factors, 10)
        drawing.fit_scale(axes, "y", table[shown])
        axes.update_datalim(np.c_[curve.factors, curve.factors], updatey=False)  # factors without a plan too
        for place, (c, look) in enumerate(zip(shown, looks, strict=True)):
            axes.plot(curve.factors, table[c], zorder=9 - place, **look)
        axes.set(xlabel=f"factor on {drawing.plain(curve.field, 30, 1)}", ylabel=title)
    if len(shown):
        drawing.legend_below(figure, evidence.named_briefly(shown), looks)
    return figure
