"""What the runner costs, start-up included. Give it two idle cores.

    python runner.py [overhead] [scaling] [memory] [limits] [commands]

The Ray Tune side of `overhead` needs `ray[tune]`.
"""

import json
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd
import psutil

COMMAND = [sys.executable, "-m", "mlls_dist"]
EXAMPLE = "example:weed-6x10"
TRIVIAL = f'instances = ["{EXAMPLE}"]\nrepetitions = {{}}\n[[algorithm]]\nname = "lfl"\n'
LARGE = "instances = [{ generate = { items = 500, periods = 52, complexity = 0.003 } }]\n"
TUNE_TRIALS = 500


def timed_sweep(spec, workers=2, *options):
    """Wall seconds, the driver's peak memory in MB, the number of files and the runs."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "spec.toml").write_text(spec)
        began = time.perf_counter()
        command = [*COMMAND, "sweep", "spec.toml", "--out", "out", "--workers", str(workers), *options]
        driver = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        peak = 0
        while driver.poll() is None:
            lines = Path(f"/proc/{driver.pid}/status").read_text().splitlines()
            peak = next((int(line.split()[1]) for line in lines if line.startswith("VmHWM")), peak)
            time.sleep(0.05)
        seconds = time.perf_counter() - began
        assert driver.returncode == 0
        files = sum(path.is_file() for path in Path(folder, "out").rglob("*"))
        return seconds, peak / 1024, files, pd.read_parquet(Path(folder, "out/runs"))


def trivial_run(seed, instances={}):  # noqa: B006 (each process reads the instance once)
    import mlls_dist

    if not instances:
        instances[EXAMPLE] = mlls_dist.read_instance(EXAMPLE)
    return mlls_dist.solve(instances[EXAMPLE], "lfl", seed=seed)


def tune_side():
    from mlls_dist.distributed.runtime import ray_session

    with ray_session(None, 2, 2), tempfile.TemporaryDirectory() as folder:
        from ray import tune

        began = time.perf_counter()
        tune.Tuner(
            lambda config: {"cost": trivial_run(config["seed"]).cost},
            param_space={"seed": tune.grid_search(range(TUNE_TRIALS))},
            tune_config=tune.TuneConfig(reuse_actors=True, max_concurrent_trials=2),
            run_config=tune.RunConfig(storage_path=folder, verbose=0),
        ).fit()
        return (time.perf_counter() - began) / TUNE_TRIALS


def overhead():
    count = 20_000
    seconds, _, files, _ = timed_sweep(TRIVIAL.format(count))
    print(f"sweep: {1000 * seconds / count:.3f} ms a run over {count:,}, in {files} files")
    for chunk in (1, 500):
        began = time.perf_counter()
        with ProcessPoolExecutor(2) as pool:
            list(pool.map(trivial_run, range(count), chunksize=chunk))
        each = (time.perf_counter() - began) / count
        print(f"process pool, chunks of {chunk}: {1000 * each:.3f} ms a run, nothing stored")
    print(f"Ray Tune, actors reused: {1000 * tune_side():.1f} ms a run over {TUNE_TRIALS}, without Ray's start")


def scaling():
    spec = "instances = [{ generate = { items = 50, periods = 24 } }]\nrepetitions = 1000\n"
    spec += '[budget]\nmax_work = 500_000\n[[algorithm]]\nname = "ivnd"\nparams = { patience = 1000 }\n'
    (one, *_, runs), (two, *_) = timed_sweep(spec, 1), timed_sweep(spec, 2)
    print(f"{len(runs)} runs of {runs.seconds.mean():.3f} s each")
    print(f"{one:.1f} s on one worker, {two:.1f} s on two: {one / two:.2f}x")
    fixed = [timed_sweep(TRIVIAL.format(2), workers)[0] for workers in (1, 2)]
    print(f"less {fixed[0]:.1f} and {fixed[1]:.1f} s to start and end: {(one - fixed[0]) / (two - fixed[1]):.2f}x")


def memory():
    few, many = (timed_sweep(TRIVIAL.format(count))[1] for count in (20_000, 200_000))
    print(f"driver's peak memory: {few:.0f} MB at 20,000 runs, {many:.0f} MB at 200,000: {many / few:.2f}x")


def limits():
    spec = LARGE + "repetitions = 2\n"
    for name in ("ivnd", "hga"):
        spec += f'[[algorithm]]\nname = "{name}"\nparams = {{ patience = 100000 }}\n'
        spec += 'grid = { "budget.time_limit" = [0.1, 1.5], "islands.count" = [1, 8] }\n'
    runs = timed_sweep(spec)[3]
    over = runs.seconds - runs.budget.map(lambda budget: json.loads(budget)["time_limit"])
    print(f"time limits of 0.1 and 1.5 s, {len(runs)} runs: overshot by at most {1000 * over.max():.1f} ms")


def commands():
    for arguments in (["--help"], ["solve", "example:weed-9x15"]):
        times = []
        for _ in range(8):
            began = time.perf_counter()
            subprocess.run([*COMMAND, *arguments], check=True, stdout=subprocess.DEVNULL)
            times.append(time.perf_counter() - began)
        print(f"mlls-dist {' '.join(arguments)}: {statistics.median(times[1:]):.2f} s")

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "spec.toml").write_text(LARGE + '[[algorithm]]\nname = "hga"\nislands = { count = 8 }\n')
        subprocess.run(
            [*COMMAND, "generate", "--items", "500", "--periods", "52", "--out", "i.json"], cwd=folder, check=True
        )
        for arguments in (["sweep", "spec.toml"], ["solve", "i.json", "-a", "hga", "--islands", "8"]):
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            process = subprocess.Popen([*COMMAND, *arguments], cwd=folder, start_new_session=True, **quiet)
            time.sleep(7)
            began = time.perf_counter()
            os.killpg(process.pid, signal.SIGINT)
            assert process.wait() == 130
            print(f"Ctrl-C ends {arguments[0]} with 8 islands in {time.perf_counter() - began:.2f} s")


if __name__ == "__main__":
    timed_sweep(TRIVIAL.format(1) + '[[algorithm]]\nname = "ivnd"\n[[algorithm]]\nname = "hga"\n')  # compiles
    for part in (overhead, scaling, memory, limits, commands):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
