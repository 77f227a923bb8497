"""Gets a study's runs done and stored, for `sweep` and `tune`."""

import warnings
from collections.abc import Iterable
from contextlib import ExitStack, closing
from functools import cached_property
from pathlib import Path

from mlls_dist.api.options import Options
from mlls_dist.api.progress import SweepProgress
from mlls_dist.distributed.coordinator import Coordinator
from mlls_dist.distributed.pool import open_pool
from mlls_dist.errors import BoundWarning, counted, listed
from mlls_dist.runs.configuration import Run, bundles_for
from mlls_dist.runs.interruption import Interruption, deferred_interrupts
from mlls_dist.study.study import Study
from mlls_dist.study.writer import RaceWatcher, StoreWriter


class Dispatcher:
    """Use and close it under `locked`. Ray starts when there first is something to run, and stays until the close."""

    def __init__(
        self,
        study: Study,
        folder: Path,
        options: Options,
        progress: SweepProgress,
        watcher: RaceWatcher | None = None,
    ) -> None:
        self._study = study
        self._folder = folder
        self._options = options
        self._progress = progress
        self._watcher = watcher
        self._targets = {method.target for variant in study.variants for method in variant.configuration.methods}
        self._plugins = bundles_for(variant.configuration for variant in study.variants)
        self._stack = ExitStack()
        self._coordinator: Coordinator | None = None
        self._interruption = Interruption()

    @cached_property
    def writer(self) -> StoreWriter:
        """The folder is first changed here."""
        return StoreWriter(self._folder, self._study, self._watcher)

    def extend(self, study: Study) -> None:
        """Go on with a study that has more configurations, of the same algorithms and on the same instances."""
        self._study = study
        if "writer" in vars(self):
            self.writer.extend(study)

    def run(self, runs: Iterable[Run], count: int, done: int, total: int) -> int:
        """Run `count` runs, after `done` of `total`. Returns how many of them an interrupt left unfinished."""
        if not count:
            return 0
        coordinator = self._coordinator = self._coordinator or self._start(done, total)
        coordinator.submit(runs, count)
        while coordinator.unfinished and not self._interruption.requested:
            coordinator.poll()
            self.writer.save_if_due()
            self._progress.update(done + count - coordinator.unfinished, self.writer.failed, coordinator.worker_count)
        return coordinator.unfinished

    def close(self) -> None:
        self._stack.close()
        if self._coordinator and (warned := self.writer.warned):
            message = f"a false lower bound was dropped from {counted(len(warned), 'run')} ({listed(warned, 3)})"
            warnings.warn(f"{message}; see the column `error`", BoundWarning, stacklevel=1)

    def _start(self, done: int, total: int) -> Coordinator:
        study, options, progress = self._study, self._options, self._progress
        progress.start(done, total)
        most_useful = (total - done) * max(variant.configuration.islands.count for variant in study.variants)
        pool = self._stack.enter_context(
            open_pool(self._targets, self._plugins, options.address, options.workers, most_useful, progress.tell)
        )
        if options.address:
            nodes, cpus = pool.nodes_and_cpus()
            progress.tell(f"The cluster has {counted(nodes, 'node')} and {counted(cpus, 'CPU')}.")
        writer = self.writer  # only now, so that a wrong address changes nothing
        writer.note_environment()
        if writer.checkpoints and (resumed := sum(run.id in writer.checkpoints for run in study.runs())):
            progress.tell(f"Going on from {counted(resumed, 'checkpoint')}.")
        self._interruption = self._stack.enter_context(deferred_interrupts())
        self._stack.enter_context(closing(writer))
        return Coordinator(pool, study.instances, (), 0, writer, options.checkpoint_every, progress.tell)
