"""One plan as a page: what it saves, where its cost lies, what it asks of resources, and its lots and stock."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from mlls_dist.analysis.pages import drawing
from mlls_dist.analysis.pages.blocks import Block, Chart, Column, Table, amount, hundredths, tenths, whole
from mlls_dist.analysis.pages.html import render
from mlls_dist.analysis.plan_actions import alert_blocks, order_blocks, release_blocks
from mlls_dist.errors import counted
from mlls_dist.methods.base import features_of
from mlls_dist.methods.constructive.lfl import LotForLot
from mlls_dist.methods.constructive.sww import SequentialWagnerWhitin
from mlls_dist.problem.instance import LOT_RULES, Floats, Instance
from mlls_dist.problem.orders import late_demand
from mlls_dist.problem.pegging import served_by
from mlls_dist.problem.tolerances import tolerances_of
from mlls_dist.problem.verify import Verdict, costs_agree, verify
from mlls_dist.solvers.plain import plain_of

BASELINES = {"lot for lot": LotForLot, "sequential Wagner-Whitin": SequentialWagnerWhitin}
MOST_CELLS = 100_000  # of the table of lots: a browser takes seconds to lay out more
MOST_RESOURCES = 12
ITEMS_AT_A_GLANCE = 20  # more get a picture above the table
MOST_RULED_LEVELS = 25
STOCK = "#d5d5d5"


def plan_page(
    instance: Instance, lots: Floats, facts: Mapping[str, str], period_labels: Sequence[str] | None = None
) -> str:
    """The whole HTML. `lots` is items x periods, in the order of `instance.items`; `facts` are shown as they are."""
    periods = list(period_labels or map(str, range(1, instance.periods + 1)))
    verdict = verify(instance, lots)
    stock = np.where(verdict.stock > tolerances_of(instance).shortage, verdict.stock, 0)
    by_item = verdict.cost_by_item
    costliest = np.argsort(-np.sum(list(by_item.values()), axis=0), kind="stable")
    shown = np.sort(costliest[: max(1, MOST_CELLS // instance.periods)])
    baselines = _baselines(instance)

    overview: list[Block] = []
    if len(lots) > ITEMS_AT_A_GLANCE:
        caption = "When each item arrives, and when it is in stock."
        overview.append(Chart("lots", caption, lambda: _draw_lots(instance, lots, stock, periods)))
    if len(shown) < len(lots):
        overview.append(f"The table holds the {len(shown):,} costliest items. Save the plan as JSON for all of them.")
    serves = served_by(instance, lots)
    sections = {
        "Release now": release_blocks(instance, lots, serves),
        "Late or short": [*alert_blocks(instance, lots), *_backlog(instance, verdict, periods)],
        "Cost": [_comparison(verdict, baselines), *_costs(instance, lots, by_item, costliest)],
        "Families": list(_families(instance, verdict, periods)),
        "Resources": list(_resources(instance, verdict, periods)),
        "Orders": order_blocks(instance, lots, serves),
        "How the input was read": list(instance.notes),
    }
    sizes = [(len(lots), "item"), (instance.level.max() + 1, "level"), (len(periods), "period")]
    return render(
        "plan.html",
        title=f"Plan for {instance.name}",
        subtitle=", ".join(counted(int(count), noun) for count, noun in [*sizes, (np.count_nonzero(lots), "lot")]),
        answer=[
            f"This plan costs {hundredths(verdict.cost)}.",
            *(_saving(instance, verdict, *pair) for pair in baselines.items()),
        ],
        warnings=[f"This plan is infeasible: {verdict.violations[0]}."] if verdict.violations else [],
        facts=facts,
        sections={heading: blocks for heading, blocks in sections.items() if blocks},
        overview=overview,
        periods=periods,
        rows=[
            (instance.items[i], instance.level[i], zip(_cells(lots[i]), _cells(stock[i]), strict=True)) for i in shown
        ],
    )


def _cells(values: Floats) -> list[str]:
    return [amount(value) if value else "" for value in values.tolist()]


def _baselines(instance: Instance) -> dict[str, Verdict]:
    """They know no capacity, family or backlog. The verifier then adds what those cost, or finds them infeasible."""
    verdicts = {}
    for name, method in BASELINES.items():
        if instance.features & LOT_RULES - features_of(method):
            continue
        search = method(plain_of(instance), method.Params(), 0)
        search.advance(1)
        verdicts[name] = verify(instance, search.lots())
    return verdicts


def _saving(instance: Instance, plan: Verdict, name: str, baseline: Verdict) -> str:
    if baseline.violations:
        return f"No saving is stated against {name}, whose plan cannot be carried out: {baseline.violations[0]}."
    if plan.violations:
        return f"No saving is stated against {name}, which costs {hundredths(baseline.cost)}."
    if costs_agree(instance, plan.cost, baseline):
        return f"It costs the same as {name}."
    saving = baseline.cost - plan.cost
    size = hundredths(abs(saving)) + (f" ({amount(100 * abs(saving) / baseline.cost)}%)" if baseline.cost else "")
    return f"It saves {size} against {name}." if saving > 0 else f"It costs {size} more than {name}."


def _comparison(plan: Verdict, baselines: Mapping[str, Verdict]) -> Table:
    verdicts = [plan, *baselines.values()]
    kinds = {kind: [one.cost_by_kind[kind] for one in verdicts] for kind in plan.cost_by_kind}
    columns = [
        Column("plan", ["this plan", *baselines]),
        *(Column(kind.replace("_", " "), costs, hundredths) for kind, costs in kinds.items() if any(costs)),
        Column("total", [one.cost for one in verdicts], hundredths),
    ]
    if any(one.violations for one in verdicts):
        columns.append(Column("feasible", ["no" if one.violations else "yes" for one in verdicts]))
    return Table("kinds", "Cost by kind.", columns)


def _costs(instance: Instance, lots: Floats, by_item: Mapping[str, Floats], costliest: np.ndarray) -> Iterator[Block]:
    by_item = {kind: costs for kind, costs in by_item.items() if costs.any()}
    if not by_item:
        return
    by_level = {kind: np.bincount(instance.level, costs).astype(float) for kind, costs in by_item.items()}
    lot_counts = np.count_nonzero(lots, axis=1)
    levels = np.arange(instance.level.max() + 1)

    def draw() -> Figure:
        figure, (axes,) = drawing.panels(1, 2.0)
        drawing.fit_scale(axes, "y", np.sum(list(by_level.values()), axis=0), math.inf)
        below = np.zeros(len(levels))
        for colour, (kind, costs) in zip(
            (drawing.BLUE, drawing.ORANGE, drawing.GREY, drawing.RED), by_level.items(), strict=False
        ):
            axes.bar(levels, costs, 0.7, bottom=below, color=colour, label=kind)
            below = below + costs
        axes.set(xlabel="level (0 is the end items)", ylabel="cost", xticks=levels[:: len(levels) // 25 + 1])
        axes.set_ylim(0, 1.05 * below.max())
        figure.legend(loc="outside right upper", reverse=True)
        return figure

    def priced(costs: Mapping[str, Floats]) -> list[Column]:
        total = np.sum(list(costs.values()), axis=0)
        columns = [Column(kind, values, hundredths) for kind, values in {**costs, "total": total}.items()]
        return [*columns, Column("share, %", 100 * total / total.sum(), tenths)]

    shared = " and ".join(
        ["overtime"] * bool(instance.resources) + ["the setups of families"] * bool(instance.families)
    )
    yield Chart("levels", f"Cost by level{', without ' * bool(shared)}{shared}.", draw)
    counts = {"level": levels, "items": np.bincount(instance.level), "lots": np.bincount(instance.level, lot_counts)}
    columns = [Column(title, values, whole) for title, values in counts.items()]
    yield Table("levels", "Cost by level and kind.", columns + priced(by_level), folded=len(levels) > 15)
    columns = [
        Column("item", [instance.items[i] for i in costliest]),
        Column("level", instance.level[costliest], whole),
        Column("lots", lot_counts[costliest], whole),
        *priced({kind: costs[costliest] for kind, costs in by_item.items()}),
    ]
    yield Table("items", "Cost by item, the costliest first.", columns, folded=True)


def _backlog(instance: Instance, verdict: Verdict, periods: Sequence[str]) -> Iterator[Block]:
    if backlog := late_demand(instance, verdict):
        items = sorted(backlog, key=lambda item: -sum(backlog[item]))[: max(1, MOST_CELLS // instance.periods)]
        by_period = [
            Column(period, _cells(np.array([backlog[item][t] for item in items]))) for t, period in enumerate(periods)
        ]
        which = f", for the {len(items):,} items that owe most" * (len(items) < len(backlog))
        yield Table(
            "backlog", f"What is still owed at the end of each period{which}.", [Column("item", items), *by_period]
        )


def _families(instance: Instance, verdict: Verdict, periods: Sequence[str]) -> Iterator[Block]:
    if instance.families:
        columns = [
            Column("family", [family.id for family in instance.families]),
            Column("items", [len(family.items) for family in instance.families], whole),
            Column("setups", verdict.family_setups.sum(axis=1), whole),
            Column("cost", verdict.family_costs.sum(axis=1), hundredths),
            Column("periods", [", ".join(compress(periods, row)) for row in verdict.family_setups.tolist()]),
        ]
        yield Table("families", "The setups that items share.", columns, folded=len(instance.families) > 15)


def _resources(instance: Instance, verdict: Verdict, periods: Sequence[str]) -> Iterator[Block]:
    if not instance.resources:
        return
    names, load = [resource.id for resource in instance.resources], verdict.load
    capacity = np.array([resource.capacity for resource in instance.resources])
    excess = verdict.excess
    limited = np.isfinite(capacity)
    available = capacity.sum(axis=1, where=limited)
    use = 100 * load.sum(axis=1, where=limited) / np.where(available > 0, available, np.nan)
    busiest = np.sort(np.argsort(-use, kind="stable")[:MOST_RESOURCES])

    def draw() -> Figure:
        across = 1 if len(busiest) == 1 else 2
        figure, panels = drawing.panels(len(busiest), 1.7, across)
        places = np.arange(instance.periods)
        for axes, r in zip(panels, busiest, strict=True):
            drawing.fit_scale(axes, "y", load[r], math.inf)
            axes.bar(places, load[r] - excess[r], color=drawing.SKY)
            over = excess[r] > 0
            axes.bar(places[over], excess[r, over], bottom=capacity[r, over], color=drawing.RED)
            limit = np.where(limited[r], capacity[r], np.nan)
            axes.stairs(limit, np.arange(instance.periods + 1) - 0.5, baseline=None, color="black")
            axes.set_title(drawing.plain(names[r], 45, 1))
            _name_periods(axes, periods, 90 // across)
        looks = {"load": (drawing.SKY, 6), "capacity": ("black", 1)}
        looks |= {"over capacity": (drawing.RED, 6)} if excess.any() else {}
        drawing.legend_below(figure, list(looks), [{"color": c, "linewidth": w} for c, w in looks.values()])
        return figure

    which = f"the {MOST_RESOURCES} busiest resources" if len(busiest) < len(names) else "each resource"
    yield Chart("load", f"The load of {which} by period.", draw)
    columns = [
        Column("resource", names),
        Column("load", load.sum(axis=1), hundredths),
        Column("capacity used, %", use, tenths),
        Column("full periods", ((load >= capacity * (1 - 1e-6)) & (load > 0)).sum(axis=1), whole),
        Column("over capacity", excess.sum(axis=1), hundredths),
    ]
    yield Table("resources", "Resources over the whole horizon.", columns)
    columns = [Column("resource", names), *(Column(period, load[:, t], amount) for t, period in enumerate(periods))]
    yield Table("load", "Load by period.", columns, folded=True)


def _draw_lots(instance: Instance, lots: Floats, stock: Floats, periods: Sequence[str]) -> Figure:
    figure, (axes,) = drawing.panels(1, min(3 + len(lots) / 150, 6))
    colours = ListedColormap(["white", STOCK, drawing.BLUE])
    state = np.where(lots > 0, 2, stock > 0)
    # With "none", an SVG file holds one pixel a cell.
    axes.imshow(state, colours, vmin=0, vmax=2, aspect="auto", interpolation="none" if state.size < 1e6 else "auto")
    axes.grid(False)
    starts = np.flatnonzero(np.diff(instance.level, prepend=-1))
    if len(starts) <= MOST_RULED_LEVELS:
        axes.hlines(starts[1:] - 0.5, -0.5, instance.periods - 0.5, color="black", linewidth=0.5)
    middles: list[float] = []
    for middle in (starts + np.append(starts[1:], len(lots)) - 1) / 2:
        if not middles or middle - middles[-1] > len(lots) / 20:  # else the names would touch
            middles.append(middle)
    axes.set_yticks(middles, [f"level {instance.level[int(middle)]}" for middle in middles])
    _name_periods(axes, periods, 80)
    looks = [{"color": colour, "linewidth": 6} for colour in (drawing.BLUE, STOCK)]
    drawing.legend_below(figure, ["a lot arrives", "in stock"], looks)
    return figure


def _name_periods(axes: Axes, periods: Sequence[str], room: int) -> None:
    """As many as fit into `room` letters."""
    step = math.ceil(len(periods) * (min(max(map(len, periods)), 16) + 2) / room)
    axes.set_xticks(range(0, len(periods), step), [drawing.plain(period, 16, 1) for period in periods[::step]])
    axes.set_xlabel("period")
    axes.grid(False, axis="x")
