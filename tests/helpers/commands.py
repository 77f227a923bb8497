"""Ways to run the command, and to look at what it leaves."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import psutil
from click.testing import CliRunner

from mlls_dist import load_results
from mlls_dist.cli import main
from mlls_dist.runs.clock import COMPILING

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "mlls_dist"]
TIMES = ["seconds", "cpu_seconds"]


def invoke(*arguments, stdin=None):
    """In this process, for commands that start no Ray."""
    result = CliRunner().invoke(main, list(map(str, arguments)), input=stdin, catch_exceptions=False)
    result.stderr_bytes = without_compiling(result.stderr).encode()
    return result


def without_compiling(text):
    """Whether that is said depends on which test came first."""
    return text.replace(f"{COMPILING}\n", "")


def run(*arguments, prefix=(), cwd=ROOT, **environment):
    command = [*prefix, *COMMAND, *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True, timeout=400)
    done.stderr = without_compiling(done.stderr)
    return done


@contextmanager
def running(*arguments, prefix=(), cwd=ROOT, **environment):
    """In a process group of its own, like a job in a shell."""
    command = [*prefix, *COMMAND, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with psutil.Popen(command, cwd=cwd, env=os.environ | environment, start_new_session=True, **pipes) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                process.kill()


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return value


def alive(processes):
    living = []
    for process in processes:
        try:
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                living.append(process)
        except psutil.NoSuchProcess:
            pass
    return living


def workers_under(process):
    found = []
    for child in process.children(recursive=True):
        try:
            if "".join(child.cmdline()).startswith("ray::Worker"):
                found.append(child)
        except psutil.Error:
            pass
    return found


def write_spec(path, **spec):
    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{json.dumps(key)} = {toml(inner)}" for key, inner in value.items()) + "}"
        return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)

    path.write_text("".join(f"{key} = {toml(value)}\n" for key, value in spec.items()))
    return path


def stored_runs(folder):
    return pd.read_parquet(folder / "runs") if list(folder.glob("runs/*.parquet")) else pd.DataFrame()


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_same_results(one, other):
    """Every table, but for times. Counts are compared as pandas alone sees them, which shows doubled rows too."""
    for table in ("runs", "plans", "traces", "migrations", "moves", "loads", "records"):
        left, right = (load_results(folder, table).drop(columns=TIMES, errors="ignore") for folder in (one, other))
        pd.testing.assert_frame_equal(left, right, check_exact=True)
        assert len(pd.read_parquet(one / table)) == len(pd.read_parquet(other / table)) == len(left)
