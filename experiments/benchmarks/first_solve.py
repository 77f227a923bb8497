"""What a first `solve` takes with an empty cache.

    python experiments/benchmarks/first_solve.py [CHECKOUT]...

Each CHECKOUT is another version of the source, whose compilation is measured in the same way.
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mlls_dist

PACKAGE = Path(mlls_dist.__file__).parent
SIZE = ["--items", "100", "--periods", "24", "--end-items", "3", "--complexity", "0.03", "--seed", "7"]
KINDS = {"without capacity": [], "with capacity": ["--utilisation", "0.8", "--resources", "3", "--setup-time", "0.2"]}
# numba holds this lock both to compile and to load.
TIMED = """
import sys, mlls_dist
from numba.core import event
with event.install_timer("numba:compiler_lock", print):
    mlls_dist.solve(sys.argv[1], time_limit=4)
"""


def python(*arguments, source=None):
    """With an empty cache. Returns the seconds and what was printed."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(source or PACKAGE.parent)}
        began = time.perf_counter()
        printed = subprocess.check_output([sys.executable, *map(str, arguments)], cwd=cache, env=environment, text=True)
        return time.perf_counter() - began, printed


def examples():
    for name in sorted(path.stem for path in (PACKAGE / "examples").glob("*.json")):
        solve = ["-m", "mlls_dist", "solve"]
        warm, first = [], []
        for _ in range(3):
            began = time.perf_counter()
            subprocess.check_output([sys.executable, *solve, "example:weed-6x10", "-a", "sww"])
            warm.append(time.perf_counter() - began)
            first.append(python(*solve, f"example:{name}")[0])
        seconds, usual = statistics.median(first), statistics.median(warm)
        print(f"{name}: {seconds:.2f} s, {seconds / usual:.1f} times the {usual:.2f} s of a warm sww", flush=True)


def compilation(checkouts):
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(PACKAGE, Path(folder, "mlls_dist"), ignore=shutil.ignore_patterns("built"))
        sources = {"as installed": None, "without the install's machine code": folder}
        sources |= {name: Path(name).resolve() for name in checkouts}
        for kind, options in KINDS.items():
            python("-m", "mlls_dist", "generate", *SIZE, *options, "--out", instance := Path(folder, f"{kind}.json"))
            for name, source in sources.items():
                print(f"{kind}, {name}: {float(python('-c', TIMED, instance, source=source)[1]):.1f} s", flush=True)


if __name__ == "__main__":
    examples()
    compilation(sys.argv[1:])
