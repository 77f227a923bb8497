"""What each setting of a sampled space does: its importance, its marginal curve and its interactions."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mlls_dist.analysis.anova import Anova, Levels, levels_of
from mlls_dist.analysis.evidence import GAP, Evidence, spread
from mlls_dist.analysis.importance import LEAST_FIT, Fit, SampledSpace
from mlls_dist.analysis.pages import drawing
from mlls_dist.analysis.pages.blocks import (
    Block,
    Chart,
    Column,
    Table,
    brief,
    file_name,
    hundredths,
    tenths,
    thousandths,
    whole,
)
from mlls_dist.errors import counted, printable
from mlls_dist.problem.instance import Floats, Ints
from mlls_dist.study.dimensions import Dimension, Range
from mlls_dist.study.labels import text_of
from mlls_dist.study.space import VARY

GOOD_FIT = 0.9  # below it, what the surrogate misses may be a whole interaction
MOST_DRAWN = 6  # spaces
MOST_PANELS = 12
MOST_BARS = 30
MOST_PAIRS = 10  # in the table, for each space
MOST_MAPS = 2
LEAST_MAPPED = 0.02  # of the variance
MOST_MAPPED = 12  # values of a setting
MOST_TICKS = 8
MOST_DOTS = 200  # more are drawn as a picture


def findings(spaces: Sequence[SampledSpace]) -> Iterator[str]:
    for space in spaces[:MOST_DRAWN]:
        if not (anova := space.cost.anova):
            yield printable(f"For {space.name}, no importances are given: {_why_not(space, space.cost, 'gap')}.")
        elif len(space.dimensions) > 1:
            first = int(anova.total.argmax())
            (pair, share), *_ = anova.pairs.items()
            text = (
                f"For {space.name}, {space.dimensions[first].key} matters most: {anova.alone[first]:.0%} of the "
                f"variance in the gap alone, and {anova.total[first]:.0%} with its interactions."
            )
            if share >= LEAST_MAPPED:
                text += f" The strongest of all interactions is {' with '.join(_keys(space, pair))}, at {share:.0%}."
            rough = ", so these shares are rough" * (space.cost.explained < GOOD_FIT)
            yield printable(f"{text} The surrogate's R² out of sample is {space.cost.explained:.2f}{rough}.")


def blocks(evidence: Evidence, spaces: Sequence[SampledSpace]) -> Iterator[Block]:
    if not spaces:
        return
    yield (
        "A surrogate is fitted to each space's results, and its variance over the whole space is split among the "
        "settings. The shares hold for these ranges: a narrower range makes a setting matter less."
    )
    if evidence.is_raced:
        yield "A race crowds its samples near the best, so the surrogate knows less of the rest than its fit suggests."
    yield _fits(spaces)
    taken: set[str] = set()
    for place, space in enumerate(spaces):
        yield from _remarks(space)
        if place < MOST_DRAWN:
            yield from _charts(evidence, space, taken)
    if fitted := [space for space in spaces if space.cost.anova or space.time.anova]:
        yield _importances(fitted)
        if any(len(space.dimensions) > 1 for space in fitted):
            yield _interactions(fitted)
        yield _marginals(evidence, fitted)


def _why_not(space: SampledSpace, fit: Fit, measure: str) -> str:
    if space.samples < space.needed:
        return f"they take {space.needed} samples with results, and there are {space.samples}"
    if np.isnan(fit.explained):
        return f"every sample has the same {measure}"
    return (
        f"the surrogate does not predict the {measure} of samples left out (R² {fit.explained:z.2f}, under "
        f"{LEAST_FIT}). More samples, instances or repetitions may help, unless the settings hardly matter"
    )


def _remarks(space: SampledSpace) -> Iterator[str]:
    if space.failed:
        yield (
            f"{space.name}: left out, for too many runs without a plan: {counted(space.failed, 'configuration')}. "
            "Where they lie, the surrogate only extends what it sees elsewhere."
        )
    if space.samples < space.needed:
        yield f"{space.name}: no importances, since {_why_not(space, space.cost, 'gap')}."
        return
    for fit, measure in ((space.cost, "gap"), (space.time, "time")):
        if not fit.anova:
            yield f"{space.name}: no importances for the {measure}, since {_why_not(space, fit, measure)}."


def _charts(evidence: Evidence, space: SampledSpace, taken: set[str]) -> Iterator[Chart]:
    anova = space.cost.anova
    if (anova or space.time.anova) and len(space.dimensions) > 1:
        caption = f"{space.name}: each setting's share of the variance, of the gap and of the logarithm of the time."
        yield Chart(file_name(taken, "importance", space.name), caption, partial(_draw_shares, space))
    if len(space.points) > 1:
        caption = f"{space.name}: the gap against each setting. A dot is a configuration."
        caption += bool(anova) * " The line is the surrogate's mean over all other settings."
        caption += (len(space.dimensions) > MOST_PANELS) * f" Only {MOST_PANELS} settings are shown."
        draw = partial(_draw_marginals, space, evidence.gap_title)
        yield Chart(file_name(taken, "marginals", space.name), caption, draw)
    if anova and (pairs := [pair for pair, share in anova.pairs.items() if share >= LEAST_MAPPED][:MOST_MAPS]):
        caption = f"{space.name}: the strongest interactions, in {evidence.gap_title}. Lighter is better."
        yield Chart(file_name(taken, "interactions", space.name), caption, partial(_draw_pairs, space, anova, pairs))


def _fits(spaces: Sequence[SampledSpace]) -> Table:
    columns = [
        Column("space", [space.name for space in spaces]),
        Column("settings", [len(space.dimensions) for space in spaces], whole),
        Column("samples", [space.samples for space in spaces], whole),
        Column("instances", [len(space.instances) for space in spaces], whole),
        Column("R squared: cost", [space.cost.explained for space in spaces], hundredths),
        Column("R squared: time", [space.time.explained for space in spaces], hundredths),
    ]
    return Table("surrogates", "How well each surrogate predicts samples that it was not fitted to.", columns)


def _shares(space: SampledSpace, fit: Fit) -> Floats:
    """In percent, alone and in all, x dimensions."""
    return (
        100 * np.array([fit.anova.alone, fit.anova.total]) if fit.anova else np.full((2, len(space.dimensions)), np.nan)
    )


def _by_importance(space: SampledSpace) -> list[int]:
    anova = space.cost.anova or space.time.anova
    return np.argsort(-anova.total, kind="stable").tolist() if anova else list(range(len(space.dimensions)))


def _keys(space: SampledSpace, places: Sequence[int]) -> list[str]:
    return [space.dimensions[place].key for place in places]


def _importances(spaces: Sequence[SampledSpace]) -> Table:
    shares = np.hstack([np.r_[_shares(s, s.cost), _shares(s, s.time)][:, _by_importance(s)] for s in spaces])
    titles = [f"{measure}: {kind}, %" for measure in ("cost", "time") for kind in ("alone", "in all")]
    columns = [
        Column("space", [space.name for space in spaces for _ in space.dimensions]),
        Column("setting", [key for space in spaces for key in _keys(space, _by_importance(space))]),
        *(Column(title, values, tenths) for title, values in zip(titles, shares, strict=True)),
    ]
    caption = "Shares of the variance: a setting's first-order Sobol index, and its total index with all interactions."
    return Table("importance", caption, columns)


def _interactions(spaces: Sequence[SampledSpace]) -> Table:
    rows = []
    for space in spaces:
        cost, time = (fit.anova.pairs if fit.anova else {} for fit in (space.cost, space.time))
        for pair in list(cost or time)[:MOST_PAIRS]:
            rows.append((space.name, *_keys(space, pair), *(100 * one.get(pair, np.nan) for one in (cost, time))))
    titles, forms = ("space", "setting", "with", "cost, %", "time, %"), (None, None, None, tenths, tenths)
    caption = "The strongest interactions: the share of the variance that a pair explains beyond its two settings."
    return Table("interactions", caption, list(map(Column, titles, zip(*rows, strict=True), forms)))


def _marginals(evidence: Evidence, spaces: Sequence[SampledSpace]) -> Table:
    rows = []
    for space in spaces:
        for place in _by_importance(space):
            dimension = space.dimensions[place]
            values = levels_of(dimension).values
            gaps, logs = (
                fit.anova.marginal(place) if fit.anova else np.full(len(values), np.nan)
                for fit in (space.cost, space.time)
            )
            rows += [
                (space.name, dimension.key, _text(dimension, value), gap, seconds)
                for value, gap, seconds in zip(values, gaps, np.exp(logs), strict=True)
            ]
    titles, forms = ("space", "setting", "value", GAP, "seconds"), (None, None, None, thousandths, brief)
    caption = f"The surrogate's mean over all other settings, geometric for the time. {evidence.gap_meaning}"
    return Table("marginals", caption, list(map(Column, titles, zip(*rows, strict=True), forms)), folded=True)


def _text(dimension: Dimension, value: Any) -> str:
    is_change = dimension.key == VARY and isinstance(value, dict)
    return " ".join(f"{key}={text_of(inner)}" for key, inner in value.items()) if is_change else text_of(value)


def _draw_shares(space: SampledSpace) -> Figure:
    order = _by_importance(space)[:MOST_BARS]
    names = [drawing.plain(key, 35, 1) for key in _keys(space, order)]
    measures = [one for one in ((space.cost, "cost", drawing.BLUE), (space.time, "time", drawing.RED)) if one[0].anova]
    figure, panels = drawing.panels(len(measures), 0.7 + len(names) * drawing.row_height(names), sharey=True)
    for axes, (fit, title, colour) in zip(panels, measures, strict=True):
        alone, total = _shares(space, fit)[:, order]
        axes.bar_label(axes.barh(range(len(names)), total, 0.7, color=drawing.GREY), fmt="%.1f", padding=2)
        axes.barh(range(len(names)), alone, 0.7, color=colour)
        axes.set(xlabel=f"% of the variance in {title}", xlim=(0, 118), xticks=range(0, 101, 25))
    drawing.name_rows(panels[0], names)
    keys = {f"alone: {title}": colour for _, title, colour in measures} | {"in interactions": drawing.GREY}
    drawing.legend_below(figure, list(keys), [{"color": colour, "linewidth": 6} for colour in keys.values()])
    return figure


def _draw_marginals(space: SampledSpace, gap_title: str) -> Figure:
    order, anova, gaps = _by_importance(space)[:MOST_PANELS], space.cost.anova, space.cost.observed
    across = 2 if len(order) == 4 else 3
    figure, panels = drawing.panels(len(order), 2.0, across, sharey=True)
    drawing.fit_scale(panels[0], "y", gaps, np.inf)
    for axes, place in zip(panels, order, strict=True):
        dimension, levels = space.dimensions[place], levels_of(space.dimensions[place])
        _mark_axis(axes, dimension)
        dots = _positions(dimension, [point[dimension.key] for point in space.points])
        look: dict[str, Any] = {"color": drawing.GREY, "markersize": 2.5, "markeredgewidth": 0, "alpha": 0.7}
        axes.plot(dots, gaps, "o", rasterized=len(dots) > MOST_DOTS, **look)
        if anova:
            style = "o" * (len(levels.values) <= 2 * MOST_TICKS) + "-" * dimension.is_ordered or "."
            axes.plot(_positions(dimension, levels.values), anova.marginal(place), style, color=drawing.BLUE)
        axes.set_xlabel(drawing.plain(dimension.key, 30, 1))
    for axes in panels[::across]:
        axes.set_ylabel(gap_title)
    return figure


def _positions(dimension: Dimension, values: Sequence[Any]) -> Floats:
    return np.array(values if isinstance(dimension, Range) else [dimension.unit_of(one) for one in values], float)


def _mark_axis(axes: Axes, dimension: Dimension) -> None:
    if isinstance(dimension, Range):
        drawing.fit_range(axes, dimension.low, dimension.high, dimension.is_log, dimension.is_whole)
        return
    values = [dimension.values[place] for place in spread(np.arange(len(dimension.values)), MOST_TICKS)]
    texts = [drawing.plain(_text(dimension, value), 14, 1) for value in values]
    is_tight = (max(map(len, texts)) + 1) * len(texts) > 30
    axes.set_xticks(_positions(dimension, values), texts, rotation=90 * is_tight)
    axes.set_xlim(0, 1)


def _draw_pairs(space: SampledSpace, anova: Anova, pairs: Sequence[tuple[int, int]]) -> Figure:
    figure, panels = drawing.panels(len(pairs), 3.0)
    for axes, pair in zip(panels, pairs, strict=True):
        down, across = (_mapped(anova.levels[place]) for place in pair)
        rows, columns = (
            [drawing.plain(_short(space.dimensions[place], anova.levels[place].values[at]), 14, 1) for at in shown]
            for place, shown in zip(pair, (down, across), strict=True)
        )
        table = anova.marginal(*pair)[np.ix_(down, across)]
        low, high = table.min(), table.max()
        scale = (0 if 0 < 25 * low < high else low, high)  # linear, as the shares of variance are
        drawing.colour_bar(figure, axes, drawing.heat_map(axes, table, rows, columns, brief, 80 // len(pairs), scale))
        one, other = (drawing.plain(key, 30, 1) for key in _keys(space, pair))
        axes.set(ylabel=one, xlabel=other, title=f"{anova.pairs[pair]:.1%} of the variance")
    return figure


def _mapped(levels: Levels) -> Ints:
    """A few, evenly spread, since a map names each."""
    if len(levels.values) <= MOST_MAPPED:
        return np.arange(len(levels.values))
    return np.unique(np.searchsorted(levels.chances.cumsum(), (np.arange(MOST_MAPPED) + 0.5) / MOST_MAPPED))


def _short(dimension: Dimension, value: Any) -> str:
    """With a digit less than a label has, which still tells a dozen levels apart."""
    if not isinstance(dimension, Range) or dimension.is_whole:
        return _text(dimension, value)
    step = value * np.log(dimension.high / dimension.low) if dimension.is_log else dimension.high - dimension.low
    return f"{round(value, int(np.ceil(1.5 - np.log10(step)))):z.9g}"
