"""Time and memory to load tables of 5,000 and of 50,000 items by 52 weeks.

    python experiments/benchmarks/tables.py FOLDER

The first call writes the tables into FOLDER, and later calls measure. Every item has demand in every week.
"""

import json
import re
import subprocess
import sys
import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from mlls_dist import read_instance
from mlls_dist.formats.tables.delimited import format_delimited
from mlls_dist.formats.tables.workbook_out import format_workbook

SIZES = (5_000, 50_000)
WEEKS = [date(2027, 1, 4) + timedelta(weeks=week) for week in range(52)]
LEVELS = 5
REPEATS = 5


def tables(count, layout):
    random = np.random.default_rng(1)
    codes = [f"P{i:06}" for i in range(count)]
    width = count // LEVELS
    costs = zip(random.integers(50, 2000, count).tolist(), random.uniform(0.1, 9, count).round(2).tolist(), strict=True)
    items = [(codes[i], f"Part {i}", *cost, int(i >= count - width), 100) for i, cost in enumerate(costs)]
    bom = [
        (codes[parent], codes[(parent // width + 1) * width + (first + step) % width], step + 1)
        for parent, first in enumerate(random.integers(0, width, count - width).tolist())
        for step in range(3)
    ]
    amounts = zip(codes, random.integers(1, 500, (count, len(WEEKS))).tolist(), strict=True)
    if layout == "wide":
        demand = [("item", *WEEKS), *((code, *row) for code, row in amounts)]
    else:
        demand = [("item", "due", "quantity")]
        demand += [(code, *line) for code, row in amounts for line in zip(WEEKS, row, strict=True)]
    return {
        "items": [("item", "description", "setup_cost", "holding_cost", "lead_time", "initial_stock"), *items],
        "bom": [("parent", "component", "quantity"), *bom],
        "demand": demand,
    }


def write(folder):
    for layout in ("wide", "lines"):
        for count in SIZES:
            (plant := folder / f"{layout}-{count}").mkdir(parents=True)
            for name, rows in tables(count, layout).items():
                (plant / f"{name}.csv").write_bytes(format_delimited(rows))
        (folder / f"{layout}-{SIZES[0]}.xlsx").write_bytes(format_workbook(tables(SIZES[0], layout)))


def peak_megabytes():
    return int(re.search(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def load(path):
    """In a process of its own. The imports are left out of both figures, since they would flatter the ratios."""
    read_instance("example:weed-6x10")
    before, start = peak_megabytes(), time.perf_counter()
    read_instance(path)
    print(json.dumps([time.perf_counter() - start, peak_megabytes() - before]))


def measure(path):
    return json.loads(subprocess.check_output([sys.executable, __file__, "--load", path]))


def main(folder):
    if not folder.exists():
        write(folder)
        print(f"Wrote {folder}. Run this again to measure.")
        return
    for layout in ("wide", "lines"):
        # The sizes take turns, so that a machine that changes speed slows both alike.
        paths = [*(folder / f"{layout}-{count}" for count in SIZES), folder / f"{layout}-{SIZES[0]}.xlsx"]
        small, large, book = np.median([list(map(measure, paths)) for _ in range(REPEATS)], axis=0)
        for name, (seconds, megabytes) in {"CSV": small, "CSV, ten times": large, "workbook": book}.items():
            print(f"{layout}, {name}: {seconds:.2f} s, {megabytes:.0f} MB")
        print(
            f"{layout}: ten times takes {large[0] / small[0]:.1f} x the time and {large[1] / small[1]:.1f} x the memory"
        )


if __name__ == "__main__":
    load(sys.argv[2]) if sys.argv[1] == "--load" else main(Path(sys.argv[1]))
