import sys
from pathlib import Path
from typing import Any

import click

from mlls_dist.cli.reading import read_and_tell, reading_options, take_reading
from mlls_dist.cli.shared import (
    backlog_table,
    cost_line,
    load_table,
    period_heads,
    printable,
)
from mlls_dist.errors import located


@click.command("verify")
@click.argument("source", metavar="INSTANCE")
@click.argument("plan_name", metavar="[PLAN]", default="-", type=click.Path(allow_dash=True))
@reading_options
@click.pass_context
def command(context: click.Context, /, source: str, plan_name: str, **options: Any) -> None:
    """Check a plan against its instance, and price it.

    PLAN is a .csv, .xlsx, .parquet or .json file from `solve --out`, edited or not; without it, standard input is
    read. Give the reading options that `solve` had.
    """
    from mlls_dist.formats.plan_in import parse_plan
    from mlls_dist.formats.sources import find_one_instance
    from mlls_dist.formats.tables.places import with_saved_options
    from mlls_dist.formats.tables.reading import Reading
    from mlls_dist.formats.text import read_bytes, read_stream
    from mlls_dist.problem.orders import late_demand, resource_loads
    from mlls_dist.problem.verify import costs_agree, verify

    given = take_reading(options)
    instance = read_and_tell(source, given, options["save_options"])
    reading = with_saved_options(find_one_instance(source), Reading.parse(given))
    with located("standard input" if plan_name == "-" else plan_name):
        data = read_stream(sys.stdin.buffer) if plan_name == "-" else read_bytes(Path(plan_name))
        plan = parse_plan(data, instance, reading)
    for note in plan.notes:
        click.echo(note, err=True)
    verdict = verify(instance, plan.lots)
    is_misstated = plan.cost is not None and not costs_agree(instance, plan.cost, verdict)
    if verdict.violations:
        click.echo("\n  ".join(["Infeasible:", *map(printable, verdict.violations)]))
    else:
        click.echo(f"Feasible. Cost {cost_line(verdict.cost_by_kind)}")
        if is_misstated:
            click.echo(f"The plan's file states another cost, {plan.cost!r}.")
    heads = period_heads(instance.periods, instance.dates)
    if late := backlog_table(late_demand(instance, verdict), heads):
        click.echo(f"\n{late}")
    loads = resource_loads(instance, verdict)
    for resource in instance.resources:
        if resource.overtime_cost is None:
            loads[resource.id]["overload"] = loads[resource.id].pop("overtime")
    if loads:
        click.echo(f"\n{load_table(loads, heads)}")
    if verdict.violations or is_misstated:
        context.exit(1)
