"""The papers' summary, cost against time, what went wrong, and results by instance."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from mlls_dist.analysis.design import factors_by_field
from mlls_dist.analysis.evidence import GAP, MATCH, Evidence
from mlls_dist.analysis.pages import drawing
from mlls_dist.analysis.pages.blocks import Block, Chart, Column, Table, brief, hundredths, tenths, thousandths, whole

MOST_COLUMNS = 50
MOST_DOTS = 2_000  # more are drawn as a picture
ERROR_LENGTH = 300


def summary(evidence: Evidence) -> Iterator[Block]:
    if not len(evidence.solved_runs):
        return
    if len(evidence.ranked) > 1:
        caption = "Cost against time. The line joins the configurations that no other beats in both."
        yield Chart("pareto", caption, lambda: _draw_front(evidence))
    yield _summary(evidence)
    if len(evidence.ranked) > 2:
        front = evidence.front
        columns = [
            Column("configuration", evidence.named(front)),
            Column(GAP, evidence.mean_gap[front], thousandths),
            Column("seconds", evidence.mean_seconds[front], brief),
        ]
        yield Table("pareto", "The configurations that no other beats in both cost and time.", columns, folded=True)


def _summary(evidence: Evidence) -> Table:
    runs, cost = evidence.solved_runs, evidence.by_cell("cost")
    ended = evidence.solved + evidence.unsolved
    ended = np.where((ended > 0) & evidence.instances["reference"].notna().to_numpy(), ended, np.nan)
    hits = evidence.count(runs[runs["gap"] <= MATCH])
    missed = runs[runs["gap"] > MATCH].groupby("configuration")["gap"].mean().reindex(range(len(cost)))
    columns = [
        Column("rank", np.where(evidence.is_complete, _ranks(evidence), np.nan), whole),
        Column("configuration", evidence.labels),
        Column("mean cost", evidence.means(cost), hundredths),
        Column(GAP, evidence.mean_gap, thousandths),
        Column("best found, %", 100 * evidence.means(hits / ended), tenths),
        Column("gap when missed, %", missed, thousandths),
    ]
    caption = (
        f"Means over instances. {evidence.gap_meaning} Best found is the share of runs that reach that cost, "
        "out of all that have ended."
    )
    if (repetitions := evidence.planned.max()) > 1:
        columns += [
            Column("best run: cost", evidence.means(evidence.by_cell("cost", "min")), hundredths),
            Column(f"best run: {GAP}", evidence.means(evidence.by_cell("gap", "min")), thousandths),
            Column("best run: found, %", 100 * evidence.means(np.minimum(hits, 1) * ended / ended), tenths),
        ]
        caption += f" The best run is the cheapest of an instance's {repetitions:,} repetitions."
    bound = evidence.instances["bound"].to_numpy()
    if (bound[evidence.solved.any(axis=0)] > 0).all():
        columns.append(Column("gap to bound, %", evidence.means(100 * (cost / bound - 1)), thousandths))
    columns.append(Column("seconds", evidence.mean_seconds, brief))
    if not evidence.is_complete.all():
        columns.append(Column("instances", evidence.coverage, whole))
        caption += " A row without a rank covers other instances, so its means do not compare."
    columns += [column for column in _counts(evidence)[1:] if column.values.any()]
    ordered = [Column(title, np.asarray(values)[evidence.order].tolist(), form) for title, values, form in columns]
    return Table("summary", caption, ordered)


def _ranks(evidence: Evidence) -> np.ndarray:
    """Equal gaps share a rank."""
    return np.searchsorted(evidence.mean_gap[evidence.ranked], evidence.mean_gap) + 1


def _counts(evidence: Evidence) -> list[Column]:
    infeasible = evidence.count(evidence.runs[evidence.runs["status"] == "infeasible"])
    counts = {
        "ok": evidence.solved,
        "failed": evidence.unsolved - infeasible,
        "infeasible": infeasible,
        "missing": evidence.planned - evidence.solved - evidence.unsolved,
    }
    return [Column(title, cells.sum(axis=1), whole) for title, cells in counts.items()]


def _draw_front(evidence: Evidence) -> Figure:
    figure, (axes,) = drawing.panels(1, 2.7)
    seconds, gap, ranked, front = evidence.mean_seconds, evidence.mean_gap, evidence.ranked, evidence.front[::-1]
    drawing.fit_scale(axes, "x", seconds[ranked], 10)
    drawing.fit_scale(axes, "y", gap[ranked], 10)
    axes.step(seconds[front], gap[front], where="post", color=drawing.GREY, linewidth=0.9)
    names = evidence.named_briefly(evidence.featured)
    looks = [drawing.look(place) | {"linestyle": "", "markersize": 6} for place in range(len(names))]
    if len(others := np.setdiff1d(ranked, evidence.featured)):
        names.append(f"the other {len(others):,}")
        looks.append({"color": drawing.GREY, "marker": "o", "linestyle": "", "markersize": 3})
        axes.plot(seconds[others], gap[others], rasterized=len(others) > MOST_DOTS, **looks[-1])
    for c, look in reversed(list(zip(evidence.featured, looks, strict=False))):
        axes.plot(seconds[c], gap[c], **look)
    axes.set(xlabel="seconds a run", ylabel=evidence.gap_title)
    drawing.legend_below(figure, names, looks)
    return figure


def failures(evidence: Evidence) -> Iterator[Block]:
    short = np.flatnonzero((evidence.solved < evidence.planned).any(axis=1))
    if len(short):
        counts = [Column(title, values[short], form) for title, values, form in _counts(evidence)]
        columns = [Column("configuration", evidence.named(short)), *counts]
        yield Table("shortfall", "The configurations with runs that have no plan.", columns)
    runs = evidence.runs[evidence.runs["status"] != "ok"]
    if len(runs):
        messages = [str(error).partition("\n")[0][:ERROR_LENGTH] for error in runs["error"].fillna(runs["status"])]
        groups = runs.assign(error=messages).groupby("error")
        errors = groups.first().assign(runs=groups.size()).sort_values("runs", ascending=False, kind="stable")
        columns = [
            Column("message", errors.index),
            Column("runs", errors["runs"], whole),
            Column("first configuration", evidence.named(errors["configuration"].tolist())),
            Column("first instance", evidence.instances["name"].iloc[errors["instance"]]),
            Column("first run id", errors["run_id"]),
        ]
        yield Table("errors", "Why runs ended without a plan.", columns)


def instances(evidence: Evidence) -> Iterator[Block]:
    if not len(evidence.solved_runs):
        return
    facts = evidence.instances
    names, leader, cost = Column("instance", facts["name"]), evidence.order[0], evidence.by_cell("cost")
    columns = [
        names,
        *(
            Column(f"factor on {field}", factors, "{:.12g}".format)
            for field, factors in factors_by_field(evidence.scalings, facts["id"].tolist()).items()
        ),
        Column("items", facts["items"], whole),
        Column("periods", facts["periods"], whole),
        Column("lower bound", facts["bound"], hundredths),
        Column("best known", facts["known"], hundredths),
        Column("best in study", facts["best"], hundredths),
        Column("leader: best", evidence.by_cell("cost", "min")[leader], hundredths),
        Column("leader: mean", cost[leader], hundredths),
        Column("leader: standard deviation", evidence.by_cell("cost", "std")[leader], hundredths),
        Column(f"leader: {GAP}", evidence.gap[leader], thousandths),
        Column("leader: seconds", evidence.seconds[leader], brief),
    ]
    columns = [column for column in columns if not column.form or np.isfinite(column.values).any()]
    if evidence.unsolved.any():
        columns.append(Column("runs without a plan", evidence.unsolved.sum(axis=0), whole))
    caption = f'Costs by instance. The leader is "{evidence.labels[leader]}".'
    yield Table("instances", caption, columns)
    if len(evidence.labels) > 1:
        shown = evidence.order[:MOST_COLUMNS]
        which = "" if len(shown) == len(evidence.labels) else f", for the first {len(shown)}"
        columns = [names, *(Column(evidence.labels[c], cost[c], hundredths) for c in shown)]
        yield Table("costs", f"Mean cost by instance and configuration{which}.", columns, folded=True)
