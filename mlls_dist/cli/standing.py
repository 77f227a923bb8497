"""How a run stands, on standard error: one line that moves on a terminal, and a few plain ones anywhere else."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mlls_dist.api.solution import Progress
from mlls_dist.cli.shared import number

FIRST_ON_TERMINAL, FIRST_LINE = 0.5, 5.0  # seconds; the time to each further line doubles


@contextmanager
def showing_progress() -> Iterator[Callable[[Progress], None]]:
    is_terminal, shown = sys.stderr.isatty(), ""
    due = FIRST_ON_TERMINAL if is_terminal else FIRST_LINE

    def show(progress: Progress) -> None:
        nonlocal due, shown
        if progress.seconds >= due and (line := _line(progress)) != shown:
            sys.stderr.write(f"\r{line:{len(shown)}}" if is_terminal else f"{line}\n")
            sys.stderr.flush()
            due, shown = due if is_terminal else 2 * progress.seconds, line

    try:
        yield show
    finally:
        if is_terminal and shown:
            sys.stderr.write(f"\r{'':{len(shown)}}\r")


def _line(progress: Progress) -> str:
    seconds, cost, bound = progress
    parts = [f"cost {number(cost)}" if cost < math.inf else "no plan yet"]
    if bound is not None and bound <= cost:
        parts += [f"bound {number(bound)}", *([f"gap {100 * (1 - bound / cost):.3g}%"] if 0 < cost < math.inf else [])]
    return f"{seconds:.0f} s: {', '.join(parts)}"
