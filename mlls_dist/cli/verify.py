import sys
from pathlib import Path

import click

from mlls_dist.cli.shared import cost_line, printable
from mlls_dist.errors import located


@click.command("verify")
@click.argument("instance_name", metavar="INSTANCE")
@click.argument("plan", default="-", type=click.Path(allow_dash=True))
@click.pass_context
def command(context: click.Context, instance_name: str, plan: str) -> None:
    """Check a plan against its instance, and price it.

    PLAN is what `solve --json` or `solve --out` wrote; without it, standard input is read.
    """
    from mlls_dist.formats.plan_json import parse_plan
    from mlls_dist.formats.sources import read_instance
    from mlls_dist.formats.text import decode, read_text
    from mlls_dist.problem.verify import costs_agree, verify

    instance = read_instance(instance_name)
    with located("standard input" if plan == "-" else plan):
        lots, claimed = parse_plan(decode(sys.stdin.buffer.read()) if plan == "-" else read_text(Path(plan)), instance)
    verdict = verify(instance, lots)
    if verdict.violations:
        click.echo("\n  ".join(["Infeasible:", *map(printable, verdict.violations)]))
        context.exit(1)
    click.echo(f"Feasible. Cost {cost_line(verdict.cost_by_kind)}")
    if claimed is not None and not costs_agree(claimed, verdict.cost):
        click.echo(f"The plan's file states another cost, {claimed!r}.")
        context.exit(1)
