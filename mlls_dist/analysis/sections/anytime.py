"""How fast the featured configurations get there: convergence, time to a target, and performance profiles."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mlls_dist.analysis.evidence import GAP, MATCH, Evidence
from mlls_dist.analysis.pages import drawing
from mlls_dist.analysis.pages.blocks import Block, Chart, Column, Table, brief, tenths
from mlls_dist.problem.instance import Floats

TARGETS = np.array([0, *(step * 10.0**power for power in range(-2, 7) for step in (1, 2, 5))])  # gaps, in percent
POINTS_A_DECADE = 16
DECADES = 9
MOST_STEPS = 300  # of a distribution's curve
INSTANT = 1e-6  # seconds


class Progress(NamedTuple):
    """`runs` are those of the featured configurations on the ranking's instances, with or without a plan."""

    runs: pd.DataFrame
    # By "seconds" and by "work": points on that clock, and the mean gaps there, configurations x points.
    # A gap is inf until every run that ends with a plan has one.
    curves: dict[str, tuple[Floats, Floats]]
    targets: Floats
    reached: Floats  # seconds, targets x runs; inf for never


def _progress(evidence: Evidence) -> Progress:
    featured = evidence.featured
    runs = evidence.runs[evidence.runs["configuration"].isin(featured) & evidence.runs["instance"].isin(evidence.basis)]
    runs = runs.assign(curve=pd.Index(featured).get_indexer(pd.Index(runs["configuration"])))
    curve, instance, is_solved = runs["curve"].to_numpy(), runs["instance"].to_numpy(), runs["status"] == "ok"
    copies = np.bincount(evidence.origins[evidence.basis])  # by origin
    weight = 1 / np.maximum(evidence.solved[featured[curve], instance], 1) / np.count_nonzero(copies)
    weight /= copies[evidence.origins[instance]]
    steps = np.logspace(-DECADES, 0, DECADES * POINTS_A_DECADE + 1)
    # Units of work compare only within one algorithm.
    kinds = {(evidence.settings[c]["algorithm"], bool(evidence.settings[c].get("islands.mix"))) for c in featured}
    clocks = ["seconds", "work"] if len(kinds) == 1 and not kinds.pop()[1] else ["seconds"]
    curves = {c: (max(runs[c].max(), INSTANT) * steps, np.zeros((len(featured), len(steps)))) for c in clocks}
    targets = _targets(runs)

    counted, reached = np.zeros(len(featured)), np.full((len(targets), len(runs)), np.inf)
    solved = np.flatnonzero(is_solved)
    for (trace,) in evidence.parts(runs[is_solved], "traces"):
        run, seconds = solved[trace["run"]], np.maximum(trace["seconds"].to_numpy(), INSTANT)
        gap = evidence.gaps_of(trace["cost"].to_numpy(), instance[run])
        present, row = np.unique(run, return_inverse=True)
        for clock, (points, gaps) in curves.items():
            best = np.full((len(present), len(points)), np.inf)
            np.minimum.at(best, (row, np.searchsorted(points[:-1], trace[clock])), gap)
            np.add.at(gaps, curve[present], np.minimum.accumulate(best, axis=1) * weight[present, None])
        np.add.at(counted, curve[present], weight[present])
        for first, target in zip(reached, targets, strict=True):
            np.minimum.at(first, run[gap <= target + MATCH], seconds[gap <= target + MATCH])
    for _, gaps in curves.values():
        gaps[~np.isclose(counted, 1)] = np.inf  # traces are lacking
    return Progress(runs, curves, targets, reached)


def _targets(runs: pd.DataFrame) -> Floats:
    """The tightest round gap that half of the leader's runs reach, and one that most configurations mostly reach."""
    gaps = runs.groupby("curve")["gap"]
    wanted = np.array([gaps.quantile(0.5).iloc[0], gaps.quantile(0.9).median()])
    return np.unique(TARGETS[np.minimum(np.searchsorted(TARGETS, wanted - MATCH), len(TARGETS) - 1)])


def blocks(evidence: Evidence) -> Iterator[Block]:
    if not len(evidence.ranked):
        return
    progress = _progress(evidence)
    if not np.isfinite(progress.curves["seconds"][1]).any():
        return
    if len(evidence.featured) < len(evidence.ranked):
        yield (
            f"This section shows {len(evidence.featured)} of {len(evidence.ranked):,} configurations: each "
            "algorithm's best, then a spread along the cost-time front, then a spread of the rest."
        )
    caption = "The mean gap of the best plan so far, from when every run has a plan until the last improves."
    if any(evidence.settings[c].get("islands.count", 1) > 1 for c in evidence.featured):
        caption += " Work is that of each island. Islands that share a worker take turns, which shows in the seconds."
    yield Chart("convergence", caption, partial(_draw_convergence, evidence, progress))
    caption = "The share of runs that have reached a target. A run without a plan never does."
    yield Chart("time-to-target", caption, partial(_draw_targets, evidence, progress))
    yield _target_table(evidence, progress)
    if len(evidence.featured) > 1 and len(evidence.basis) > 1:
        caption = (
            "Performance profiles: the share of instances on which a configuration is this close to the best of those "
            "shown, in mean cost and in median time to the target."
        )
        yield Chart("profiles", caption, partial(_draw_profiles, evidence, progress))


def _within(evidence: Evidence, target: float) -> str:
    return f"within {target:g}% of the {evidence.reference_name}" if target else f"at the {evidence.reference_name}"


def _target_table(evidence: Evidence, progress: Progress) -> Table:
    count = len(evidence.featured)
    own = [first[progress.runs["curve"] == place] for first in progress.reached for place in range(count)]
    medians = np.array([np.quantile(times, 0.5, method="inverted_cdf") for times in own])
    columns = [
        Column("configuration", evidence.named(evidence.featured) * len(progress.targets)),
        Column(f"target {GAP}", np.repeat(progress.targets, count), "{:g}".format),
        Column("runs that reach it, %", [100 * np.isfinite(times).mean() for times in own], tenths),
        Column("median seconds", np.where(np.isfinite(medians), medians, np.nan), brief),
    ]
    return Table("time-to-target", "Time to a target. The median needs half of the runs to reach it.", columns, True)


def _finish(evidence: Evidence, figure: Figure) -> Figure:
    looks = [drawing.look(place) for place in range(len(evidence.featured))]
    drawing.legend_below(figure, evidence.named_briefly(evidence.featured), looks)
    return figure


def _draw_convergence(evidence: Evidence, progress: Progress) -> Figure:
    figure, panels = drawing.panels(len(progress.curves), 2.6, sharey=True)
    for axes, (clock, (points, table)) in zip(panels, progress.curves.items(), strict=True):
        table = table.round(5)
        shown = np.isfinite(table) & (np.arange(len(points)) <= table.argmin(axis=1)[:, None])
        drawing.fit_scale(axes, "x", points[shown.any(axis=0)], 10)
        if axes is panels[0]:
            drawing.fit_scale(axes, "y", table[shown], 10)
        for place, (gaps, own) in enumerate(zip(table, shown, strict=True)):
            axes.plot(points[own], gaps[own], markevery=slice(-1, None), zorder=9 - place, **drawing.look(place))
        axes.set_xlabel(clock)
    panels[0].set_ylabel(evidence.gap_title)
    return _finish(evidence, figure)


def _draw_targets(evidence: Evidence, progress: Progress) -> Figure:
    figure, panels = drawing.panels(len(progress.targets), 2.4, sharey=True)
    for axes, target, first in zip(panels, progress.targets, progress.reached, strict=True):
        _distributions(axes, [first[progress.runs["curve"] == place] for place in range(len(evidence.featured))])
        axes.set(xlabel="seconds", title=_within(evidence, target))
    panels[0].set_ylabel("% of runs")
    return _finish(evidence, figure)


def _draw_profiles(evidence: Evidence, progress: Progress) -> Figure:
    figure, (by_cost, by_time) = drawing.panels(2, 2.4, sharey=True)
    cost = 100 + evidence.gap[np.ix_(evidence.featured, evidence.basis)]
    _distributions(by_cost, list((100 * (cost / cost.min(axis=0) - 1)).round(5)))
    by_cost.set(xlabel="% above the cheapest", ylabel="% of instances", title="cost")

    cells = progress.runs.assign(first=progress.reached[-1]).groupby(["curve", "instance"])["first"]
    seconds = cells.quantile(0.5, interpolation="lower").unstack().to_numpy()
    fastest = seconds.min(axis=0)
    _distributions(by_time, list(seconds / np.where(np.isfinite(fastest), fastest, 1)))
    by_time.set(xlabel="times the fastest", title=f"time until {_within(evidence, progress.targets[-1])}")
    return _finish(evidence, figure)


def _distributions(axes: Axes, samples: Sequence[Floats]) -> None:
    """The share of each sample that is at most x. Infinite values keep a curve under 100%."""
    every = np.concatenate(samples)
    drawing.fit_scale(axes, "x", every, 10)
    end = every.max(where=np.isfinite(every), initial=0)
    for place, sample in enumerate(samples):
        values = np.sort(sample[np.isfinite(sample)])
        if len(values):
            steps = np.unique(np.linspace(0, len(values) - 1, MOST_STEPS).round().astype(int))
            x, y = np.r_[values[0], values[steps], end], np.r_[0, steps + 1, len(values)] * 100 / len(sample)
            axes.step(x, y, where="post", markevery=[len(x) - 2], zorder=9 - place, **drawing.look(place))
    axes.set_ylim(-3, 103)
