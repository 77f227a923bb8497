import json
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mlls_dist.api.solution import Solution
from mlls_dist.cli.reading import read_and_tell, reading_options, take_reading
from mlls_dist.cli.shared import (
    address_option,
    backlog_table,
    cost_line,
    load_table,
    number,
    parse_settings,
    period_heads,
    printable,
    table,
    whole_number,
    workers_option,
)
from mlls_dist.cli.standing import showing_progress
from mlls_dist.errors import InputError, listed, located
from mlls_dist.formats.files import write_files

if TYPE_CHECKING:
    from mlls_dist.problem.instance import Instance

PLAN_SUFFIXES = (".csv", ".xlsx", ".parquet", ".json", ".html")
STOPS = {
    "finished": "by its own rule",
    "optimal": "at a proved optimum",
    "max_work": "at the work limit",
    "time_limit": "at the time limit",
    "target_cost": "at the target cost",
    "interrupted": "on request",
}


@click.command("solve")
@click.argument("source", metavar="INSTANCE")
@click.option("-a", "--algorithm", metavar="NAME", help="A name from `algorithms`, or module:Class.  [default: auto]")
@click.option("-p", "--param", "params", multiple=True, metavar="KEY=VALUE", help="A parameter; repeat for more.")
@click.option(
    "--seed", type=whole_number, default=1, show_default=True, metavar="N", help="The same seed gives the same plan."
)
@click.option("--time-limit", type=float, metavar="S", help="Stop after this many seconds.")
@click.option("--max-work", type=whole_number, metavar="N", help="Stop after this many units of work on each island.")
@click.option("--target-cost", type=float, metavar="COST", help="Stop at a plan this cheap.")
@click.option("--islands", type=whole_number, default=1, metavar="N", help="Search on this many islands at once.")
@click.option("--topology", metavar="NAME", help="none, ring, star, torus, complete or random.  [default: ring]")
@click.option("--interval", type=whole_number, metavar="N", help="Units of work between migrations.  [default: 5000]")
@click.option("--migrants", type=whole_number, metavar="N", help="Plans sent along each route.  [default: 2]")
@click.option("--selection", metavar="RULE", help="Who leaves: best, tournament or random.  [default: best]")
@click.option("--replacement", metavar="RULE", help="Who makes room: worst-if-better (the default), worst or random.")
@click.option("--mix", multiple=True, metavar="NAME[,KEY=VALUE]...", help="Another algorithm for some of the islands.")
@workers_option
@address_option
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead of a table.")
@click.option(
    "--out", type=click.Path(path_type=Path), metavar="FILE", help=f"Also save the plan: {', '.join(PLAN_SUFFIXES)}."
)
@reading_options
def command(
    source: str, algorithm: str | None, params: tuple[str, ...], as_json: bool, out: Path | None, **options: Any
) -> None:
    """Find a plan for one instance.

    INSTANCE is a folder of tables, a workbook, a .json or .req file, or a built-in such as example:weed-9x15.
    Ctrl-C prints the best plan so far.
    """
    from mlls_dist.api.solve import Interrupted, solve
    from mlls_dist.formats.sources import find_one_instance
    from mlls_dist.methods.registry import DEFAULT_ALGORITHM

    reading = take_reading(options)
    if out:
        _check_destination(out, find_one_instance(source), reading)
    instance = read_and_tell(source, reading, options.pop("save_options"))
    layout = {key: options.pop(key) for key in ("topology", "interval", "migrants", "selection", "replacement")}
    layout["mix"] = [_guest(text) for text in options.pop("mix")] or None
    layout = {key: value for key, value in layout.items() if value is not None}
    options["islands"] = {"count": options["islands"], **layout}
    try:
        with redirect_stdout(sys.stderr), _telling_of_compilation(), showing_progress() as show:  # a plug-in may print
            options["on_progress"] = show
            solution = solve(instance, algorithm or DEFAULT_ALGORITHM, parse_settings(params), **options)
    except Interrupted as interrupted:
        _deliver(instance, interrupted.solution, as_json, out)
        raise
    _deliver(instance, solution, as_json, out)


@contextmanager
def _telling_of_compilation() -> Iterator[None]:
    from numba.core import event

    from mlls_dist.runs.clock import COMPILING

    class Listener(event.Listener):  # type: ignore[misc]
        is_due = True

        def on_start(self, _: object) -> None:
            if self.is_due:
                self.is_due = False
                click.echo(COMPILING, err=True)

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def _check_destination(out: Path, source: Path, reading: dict[str, Any]) -> None:
    """Before the search, which may be long."""
    from mlls_dist.formats.sources import is_part_of_instance
    from mlls_dist.formats.tables.places import with_saved_options
    from mlls_dist.formats.tables.reading import Reading

    if out.suffix.lower() not in PLAN_SUFFIXES:
        raise InputError(f"{out}: end the name in {', '.join(PLAN_SUFFIXES[:-1])} or {PLAN_SUFFIXES[-1]}")
    if not os.path.isdir(out.parent):  # noqa: PTH112 (Path.is_dir raises on names that are too long)
        raise InputError(f"{out}: there is no folder {out.parent}; create it first")
    if os.path.isdir(out):  # noqa: PTH112
        raise InputError(f"{out}: this is a folder; name a file")
    with located(source):
        named = with_saved_options(source, Reading.parse(reading)).named_tables if source.is_dir() else set()
    inputs = filter(os.path.exists, (source, *(source / name for name in named)))
    if is_part_of_instance(out) or (os.path.exists(out) and any(map(out.samefile, inputs))):  # noqa: PTH110
        raise InputError(f"{out}: this name belongs to an instance; save the plan under another name")


def _guest(text: str) -> dict[str, Any]:
    name, *settings = text.split(",")
    return {"name": name, "params": parse_settings(settings)}


def _deliver(instance: "Instance", solution: Solution, as_json: bool, out: Path | None) -> None:
    facts = _facts(instance, solution) if out or not as_json else {}
    try:  # first, because whatever reads the printed plan may stop reading
        files = _files(instance, solution, facts, out) if out else {}
        verb = "Replaced" if out and out.exists() else "Wrote"
        write_files(files)
    finally:
        click.echo(_json(solution) if as_json else _text(instance, solution, facts))
    if files:
        click.echo(f"{verb} {listed(map(str, files))}.", err=True)


def _files(instance: "Instance", solution: Solution, facts: dict[str, str], out: Path) -> dict[Path, bytes]:
    import numpy as np

    from mlls_dist.formats.plan_out import plan_files, plan_workbook

    lots = np.array(list(solution.production.values()))
    match out.suffix.lower():
        case ".json":
            return {out: f"{_json(solution)}\n".encode()}
        case ".xlsx":
            return {out: plan_workbook(instance, lots, facts)}
        case ".html":
            from mlls_dist.analysis.plan_page import plan_page

            labels = list(map(str, instance.dates)) if instance.dates else None
            return {out: plan_page(instance, lots, facts, labels).encode()}
    return plan_files(instance, lots, out)


def _json(solution: Solution) -> str:
    return json.dumps(vars(solution) | {"gap": solution.gap}, default=str)


def _text(instance: "Instance", solution: Solution, facts: dict[str, str]) -> str:
    heads = period_heads(instance.periods, solution.dates)
    tables = _plan(solution, heads), backlog_table(solution.backlog, heads), load_table(solution.resources, heads)
    return "\n\n".join(filter(None, (*tables, table(list(facts.items()), text_columns=2))))


def _plan(solution: Solution, heads: list[str]) -> str:
    """A grid where it fits the screen, and otherwise each item's lots."""
    rows = [[item, *(number(lot) if lot else "." for lot in lots)] for item, lots in solution.production.items()]
    grid = table([["item \\ period", *heads], *rows])
    if len(grid.partition("\n")[0]) <= shutil.get_terminal_size((120, 0)).columns:
        return grid
    periods = solution.dates or heads
    lists = [
        [item, "  ".join(f"{t}: {lot}" for t, lot in zip(periods, lots, strict=True) if lot != ".")]
        for item, *lots in rows
    ]
    return table([["item", "period: lot"], *lists], text_columns=2)


def _facts(instance: "Instance", solution: Solution) -> dict[str, str]:
    import numpy as np

    from mlls_dist.problem.alerts import past_due_text, shortages_of

    lots = np.array(list(solution.production.values()))
    facts = {"Instance": printable(solution.instance), "Cost": cost_line(solution.cost_by_kind)}
    if solution.lower_bound is not None:
        gap = "proved optimal" if solution.gap == 0 else f"gap {100 * (solution.gap or 0):.3g}%"
        facts["Lower bound"] = f"{number(solution.lower_bound)} ({gap})"
    if known := solution.best_known:
        excess = round(100 * (solution.cost / known - 1), 4)
        side = f"this plan is {abs(excess):g}% {'above' if excess > 0 else 'below'}" if excess else "matched"
        facts["Best known"] = f"{number(known)} ({side})"
    if past_due := past_due_text(instance, lots):
        facts["Past due"] = past_due
    if solution.backlog:
        facts["Late"] = f"demand for {listed(map(printable, solution.backlog))}"
    if never := [f"{number(owed[-1])} of {printable(item)}" for item, owed in solution.backlog.items() if owed[-1]]:
        facts["Never delivered"] = listed(never)
    if short := [printable(shortage.item) for shortage in shortages_of(instance, lots)]:
        facts["Below safety stock"] = listed(short)
    if solution.surplus:
        made = listed(f"{number(amount)} of {printable(item)}" for item, amount in solution.surplus.items())
        facts["Surplus"] = f"{made}: not needed, and made only to use up stock. --surplus forbid rules that out."
    effort = f"{solution.seconds:.2f} s, work {solution.work:,}, stopped {STOPS[solution.stop]}"
    facts["Search"] = f"{solution.algorithm}, seed {solution.seed}, {effort}"
    return facts
