"""A stand-in for Windows: no Ray, and none of the modules and functions that only POSIX has."""

import subprocess
import sys

from tests.helpers.commands import ROOT, write_spec
from tests.helpers.searches import fill

SCRIPT = """
import multiprocessing.util, os, signal, subprocess, sys, asyncio, uuid
import click.testing, matplotlib.figure, numba, pandas, platformdirs, psutil, pyarrow.parquet, rich.console, scipy.stats
from mlls_dist.cli import main

numba.njit(lambda: 0)()  # these libraries have chosen their platform by now
for name in ("ray", "fcntl", "resource", "pwd", "termios"):
    sys.modules[name] = None
for name in ("fork", "getuid", "killpg", "pread", "sched_getaffinity", "setsid", "sysconf"):
    delattr(os, name)
for name in ("SIGHUP", "SIGKILL", "SIGUSR1", "SIGUSR2"):
    delattr(signal, name)
sys.platform = "win32"
for line in sys.argv[1:]:
    result = click.testing.CliRunner().invoke(main, line.split(), catch_exceptions=False)
    print(result.exit_code, result.stderr.splitlines()[-1] if result.exit_code else "")
"""


def test_what_needs_no_ray_works_and_the_rest_is_refused_in_a_sentence(tmp_path):
    spec = {"instances": ["example:weed-6x10"], "algorithm": [{"name": "lfl"}, {"name": "sww"}]}
    fill(tmp_path / "results", spec)
    write_spec(tmp_path / "spec.toml", **spec)
    works = [
        "init --tables plant",
        "solve plant -a lfl --out plan.xlsx",
        "verify plant plan.xlsx",
        "solve example:weed-6x10 -a rcww --islands 2 --max-work 20",
        "sweep spec.toml --dry-run",
        "status results",
        "merge results --out merged",
        "report merged",
    ]
    refused = [
        "sweep spec.toml --out more",
        "tune spec.toml --out more",
        "solve example:weed-6x10 -a external -p command=ls",
    ]
    command = [sys.executable, "-c", f"import sys; sys.path.insert(0, {str(ROOT)!r})\n{SCRIPT}", *works, *refused]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    lines = done.stdout.splitlines()
    assert lines[: len(works)] == ["0 "] * len(works), done.stderr
    assert [(line[0], line.rpartition("; ")[2]) for line in lines[len(works) :]] == [("2", "on Windows, use WSL")] * 3
    assert not (tmp_path / "more").exists()
