"""Work as a stack of short jobs. A generator would read better, but it does not pickle."""

from collections.abc import Callable

# A job returns its effort, where 1 is what an iteration of the relaxation spends on one share. Efforts stand in for the
# clock, which a search may not read, so a change to any constant named *_EFFORT changes trajectories.
Job = Callable[[], int]

UNIT_EFFORT = 1_000_000  # of a unit of work
CALL_EFFORT = 8_000  # of any job, for its time in Python


class JobStack:
    def __init__(self) -> None:
        self._jobs: list[Job] = []
        self.effort = 0

    def __bool__(self) -> bool:
        return bool(self._jobs)

    @property
    def next(self) -> Job:
        return self._jobs[-1]

    def push(self, *jobs: Job) -> None:
        """Put these, in this order, before all that is waiting."""
        self._jobs.extend(reversed(jobs))

    def run_one(self) -> None:
        effort = self._jobs.pop()()
        self.effort += CALL_EFFORT + effort
