"""The runs that no worker has at the moment, and what each has been blamed for."""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

from mlls_dist.runs.configuration import Run

MAX_BATCH = 2000
MAX_STRIKES = 3


class RunQueue:
    def __init__(self, runs: Iterable[Run], count: int) -> None:
        """`runs` is read as it is needed, so a study's size does not weigh on memory."""
        self._fresh: Iterator[Run] = iter(runs)
        self._returned: deque[Run] = deque()
        self._count = count
        self._batch_size = 1
        self._suspects: set[str] = set()
        self._strikes: Counter[str] = Counter()

    def __len__(self) -> int:
        return self._count

    def extend(self, runs: Iterable[Run], count: int) -> None:
        self._fresh = chain(self._fresh, runs) if self._count else iter(runs)
        self._count += count

    def peek(self) -> Run:
        if not self._returned:
            self._returned.append(next(self._fresh))
        return self._returned[0]

    def pop(self) -> Run:
        self.peek()
        self._count -= 1
        return self._returned.popleft()

    def pop_batch(self, workers: int, fits: Callable[[Run], bool]) -> list[Run]:
        """Batches shrink towards the end, so that workers finish together. A suspect travels alone."""
        size = min(self._batch_size, math.ceil(self._count / (2 * workers)))
        batch = [self.pop()]
        is_timed = batch[0].configuration.budget.time_limit is not None
        while len(batch) < size and batch[0].id not in self._suspects:
            run = self.peek()
            # One run without a time limit would hide a hang in the others.
            if run.id in self._suspects or not fits(run) or (run.configuration.budget.time_limit is None) == is_timed:
                break
            batch.append(self.pop())
        return batch

    def put_back(self, runs: list[Run]) -> None:
        self._returned.extendleft(reversed(runs))
        self._count += len(runs)

    def note_pace(self, sent: int, done: int) -> None:
        """Aim at batches that just fill a worker's time."""
        self._batch_size = min(MAX_BATCH, done + 1 if done < sent else max(self._batch_size, 4 * sent))

    def suspect(self, runs: list[Run]) -> None:
        """One of these may have killed their worker."""
        self._suspects.update(run.id for run in runs)
        self.put_back(runs)

    def blame(self, run: Run, strikes: int) -> bool:
        """Returns whether the run deserves another try."""
        self._suspects.add(run.id)
        self._strikes[run.id] += strikes
        return self._strikes[run.id] < MAX_STRIKES

    def pardon(self, run_id: str) -> None:
        self._suspects.discard(run_id)
        self._strikes.pop(run_id, None)
