from pathlib import Path

import click

from mlls_dist.cli.shared import printable
from mlls_dist.errors import counted


@click.command("merge")
@click.argument("folders", metavar="DIR...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--out", required=True, type=click.Path(path_type=Path), metavar="DIR", help="New, or one to add to.")
@click.option("--keep-first", is_flag=True, help="Of two different results under one id, take the first folder's.")
def command(folders: tuple[Path, ...], out: Path, keep_first: bool) -> None:
    """Join results folders, as from several machines.

    A run that several hold is kept once. Two different results under one id are refused.
    """
    from mlls_dist.api.merge import merge

    runs, copies = merge(folders, out, keep_first=keep_first)
    shared = f" Left out: {counted(copies, 'duplicate')}." if copies else ""
    click.echo(f"{printable(str(out))} holds {counted(runs, 'run')}.{shared}")
