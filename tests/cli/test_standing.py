import io
import math

from mlls_dist import solve
from mlls_dist.api.solution import Progress
from mlls_dist.cli.standing import showing_progress
from tests.helpers.examples import UNEVEN

RUN = [Progress(0.2, math.inf, None), Progress(1, 2000, None), Progress(6, 1000, 900), Progress(13, 1000, 990)]


def shown(monkeypatch, is_terminal):
    monkeypatch.setattr("sys.stderr", errors := io.StringIO())
    errors.isatty = lambda: is_terminal
    with showing_progress() as show:
        for progress in [*RUN, Progress(14, 999, 990)]:
            show(progress)
    return errors.getvalue()


def test_a_log_gets_ever_fewer_lines(monkeypatch):
    assert shown(monkeypatch, False) == "6 s: cost 1,000, bound 900, gap 10%\n13 s: cost 1,000, bound 990, gap 1%\n"


def test_a_terminal_gets_one_line_that_is_wiped_at_the_end(monkeypatch):
    *lines, wiped, rest = shown(monkeypatch, True).split("\r")
    assert [line.split(",")[0] for line in lines] == [
        "",
        "1 s: cost 2",
        "6 s: cost 1",
        "13 s: cost 1",
        "14 s: cost 999",
    ]
    assert (wiped, rest) == (" " * len(lines[-1].rstrip()), "")


def test_a_caller_sees_the_cost_fall_and_the_bound_rise():
    seen = []
    solution = solve(UNEVEN, time_limit=1, on_progress=seen.append)
    costs, bounds = [now.cost for now in seen], [now.lower_bound for now in seen]
    assert seen and costs == sorted(costs, reverse=True) and bounds == sorted(bounds)
    assert bounds[-1] <= solution.lower_bound <= solution.cost <= costs[-1] * (1 + 1e-12)
