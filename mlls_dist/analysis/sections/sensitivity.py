"""What each varied setting does to cost and time."""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from mlls_dist.analysis import statistics
from mlls_dist.analysis.evidence import GAP, Evidence
from mlls_dist.analysis.factors import Effect, Family, Grid
from mlls_dist.analysis.pages import drawing
from mlls_dist.analysis.pages.blocks import (
    Block,
    Chart,
    Column,
    Table,
    brief,
    file_name,
    hundredths,
    probability,
    tenths,
    thousandths,
    whole,
)
from mlls_dist.errors import counted
from mlls_dist.problem.instance import Floats

MOST_CURVES = 12
MOST_GRIDS = 6
MOST_CATEGORIES = 30  # in a figure
MOST_MODEL_COLUMNS = 300
INTERACTIONS, NOISE = "interactions", "instance by configuration, and noise"


def blocks(evidence: Evidence, families: Sequence[Family]) -> Iterator[Block]:
    if not families:
        return
    for family in families:
        if family.left_out or len(family.instances) < len(evidence.instances):
            yield (
                f"For {family.algorithm}, this section rests on the {len(family.members):,} configurations that all "
                f"have plans for the same {counted(len(family.instances), 'instance')}."
            )
    taken: set[str] = set()
    effects = [effect for family in families for effect in family.effects]
    strongest = sorted(effects, key=lambda effect: -effect.strength)
    for effect in strongest[:MOST_CURVES]:
        caption = f"{effect.algorithm}: cost and time against {effect.factor}, {_others(effect.contexts)}."
        caption += (effect.gap.shape[1] > 1) * " With 95% intervals, paired by instance."
        if effect.numbers is None and len(effect.texts) > MOST_CATEGORIES:
            caption += f" The best {MOST_CATEGORIES} values are shown."
        name = file_name(taken, "sensitivity", effect.algorithm, effect.factor)
        yield Chart(name, caption, partial(_draw_effect, effect, evidence.gap_title))
    yield _table(evidence, effects)
    grids = ((family.algorithm, grid) for family in families for grid in family.grids())
    for algorithm, grid in itertools.islice(grids, MOST_GRIDS):
        caption = f"{algorithm}: {' against '.join(grid.factors)}, {_others(grid.contexts)}. Lighter is better."
        name = file_name(taken, "grid", algorithm, *grid.factors)
        yield Chart(name, caption, partial(_draw_grid, grid, evidence.gap_title))
    yield from _variance(families)
    yield from _tests(strongest)


def _others(contexts: int) -> str:
    return "all else equal" if contexts == 1 else f"averaged over {contexts:,} choices of the other settings"


def _table(evidence: Evidence, effects: Sequence[Effect]) -> Table:
    gap = np.concatenate([effect.gap.mean(axis=1) for effect in effects])
    columns = [
        Column("algorithm", [effect.algorithm for effect in effects for _ in effect.texts]),
        Column("setting", [effect.factor for effect in effects for _ in effect.texts]),
        Column("value", [text for effect in effects for text in effect.texts]),
        Column("mean cost", np.concatenate([effect.cost.mean(axis=1) for effect in effects]), hundredths),
        Column(GAP, gap, thousandths),
        Column("95% margin", np.concatenate([statistics.paired_margins(one.gap) for one in effects]), thousandths),
        Column("seconds", np.concatenate([effect.seconds.mean(axis=1) for effect in effects]), brief),
        Column("choices", [effect.contexts for effect in effects for _ in effect.texts], whole),
    ]
    caption = "Cost and time by setting. A setting's values are averaged over the same choices of the others."
    return Table("sensitivity", f"{caption} {evidence.gap_meaning}", columns)


def _draw_effect(effect: Effect, gap_title: str) -> Figure:
    rows = np.sort(np.argsort(effect.gap.mean(axis=1), kind="stable")[:MOST_CATEGORIES])
    names = [drawing.plain(effect.texts[row], 30, 2) for row in rows]
    if effect.numbers is None:
        figure, panels = drawing.panels(2, 0.8 + len(names) * drawing.row_height(names), sharey=True)
        drawing.name_rows(panels[0], names)
        panels[0].set_title(drawing.plain(effect.factor, 40, 1), loc="left")
    else:
        figure, panels = drawing.panels(2, 1.9)
    measures = ((effect.gap, gap_title, drawing.BLUE), (effect.seconds, "seconds a run", drawing.RED))
    for axes, (table, title, colour) in zip(panels, measures, strict=True):
        mean, margin = table.mean(axis=1), np.nan_to_num(statistics.paired_margins(table))
        low, high = np.maximum(mean - margin, 0 if mean.min() >= 0 else -np.inf), mean + margin
        drawing.fit_scale(axes, "x" if effect.numbers is None else "y", mean, 15 if (low > 0).all() else np.inf)
        if effect.numbers is None:
            axes.hlines(range(len(rows)), low[rows], high[rows], color=colour)
            axes.plot(mean[rows], range(len(rows)), "o", color=colour)
            axes.set_xlabel(title)
        else:
            # Only values that crowd at the low end gain from a logarithmic axis.
            is_crowded = np.median(effect.numbers) < 0.25 * effect.numbers.max()
            drawing.fit_scale(axes, "x", effect.numbers, 10 if is_crowded else np.inf)
            axes.fill_between(effect.numbers, low, high, color=colour, alpha=0.18, linewidth=0)
            axes.plot(effect.numbers, mean, "o-" if len(mean) <= MOST_CATEGORIES else "-", color=colour)
            axes.set(xlabel=drawing.plain(effect.factor, 40, 1), ylabel=title)
    return figure


def _draw_grid(grid: Grid, gap_title: str) -> Figure:
    rows, columns = ([drawing.plain(text, 20, 1) for text in texts] for texts in grid.texts)
    longest = max(map(len, columns))
    is_tight = (longest + 1) * len(columns) > 34
    figure, panels = drawing.panels(2, 1.0 + 0.22 * min(len(rows), 14) + 0.06 * longest * is_tight, sharey=True)
    for axes, table, title in zip(panels, (grid.gap, grid.seconds), (gap_title, "seconds a run"), strict=True):
        drawing.colour_bar(figure, axes, drawing.heat_map(axes, table, rows, columns, brief, 43))
        axes.set(title=title, xlabel=drawing.plain(grid.factors[1], 40, 1))
    panels[0].set_ylabel(drawing.plain(grid.factors[0], 16, 2))
    return figure


def _variance_shares(table: Floats, family: Family) -> dict[str, float]:
    """In percent of the scatter about each instance's own mean. Empty if there is none."""
    centred = (table - table.mean(axis=0)).round(statistics.DECIMALS)
    if not centred.any():
        return {}
    means = centred.mean(axis=1)
    # A setting with one value, which some configurations lack, only repeats the setting that rules it out.
    compared = {effect.factor for effect in family.effects}
    factors = [f for f in family.factors if len(f.values) > 2 or f.unset is None or f.name in compared]
    sums, left = statistics.sums_of_squares(means, {factor.name: factor.codes for factor in factors})
    # One-at-a-time changes cannot show interactions.
    if len(means) > 1 + sum(len(factor.values) - 1 for factor in factors) or left > 1e-9 * sum(sums.values()):
        sums[INTERACTIONS] = left
    if table.shape[1] > 1:
        sums[NOISE] = float(((centred - means[:, None]) ** 2).mean(axis=1).sum())
    return {source: 100 * part / sum(sums.values()) for source, part in sums.items()}


def _variance(families: Sequence[Family]) -> Iterator[Block]:
    rows = []
    for family in (family for family in families if not family.is_sampled):
        if len(family.effects) > 1 and sum(len(factor.values) for factor in family.factors) <= MOST_MODEL_COLUMNS:
            cost = _variance_shares(family.gap, family)
            time = _variance_shares(np.log(np.maximum(family.seconds, 1e-9)), family)
            rows += [(family.algorithm, key, cost.get(key, np.nan), time.get(key, np.nan)) for key in cost or time]
    if not rows:
        return
    algorithms, sources, of_cost, of_time = zip(*rows, strict=True)

    def draw() -> Figure:
        several = len(set(algorithms)) > 1
        names = [drawing.plain(f"{row[0]}: " * several + row[1], 45, 1) for row in rows]
        figure, panels = drawing.panels(2, 0.6 + len(names) * drawing.row_height(names), sharey=True)
        measures = ((of_cost, "cost", drawing.BLUE), (of_time, "time", drawing.RED))
        for axes, (shares, title, colour) in zip(panels, measures, strict=True):
            colours = [drawing.GREY if source in (INTERACTIONS, NOISE) else colour for source in sources]
            axes.bar_label(axes.barh(range(len(names)), shares, 0.7, color=colours), fmt="%.1f", padding=2)
            axes.set(xlabel=f"% of the variance in {title}", xlim=(0, 118), xticks=range(0, 101, 25))
        drawing.name_rows(panels[0], names)
        return figure

    caption = "What explains the variance within an instance: of the gap, and of the logarithm of the time."
    yield Chart("variance", caption, draw)
    columns = [Column("algorithm", algorithms), Column("source", sources)]
    columns += [Column("cost, %", of_cost, tenths), Column("time, %", of_time, tenths)]
    yield Table(
        "variance", "The share of the variance within an instance that each setting explains.", columns, folded=True
    )


def _tests(effects: Sequence[Effect]) -> Iterator[Block]:
    rows = []
    for effect in effects:
        setting = f"{effect.factor} of {effect.algorithm}"
        unpaired, paired = statistics.kruskal_wallis(list(effect.gap)), statistics.friedman(effect.gap)
        if not (unpaired and paired):
            yield f"All values of {setting} give the same costs, so there is nothing to test."
        elif effect.gap.shape[1] >= statistics.FEWEST_INSTANCES:
            best = effect.texts[effect.gap.mean(axis=1).argmin()]
            size = unpaired.statistic / (effect.gap.size - 1)
            rows.append((effect.algorithm, effect.factor, best, unpaired.statistic, size, unpaired.p, paired.p))
    if any(effect.gap.shape[1] < statistics.FEWEST_INSTANCES for effect in effects):
        yield f"A test of a setting needs {statistics.FEWEST_INSTANCES} instances or more."
    if rows:
        algorithms, settings, bests, statistic, sizes, unpaired_p, paired_p = zip(*rows, strict=True)
        columns = [
            Column("algorithm", algorithms),
            Column("setting", settings),
            Column("best value", bests),
            Column("H", statistic, hundredths),
            Column("epsilon squared", sizes, thousandths),
            Column("p", unpaired_p, probability),
            Column("Holm p", statistics.holm(np.array(unpaired_p)), probability),
            Column("Friedman: Holm p", statistics.holm(np.array(paired_p)), probability),
        ]
        caption = (
            "Kruskal-Wallis by setting, with one mean gap for each instance and value. It ignores that the instances "
            "are the same for every value; Friedman's test uses that, and sees smaller effects."
        )
        yield Table("kruskal-wallis", caption, columns)
