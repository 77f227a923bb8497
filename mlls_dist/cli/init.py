import os
from pathlib import Path

import click

from mlls_dist.cli.shared import write_file
from mlls_dist.errors import InputError


@click.command("init")
@click.argument("name", metavar="[FILE]", required=False, type=click.Path())
@click.option("--tables", is_flag=True, help="Write a folder of tables to plan from instead.  [default name: plant]")
def command(name: str | None, tables: bool) -> None:
    """Write a commented spec to start a study from, or tables to start a plan from."""
    from mlls_dist.formats.convert import write_folder

    tables |= bool(name and name.endswith(("/", os.sep)))
    path = Path(name or ("plant" if tables else "study.toml"))
    if path.exists() and not (tables and path.is_dir() and not any(path.iterdir())):
        raise InputError(f"{path}: this exists already; choose another name")
    if not tables:
        write_file(path, Path(__file__).with_name("starter.toml").read_text(encoding="utf-8"))
        click.echo(f"Wrote {path}. Run it with: mlls-dist sweep {path}", err=True)
        return
    try:
        write_folder(path, {file.name: file.read_bytes() for file in Path(__file__).with_name("starter").iterdir()})
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); choose another place") from None
    click.echo(f"Wrote {path}. Put in your own rows, and run: mlls-dist solve {path} --out plan.xlsx", err=True)
