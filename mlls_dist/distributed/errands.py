"""Hands a solver's errands to workers, while the solver itself goes on in the driver.

Nothing here can change a result or hold up a run: an errand that does not come back is done by the solver.
"""

import time
from collections.abc import Callable, Iterator

from mlls_dist.distributed.worker import KEPT_BASES
from mlls_dist.distributed.worker_table import Call, Lost, Pool, WorkerTable
from mlls_dist.errors import InputError, RunError
from mlls_dist.problem.instance import Instance
from mlls_dist.runs.configuration import Run
from mlls_dist.solvers.errands import Done, Errand

HIRING_SECONDS = 0.5


class ErrandCoordinator:
    def __init__(self, pool: Pool, run: Run, instance: Instance, tell: Callable[[str], None]) -> None:
        self._pool, self._run, self._tell = pool, run, tell
        self._workers = WorkerTable(pool, {run.instance_id: instance}, tell)
        self._away: dict[int, Errand] = {}  # by worker
        self._bases: dict[int, list[object]] = {}  # by worker: those that it holds, the latest last
        self._next_hiring = 0.0
        self.has_given_up = False

    def gather(self) -> None:
        """Wait for the first workers, so that their start is not on the run's clock."""
        self._workers.hire()
        while self._workers.is_gathering:
            self._take_replies(0.05)

    def serve(self, errands: Iterator[Errand]) -> None:
        if not self.has_given_up:
            try:
                self._serve(errands)
            except (InputError, RunError) as error:  # no worker is fit, or they keep dying
                self._tell(f"Going on without other workers: {error}")
                self.has_given_up = True
                for errand in self._away.values():
                    errand.is_away = False

    def _serve(self, errands: Iterator[Errand]) -> None:
        if time.monotonic() >= self._next_hiring:
            self._workers.hire()
            self._next_hiring = time.monotonic() + HIRING_SECONDS
        self._take_replies(0)
        for worker, errand in zip(list(self._workers.idle), errands, strict=False):
            held = self._bases.setdefault(worker, [])
            place = next((place for place, basis in enumerate(held) if basis is errand.basis), None)
            if place is None:
                held[:] = [*held, errand.basis][-KEPT_BASES:]
            arguments = self._run.instance_id, errand.order, place, errand.basis if place is None else None
            self._workers.send(worker, Call([self._run]), "run_errand", *arguments)
            self._away[worker], errand.is_away = errand, True

    def _take_replies(self, timeout: float) -> None:
        while arrived := self._pool.next_reply(timeout):
            (worker, reply), timeout = arrived, 0
            if worker not in self._workers.states:
                continue
            if errand := self._away.pop(worker, None):
                errand.is_away = False
            if isinstance(reply, Lost):
                self._bases.pop(worker, None)
                self._workers.remove(worker, reply)
                if not reply.was_turned_away:
                    self._tell(f"Lost a worker ({reply.reason}). Its work goes on elsewhere.")
            elif errand or self._workers.welcome(worker, reply):
                self._workers.states[worker].call, self._workers.idle[worker] = None, None
                if errand and isinstance(reply, Done):
                    errand.finish(reply)
