from pathlib import Path

import click

from mlls_dist.cli.shared import number, printable
from mlls_dist.errors import RunError


@click.command("replay")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.argument("run_id")
@click.option("--stored-source", is_flag=True, help="Run your algorithm's code as DIR holds it. Only if you trust DIR.")
def command(folder: Path, run_id: str, stored_source: bool) -> None:
    """Repeat a stored run and check that it gives the same plan.

    The start of RUN_ID will do. A run that had a time limit is repeated to the work that it got done.
    No code is imported from DIR unless --stored-source asks for it.
    """
    from mlls_dist.api.replay import replay

    outcome = replay(folder, run_id, stored_source, lambda text: click.echo(printable(text), err=True))
    what = printable(f"{outcome.run_id} ({outcome.label} on {outcome.instance})")
    if not outcome.is_identical:
        raise RunError(
            f"{what}: the replay differs, with a cost of {outcome.cost!r} against the stored {outcome.stored_cost!r}; "
            "an algorithm must draw only on its seed, and read no clock"
        )
    click.echo(f"{what}: identical plan, cost {number(outcome.cost)}, work {outcome.work:,}.")
