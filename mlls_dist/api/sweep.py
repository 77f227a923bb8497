"""A study, run into a results folder."""

import os
from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from mlls_dist.analysis.results import load_results
from mlls_dist.api.dispatch import Dispatcher
from mlls_dist.api.options import CHECKPOINT_SECONDS, Options
from mlls_dist.api.progress import SweepProgress
from mlls_dist.distributed.runtime import refuse_on_windows
from mlls_dist.errors import counted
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
    """Run every instance of a study with every configuration, and store the results.

    Parameters
    ----------
    spec
        A TOML file, or a mapping with the same keys. In a mapping, a `name` may be the algorithm's class, an instance
        may be an `Instance` or `{"instance": ..., "scale": ...}`, and a list may be a tuple, a `range` or a NumPy
        array. These give the same run ids as their plain forms. In a `space`, `(1, 10)` is two choices, not a range.
    out
        The results folder. Runs that it holds already are not run again.
    workers
        How many worker processes. By default there is one for each CPU.
    address
        `"HOST:PORT"` of a Ray cluster, or `"auto"` on one of its nodes. By default the work is done on this machine.
    checkpoint_every
        Seconds between the checkpoints of a long run.
    quiet
        Show no progress on standard error.

    Returns
    -------
    pandas.DataFrame
        The spec's rows of the table `runs`. A run that failed is a row with that `status`, not an exception.

    Raises
    ------
    InputError
        If the spec is bad. Nothing is changed then.

    Examples
    --------
    >>> spec = {"instances": ["example:weed-9x15"], "algorithm": [{"name": "lfl"}, {"name": "sww"}]}
    >>> runs = mlls_dist.sweep(spec, "results/rules", quiet=True)
    >>> runs.set_index("label").cost.idxmin()
    'sww'
    """
    options = Options.parse({"workers": workers, "address": address, "checkpoint_every": checkpoint_every})
    run_study(load_study(spec), Path(out), options, quiet)
    runs = load_results(out)
    return runs[runs["in_spec"]].reset_index(drop=True)


def run_study(study: Study, folder: Path, options: Options, quiet: bool = False) -> None:
    refuse_on_windows()
    progress = SweepProgress(quiet)
    dispatcher = Dispatcher(study, folder, options, progress)
    with locked(folder), closing(progress):
        finished = finished_runs(folder)
        missing = missing_runs(study, finished).total()
        for note in [*study.notes, describe(study, missing)]:
            progress.tell(note)
        if not missing:
            StoreWriter(folder, study)  # labels may have changed
            return

        runs = (run for run in study.runs() if run.id not in finished)
        with closing(dispatcher):
            unfinished = dispatcher.run(runs, missing, study.run_count - missing, study.run_count)
        if unfinished:
            progress.tell(f"{counted(unfinished, 'run')} to go. Run the same command again to go on.")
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
