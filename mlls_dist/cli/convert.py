from typing import Any

import click

from mlls_dist.cli.reading import read_and_tell, reading_options, take_reading
from mlls_dist.errors import counted


@click.command("convert")
@click.argument("source", metavar="INSTANCE")
@click.argument("target", type=click.Path())
@reading_options
def command(source: str, target: str, **options: Any) -> None:
    """Save an instance in another format.

    TARGET is a new .json file, .xlsx workbook or folder of CSV tables. For a template to fill in:

    \b
    mlls-dist convert example:xie-dong-7x6 plant.xlsx
    """
    from mlls_dist.formats.convert import save_instance

    instance = read_and_tell(source, take_reading(options), options["save_options"])
    save_instance(instance, target)
    sizes = {"item": instance.items, "arc": instance.arc_parent, "resource": instance.resources}
    contents = [counted(len(things), noun) for noun, things in sizes.items()]
    dates = f" ({instance.dates[0]} to {instance.dates[-1]})" if instance.dates else ""
    click.echo(f"Wrote {target}: {', '.join(contents)} and {counted(instance.periods, 'period')}{dates}.", err=True)
