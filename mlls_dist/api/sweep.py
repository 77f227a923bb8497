"""A study, run into a results folder."""

import os
from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from mlls_dist.analysis.results import load_results
from mlls_dist.api.options import CHECKPOINT_SECONDS, Options
from mlls_dist.api.progress import SweepProgress
from mlls_dist.distributed.coordinator import Coordinator
from mlls_dist.distributed.plugins import bundles_for
from mlls_dist.distributed.pool import open_pool
from mlls_dist.errors import counted
from mlls_dist.search.interruption import deferred_interrupts
from mlls_dist.study.study import SpecSource, Study, load_study
from mlls_dist.study.writer import StoreWriter, finished_runs, locked

if TYPE_CHECKING:
    import pandas as pd


def sweep(
    spec: SpecSource,
    out: str | os.PathLike[str],
    *,
    workers: int | None = None,
    address: str | None = None,
    checkpoint_every: float = CHECKPOINT_SECONDS,
    quiet: bool = False,
) -> "pd.DataFrame":
    """Run what `out` lacks of the spec (a TOML file, or a mapping with its keys) and return the spec's runs.

    A run that fails is a row with that status, not an exception. Bad input raises InputError and changes nothing.
    """
    options = Options.parse({"workers": workers, "address": address, "checkpoint_every": checkpoint_every})
    run_study(load_study(spec), Path(out), options, quiet)
    runs = load_results(out)
    return runs[runs["in_spec"]].reset_index(drop=True)


def run_study(study: Study, folder: Path, options: Options, quiet: bool = False) -> None:
    targets = {method.target for variant in study.variants for method in variant.configuration.methods}
    plugins = bundles_for(targets)
    with locked(folder), closing(SweepProgress(quiet)) as progress:
        finished = finished_runs(folder)
        missing = missing_runs(study, finished).total()
        for note in [*study.notes, describe(study, missing)]:
            progress.tell(note)
        if not missing:
            StoreWriter(folder, study)  # labels may have changed
            return

        progress.start(study.run_count - missing, study.run_count)
        most_useful = missing * max(variant.configuration.islands.count for variant in study.variants)
        with open_pool(targets, plugins, options.address, options.workers, most_useful) as pool:
            writer = StoreWriter(folder, study)  # only now, so that a wrong address changes nothing
            writer.note_environment()
            if writer.checkpoints and (resumed := sum(run.id in writer.checkpoints for run in study.runs())):
                progress.tell(f"Going on from {counted(resumed, 'checkpoint')}.")
            runs = (run for run in study.runs() if run.id not in finished)
            coordinator = Coordinator(
                pool, study.instances, runs, missing, writer, options.checkpoint_every, progress.tell
            )
            with deferred_interrupts() as interruption, closing(writer):
                while coordinator.unfinished and not interruption.requested:
                    coordinator.poll()
                    writer.save_if_due()
                    progress.update(study.run_count - coordinator.unfinished, writer.failed, coordinator.worker_count)
        if coordinator.unfinished:
            progress.tell(f"{counted(coordinator.unfinished, 'run')} to go. Run the same command again to go on.")
            raise KeyboardInterrupt


def missing_runs(study: Study, finished: set[str]) -> Counter[str]:
    """How many, by configuration id."""
    if not finished:
        return Counter({one.id: study.run_count // len(study.variants) for _, one in study.variants})
    return Counter(run.configuration.id for run in study.runs() if run.id not in finished)


def describe(study: Study, missing: int) -> str:
    factors = (
        counted(len(study.instances), "instance"),
        counted(len(study.variants), "configuration"),
        counted(study.repetitions, "repetition"),
    )
    stored = f" {study.run_count - missing:,} stored, {missing:,} to run." if missing < study.run_count else ""
    return f"{counted(study.run_count, 'run')}: {' x '.join(factors)}.{stored}"
