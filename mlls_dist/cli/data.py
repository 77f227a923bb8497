import sys

import click

from mlls_dist.cli.shared import table
from mlls_dist.errors import InputError, RunError, counted, listed, suggestion


@click.group("data")
def command() -> None:
    """Fetch the benchmark sets, list them, or verify their best known plans.

    They are kept in the folder that MLLS_DATA names, or else in the user's data folder.
    """


@command.command("fetch")
@click.argument("name", metavar="dj2000|td1996|stadtler|multilsb")
@click.option("--from", "source", metavar="FOLDER", help="Take the files from this folder, or from a mirror's URL.")
def fetch(name: str, source: str | None) -> None:
    """Download a benchmark set from its public copy, and check it.

    Only missing files are added. Nothing is overwritten.
    """
    from mlls_dist.formats.benchmarks.catalogue import catalogue
    from mlls_dist.formats.benchmarks.copies import files_from
    from mlls_dist.formats.benchmarks.install import add_files, files_to_add
    from mlls_dist.formats.sources import data_folder

    if name not in catalogue():
        raise InputError(f"there is no benchmark set {name!r}; {suggestion(name, catalogue())}")
    benchmark, folder = catalogue()[name], data_folder() / name
    if names := files_to_add(benchmark, folder):
        arriving = files_from(source, benchmark, names)
        label = f"Fetching {counted(len(names), 'file')} of {name}"
        with click.progressbar(arriving, len(names), label, show_pos=True, file=sys.stderr) as bar:
            files = dict(bar)
        add_files(folder, files)
    click.echo(f"{name} is {'now' if names else 'already'} in {folder}, and every checksum matches.")
    click.echo(f"It holds {benchmark.holds}.\nPlease cite {benchmark.credit}.")


@command.command("list")
def list_sets() -> None:
    """Show which benchmark sets are here, and check their files."""
    from mlls_dist.formats.benchmarks.catalogue import catalogue, survey
    from mlls_dist.formats.sources import data_folder

    click.echo(f"In {data_folder()}:")
    for name, benchmark in catalogue().items():
        intact, missing, changed = survey(benchmark, data_folder() / name)
        state = "complete"
        if missing or changed:
            state = f"{len(intact)} of {len(benchmark.checksums)} files" if intact or changed else "not here"
            state += f"; changed, to be moved away: {listed(changed, 3)}" if changed else ""
            state += f"; get it with: mlls-dist data fetch {name}"
        click.echo("\n" + table([[name, state], ["", benchmark.holds], ["", benchmark.credit]], text_columns=2))


@command.command("verify")
def verify_plans() -> None:
    """Price the plans behind the best known costs of dj2000, which come with mlls-dist."""
    from pathlib import Path

    from mlls_dist.analysis.optima import best_known_lots
    from mlls_dist.analysis.reference import ROUNDING, best_known, known_bound
    from mlls_dist.formats.sources import find_instance_files, read_instance_file
    from mlls_dist.problem.bounds import PROOF_GAP
    from mlls_dist.problem.verify import verify

    instances = list(map(read_instance_file, find_instance_files("dj2000", Path())))
    wrong, proved = [], 0
    for instance in instances:
        lots, cost = best_known_lots(instance), best_known(instance.fingerprint)
        verdict = None if lots is None else verify(instance, lots)
        if verdict is None or cost is None or verdict.violations or abs(verdict.cost - cost) > ROUNDING:
            wrong.append(instance.name)
        else:
            proved += (known_bound(instance.fingerprint) or 0) >= cost * (1 - PROOF_GAP)
    if wrong:
        raise RunError(
            f"no plan has the best known cost of {listed(wrong)}; check the files with `mlls-dist data list`"
        )
    click.echo(f"All {counted(len(instances), 'plan')} are feasible and have their best known costs.")
    click.echo(f"{proved:,} of those costs have been proved optimal, which this command does not repeat.")
