from pathlib import Path

import click

from mlls_dist.cli.shared import write_file
from mlls_dist.errors import InputError


@click.command("init")
@click.argument("file", default="study.toml", type=click.Path(path_type=Path))
def command(file: Path) -> None:
    """Write a commented spec to start a study from."""
    if file.exists():
        raise InputError(f"{file}: this exists already; choose another name")
    write_file(file, Path(__file__).with_name("starter.toml").read_text(encoding="utf-8"))
    click.echo(f"Wrote {file}. Run it with: mlls-dist sweep {file}", err=True)
