from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mlls_dist.cli.shared import address_option, printable, table, whole_number, workers_option
from mlls_dist.cli.sweep import checkpoint_option, out_option, results_folder
from mlls_dist.errors import counted

if TYPE_CHECKING:
    from mlls_dist.api.tune import Tuning
    from mlls_dist.study.contest import Score

MOST_LINES = 5
ENDINGS = {
    "one_left": "when one configuration had beaten all others",
    "all_runs": "with no instance or repetition left to tell {left:,} configurations apart",
    "max_runs": "at its limit, with {left:,} configurations left; a higher --max-runs goes on from here",
}


@click.command("tune")
@click.argument("spec", type=click.Path(path_type=Path))
@out_option
@click.option(
    "--hold-out", type=float, default=0.25, show_default=True, metavar="SHARE", help="Instances kept out of the race."
)
@click.option(
    "--max-runs",
    type=whole_number,
    metavar="N",
    help="A limit on runs.  [default: a quarter of a large spec's; 1,000 or more for a space]",
)
@workers_option
@address_option
@checkpoint_option
@click.pass_context
def command(context: click.Context, /, spec: Path, out: Path | None, **arguments: Any) -> None:
    """Race a study's configurations, and print the winner as a spec block.

    Configurations that are statistically beaten get no more runs. SPEC must give all of them the same budget.
    A `space` is searched by one race after another, each with new configurations.
    DIR is shared with `sweep`: only the runs that it lacks are run.
    """
    from mlls_dist.api.tune import tune
    from mlls_dist.study.block import format_block

    out = results_folder(spec, out)
    tuning = tune(spec, out, **arguments)
    # As comments, so that the whole output can be added to a spec.
    click.echo("\n".join(f"# {line}".rstrip() for line in _account(tuning)))
    click.echo(format_block(tuning.winner))
    click.echo(f"Results are in {out}.", err=True)
    context.exit(1 if tuning.errors else 0)


def _account(tuning: "Tuning") -> Iterator[str]:
    left = len(tuning.survivors)
    above = "% above best known" if tuning.gap_is_to_best_known else "% above best found"
    yield f"The race took {counted(tuning.runs, 'run')} and ended {ENDINGS[tuning.stop].format(left=left)}."
    yield ""
    yield from _table("in the race", tuning.survivors[:MOST_LINES], above)
    if left > MOST_LINES:
        yield f"and {left - MOST_LINES:,} more"
    yield ""
    if tuning.held_out:
        yield from _table("on the instances held out", tuning.held_out, above)
    else:
        yield "No instance was held out, so these figures flatter the winner."
    if tuning.errors:
        yield ""
        yield f"{counted(tuning.errors.total(), 'run')} gave no plan, which counts as worse than any plan:"
        yield from (f"  {count:,} x {printable(error)}" for error, count in tuning.errors.most_common(MOST_LINES))
    yield ""
    yield f"The winner is {printable(tuning.survivors[0].label)}."


def _table(title: str, scores: Sequence["Score"], above: str) -> list[str]:
    columns = {title: [score.label for score in scores], "runs": [f"{score.runs:,}" for score in scores]}
    if any(score.unsolved for score in scores):
        columns["without a plan"] = [f"{score.unsolved:,}" for score in scores]
    columns["mean cost"] = ["-" if score.cost is None else f"{score.cost:,.2f}" for score in scores]
    columns[above] = ["-" if score.gap is None else f"{score.gap:z.3f}" for score in scores]
    return table([list(columns), *zip(*columns.values(), strict=True)]).split("\n")
