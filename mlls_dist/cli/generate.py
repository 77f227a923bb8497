from pathlib import Path

import click

from mlls_dist.cli.shared import whole_number, write_file


@click.command("generate")
@click.option("--items", type=whole_number, metavar="N", help="Number of items.  [default: 40]")
@click.option("--periods", type=whole_number, metavar="N", help="Number of periods.  [default: 12]")
@click.option(
    "--levels",
    type=whole_number,
    metavar="N",
    help="Levels of the bill of materials.  [default: 8, if the items allow]",
)
@click.option("--end-items", type=whole_number, metavar="N", help="Items with demand.  [default: 1]")
@click.option("--complexity", type=float, help="Kimms' index: 0 is a tree, 1 has every possible arc.  [default: 0]")
@click.option("--tbo-end", type=float, help="Time between orders at the top.  [default: 2]")
@click.option("--tbo-raw", type=float, help="Time between orders of bought items.  [default: 6]")
@click.option("--demand-mean", type=float, help="Mean of the normal demand, which is cut off at 0.  [default: 50]")
@click.option("--demand-deviation", type=float, help="Its standard deviation.  [default: 25]")
@click.option(
    "--max-lead-time", type=whole_number, metavar="N", help="Lead times are drawn from 0 to this.  [default: 0]"
)
@click.option("--utilisation", type=float, help="Mean load as a share of capacity, up to 1.  [default: no capacity]")
@click.option(
    "--resources", type=whole_number, metavar="N", help="Resources; each item uses one of them.  [default: 1]"
)
@click.option("--setup-time", type=float, help="A setup's time, in mean periods of the item's work.  [default: 0]")
@click.option("--overtime-cost", type=float, help="Cost of a unit of load over capacity.  [default: not allowed]")
@click.option("--backlog", type=float, help="What a late unit costs, in holding costs.  [default: none may be late]")
@click.option("--families", type=whole_number, metavar="N", help="Groups of items that share a setup.  [default: 0]")
@click.option("--receipts", type=float, help="Open orders on a third of the items, in periods' needs.  [default: 0]")
@click.option("--safety-stock", type=float, help="Safety stock, likewise.  [default: 0]")
@click.option("--min-lot", type=float, help="Minimum lots, likewise.  [default: 0]")
@click.option("--lot-multiple", type=float, help="Multiples, likewise.  [default: 0]")
@click.option("--past-due", type=click.Choice(["allow", "forbid"]), help="Purchases before period 1.  [default: allow]")
@click.option(
    "--seed", type=whole_number, metavar="N", help="The same options and seed give the same instance.  [default: 1]"
)
@click.option("--out", type=click.Path(path_type=Path), metavar="FILE", help="Save here.  [default: print]")
def command(out: Path | None, **settings: float | str | None) -> None:
    """Make a random instance, as JSON.

    Structure, costs and demand follow Jeunet and Jonard (2005), section 4.2. With --utilisation, capacity is
    limited, and a feasible plan always exists.
    """
    from mlls_dist.formats.native import format_native
    from mlls_dist.problem.generate import Recipe, generate

    text = format_native(generate(Recipe.parse({key: value for key, value in settings.items() if value is not None})))
    if out:
        write_file(out, text)
    else:
        click.echo(text, nl=False)
