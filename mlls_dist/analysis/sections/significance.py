"""Whether differences between configurations are more than noise. An instance is one observation."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mlls_dist.analysis import statistics
from mlls_dist.analysis.evidence import Evidence, spread
from mlls_dist.analysis.pages import drawing
from mlls_dist.analysis.pages.blocks import (
    Block,
    Chart,
    Column,
    Table,
    amount,
    brief,
    hundredths,
    p_is,
    probability,
    thousandths,
    whole,
)
from mlls_dist.analysis.pairs import MOST_FOR_ALL_PAIRS, instances_needed, pair_count
from mlls_dist.analysis.statistics import FEWEST_INSTANCES
from mlls_dist.errors import counted
from mlls_dist.problem.instance import Floats, Ints

MOST_ROWS = 16  # of a figure
MOST_SPREAD = 15  # beyond this ratio of the largest lead to the smallest, a linear scale would hide the close ones


def blocks(evidence: Evidence, pairs: pd.DataFrame) -> Iterator[Block]:
    if len(evidence.scored) < 2:
        return
    if not (pairs["instances"] > 1).any():
        yield "No two configurations share more than one instance, and tests compare across instances."
    elif not (pairs["wins"] + pairs["losses"]).any():
        yield "The configurations tie on every instance, so there is nothing to test."
    else:
        yield from _wilcoxon(evidence, pairs)
        if len(evidence.scored) > 2:
            yield from _friedman(evidence)


def _wilcoxon(evidence: Evidence, pairs: pd.DataFrame) -> Iterator[Block]:
    leader = evidence.ranked[0]
    rivals = pairs[pairs["first"] == leader]
    method = (
        "Wilcoxon's signed-rank test, two-sided, on each instance's mean gap. Holm's correction counts "
        f"{counted(pair_count(evidence), 'pair')}. The effect is the rank-biserial correlation."
    )
    if len(shown := rivals[rivals["instances"] > 1].head(MOST_ROWS)) > 1:
        which = f"the next {len(shown)} are" if len(shown) < len(rivals) else "the others are"
        caption = (
            f'How far {which} behind "{evidence.labels[leader]}", with 95% intervals over instances. '
            "The intervals are not corrected for the number of pairs; the test is."
        )
        yield Chart("lead", caption, lambda: _draw_lead(evidence, shown))
    if len(rivals):
        columns = [Column("configuration", evidence.named(rivals["second"].tolist())), *_tests(evidence, rivals)]
        caption = f'"{evidence.labels[leader]}" against each other configuration; wins are its own. {method}'
        yield Table("wilcoxon", caption, columns, folded=len(rivals) > MOST_FOR_ALL_PAIRS)
    if 2 < len(evidence.scored) <= MOST_FOR_ALL_PAIRS:
        names = [Column(side, evidence.named(pairs[side].tolist())) for side in ("first", "second")]
        yield Table("wilcoxon-pairs", f"Every pair. {method}", names + _tests(evidence, pairs), folded=True)


def _tests(evidence: Evidence, pairs: pd.DataFrame) -> list[Column]:
    verdicts = np.select(
        [
            pairs["ties"] == pairs["instances"],
            pairs["differs"],
            pairs["wins"] + pairs["losses"] < instances_needed(evidence),
        ],
        ["all ties", "significant", "too few differ"],
        "not significant",
    )
    return [
        Column("points behind", pairs["behind"], thousandths),
        Column("95% margin", pairs["margin"], thousandths),
        *(Column(title, pairs[title], whole) for title in ("wins", "ties", "losses")),
        Column("W", pairs["statistic"], amount),
        Column("p", pairs["p"], probability),
        Column("Holm p", pairs["holm"], probability),
        Column("effect", pairs["effect"], hundredths),
        Column("verdict", verdicts.tolist()),
    ]


def _draw_lead(evidence: Evidence, rivals: pd.DataFrame) -> Figure:
    names = [drawing.plain(label) for label in evidence.named_briefly(rivals["second"].tolist())]
    figure, (axes,) = drawing.panels(1, 0.6 + len(names) * drawing.row_height(names))
    behind, margin, rows = rivals["behind"].to_numpy(), rivals["margin"].to_numpy(), np.arange(len(names))
    drawing.fit_scale(axes, "x", np.append(behind, 0), MOST_SPREAD)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.hlines(rows, behind - margin, behind + margin, color=drawing.BLUE)
    looks = [drawing.look(0) | {"linestyle": "", "markerfacecolor": fill} for fill in (drawing.BLUE, "white")]
    for chosen, look in zip((rivals["differs"], ~rivals["differs"]), looks, strict=True):
        axes.plot(behind[chosen], rows[chosen], markersize=5, **look)
    drawing.name_rows(axes, names)
    is_linear = axes.get_xscale() == "linear"
    axes.set_xlabel("percentage points behind the leader" if is_linear else "points behind (log scale)")
    drawing.legend_below(figure, ["significant", "not significant"], looks)
    return figure


def _friedman(evidence: Evidence) -> Iterator[Block]:
    members, instances = evidence.complete_block(evidence.scored)
    table = evidence.pooled(evidence.gap[np.ix_(members, instances)], instances)
    observations = table.shape[1]
    if len(members) < 3 or observations < FEWEST_INSTANCES:
        yield f"Friedman's test needs 3 configurations with plans for the same {FEWEST_INSTANCES} instances or more."
        return
    extent = f"{len(members):,} configurations on {observations:,} instances"
    if not (outcome := statistics.friedman(table)):
        yield f"Friedman's test has nothing to rank: {extent} all tie."
        return
    ranks = statistics.mean_ranks(table)
    order = np.argsort(ranks, kind="stable")
    members, ranks = members[order], ranks[order]
    critical = statistics.critical_difference(len(members), observations)
    differs = outcome.p < statistics.ALPHA
    result = (
        f"Friedman's test of {extent} finds {'that they differ' if differs else 'no difference'}: chi-squared = "
        f"{brief(outcome.statistic)} with {len(members) - 1:,} degrees of freedom, {p_is(outcome.p)}, "
        f"Kendall's W = {outcome.statistic / observations / (len(members) - 1):.2f}."
    )
    near = int((ranks[1:] - ranks[0] <= critical).sum())
    yield result + differs * f" The best mean rank is within the critical difference of {counted(near, 'other')}."
    if differs:
        places = np.arange(len(members))
        shown = np.append(places[: MOST_ROWS // 2], spread(places[MOST_ROWS // 2 :], MOST_ROWS // 2))
        caption = "Mean ranks. A bar joins configurations that Nemenyi's test does not tell apart at the 5% level."
        caption += (len(shown) < len(members)) * f" Shown: the first {MOST_ROWS // 2}, and a spread of the rest."
        yield Chart(
            "critical-difference", caption, lambda: _draw_ranks(evidence, members[shown], ranks[shown], critical)
        )
    columns = [Column("configuration", evidence.named(members)), Column("mean rank", ranks, hundredths)]
    yield Table(
        "friedman", f"Mean ranks of {extent}. The critical difference is {brief(critical)}.", columns, folded=True
    )


def cliques(ranks: Floats, critical: float) -> list[tuple[int, int]]:
    """The first and last place of each longest stretch of sorted ranks that spans at most `critical`."""
    ends = (np.searchsorted(ranks, ranks + critical, side="right") - 1).tolist()
    return [(start, end) for start, end in enumerate(ends) if end > start and (not start or end > ends[start - 1])]


def _draw_ranks(evidence: Evidence, members: Ints, ranks: Floats, critical: float) -> Figure:
    """Demšar's diagram with every name on the left, where long ones have room."""
    names = [drawing.plain(label) for label in evidence.named_briefly(members)]
    bars, row = cliques(ranks, critical), drawing.row_height(names)
    bar_rows = -1 - np.arange(len(bars))[::-1] * 0.07 / row
    ruler = bar_rows.min(initial=0) - 0.16 / row
    top = ruler - 0.22 / row
    figure, (axes,) = drawing.panels(1, 0.5 + (len(names) - top) * row)
    left = 1 - 0.03 * max(ranks[-1], critical)
    drawing.fit_scale(axes, "x", [1], np.inf)
    for place, rank in enumerate(ranks):
        axes.plot([left, rank, rank], [place, place, bar_rows.min(initial=0)], color=drawing.GREY, linewidth=0.7)
    axes.plot(ranks, range(len(ranks)), "o", color=drawing.BLUE)
    for height, (start, end) in zip(bar_rows, bars, strict=True):
        axes.plot(ranks[[start, end]], [height] * 2, color="black", linewidth=2.5, solid_capstyle="round")
    axes.plot([1, 1 + critical], [ruler] * 2, "|-", color=drawing.RED)
    axes.annotate(f"critical difference {brief(critical)}", (1, ruler), (0, 4), textcoords="offset points")
    drawing.name_rows(axes, names)
    axes.set(ylim=(len(names) - 0.5, top), xlabel="mean rank (1 is best)")
    axes.set_xlim(left=left)
    axes.grid(False)
    return figure
