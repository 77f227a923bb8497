from pathlib import Path

import click

from mlls_dist.cli.shared import printable


@click.command("logs")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.argument("run_id", required=False)
@click.option("--failed", is_flag=True, help="Only runs that have no plan.")
def command(folder: Path, run_id: str | None, failed: bool) -> None:
    """Show what your algorithms printed, logged and warned, and the errors of runs.

    The start of RUN_ID will do. Without it, every run that has something to show.
    """
    from mlls_dist.study.store import Store

    store = Store(folder)
    wanted = store.find_run(run_id)[0]["run_id"] if run_id else None
    shown = 0
    for run, log in store.logs():
        if wanted in (None, run["run_id"]) and not (failed and run["status"] == "ok"):
            title = (
                f"{run['run_id']}: {run['label']} on {run['instance']}, repetition {run['repetition']}, {run['status']}"
            )
            click.echo("\n" * bool(shown) + click.style(printable(title), bold=True))
            for line in (*log.splitlines(), *(run["error"] or "").splitlines()):
                click.echo(printable(line.expandtabs()))
            shown += 1
    if not shown:
        click.echo("Nothing was printed, and there is no error.", err=True)
