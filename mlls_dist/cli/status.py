from pathlib import Path
from typing import TYPE_CHECKING

import click

from mlls_dist.cli.shared import printable, table
from mlls_dist.errors import counted, refuse

if TYPE_CHECKING:
    from mlls_dist.study.store import Store

MOST_ERRORS = 5


@click.command("status")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
def command(folder: Path) -> None:
    """Show how far a sweep is, and its results so far."""
    from mlls_dist.study.lock import doubt_about
    from mlls_dist.study.store import Store, specs_in

    store = Store(folder)
    show_summary(store)
    if race := store.manifest.get("race"):
        labels = {one["id"]: one["label"] for one in store.manifest["configurations"]}
        winner = labels.get(str(race.get("winner")))
        outcome = f"Its winner is {printable(winner)}." if winner else "It has no winner yet."
        click.echo(f"This is a race, which leaves runs out on purpose, so the means do not compare. {outcome}")
    elif any("race" in spec for spec in specs_in(store.manifest)):
        click.echo("A race was merged into this, which leaves runs out on purpose, so the means do not compare.")
    if store.is_being_written:
        click.echo(doubt_about(folder) or "A sweep is running here.")
    refuse(store.damage())


def show_summary(store: "Store") -> bool:
    """Returns whether every stored run of the spec has a plan."""
    from mlls_dist.analysis.summary import summarize

    summary = summarize(store)
    lines = summary.lines
    solved, unsolved, missing = (sum(getattr(line, key) for line in lines) for key in ("solved", "unsolved", "missing"))
    columns = {"label": [line.label for line in lines], "ok": [f"{line.solved:,}" for line in lines]}
    if unsolved:
        columns["failed"] = [f"{line.unsolved:,}" for line in lines]
    if missing:
        columns["missing"] = [f"{line.missing:,}" for line in lines]
    reference = "best known" if summary.gap_is_to_best_known else "optimum" if summary.best_is_proved else "best found"
    above = f"% above {reference}"
    for title, key, digits in (("mean cost", "cost", 2), (above, "gap", 3), ("mean seconds", "seconds", 3)):
        values = (getattr(line, key) for line in lines)
        columns[title] = ["-" if value is None else f"{value:z,.{digits}f}" for value in values]
    click.echo(table([list(columns), *zip(*columns.values(), strict=True)]))

    total = counted(solved + unsolved + missing, "run")
    click.echo(f"\n{solved:,} of {total} ok, {unsolved:,} failed, {missing:,} missing.")
    for error, count in summary.errors.most_common(MOST_ERRORS):
        click.echo(f"  {count:,} x {printable(error)}")
    if summary.dropped_bounds:
        click.echo(f"A false lower bound was dropped from {counted(summary.dropped_bounds, 'run')}. The plans stand.")
    if logged := sum(map(len, store.scan("logs", ["run_id"]))):
        click.echo(f"{counted(logged, 'run')} printed something; see mlls-dist logs {printable(str(store.folder))}")
    if summary.outside_spec:
        click.echo(f"Left out: {counted(summary.outside_spec, 'stored run')} that the spec no longer asks for.")
    return not unsolved
