"""A user's program, written against release 0.1.0. A later release that fails it breaks its users' programs.

Copy it and `user_algorithms.py` into an empty folder, and run it there. New keys, flags, columns and algorithms pass.
Of the solvers that prove bounds, only parameters and an optimum are checked, so that they can go on improving.
"""

import contextlib
import dataclasses
import io
import json
import math
import os
import pickle
import re
import shlex
import shutil
import signal
import sys
import tomllib
from datetime import date
from importlib.metadata import entry_points, version
from pathlib import Path

import numpy as np
import pandas as pd
import user_algorithms
from click.testing import CliRunner
from user_algorithms import Boastful, Broken, CoinToss, Cycles, Impatient, Listed, Overloaded, Textbook

import mlls_dist
from mlls_dist import (
    InputError,
    Instance,
    Params,
    RunError,
    Search,
    Solution,
    load_results,
    read_instance,
    report,
    solve,
    sweep,
    tune,
)

WEED, XIE_DONG = "example:weed-6x10", "example:xie-dong-7x6"
WEEDS = [f"example:weed-{items}x{periods}" for items in (6, 9) for periods in (10, 12, 15)]
OPTIMUM, LOT_FOR_LOT = 1493, 3750  # on WEED
CYCLES = "user_algorithms:Cycles"
NO_ADDRESS = "not an address"  # refused for its form, so nothing is contacted

# Every feature, and small enough to price in one's head.
DEMO = {
    "format": "mlls-instance/1",
    "name": "demo",
    "periods": 3,
    "calendar": {"start": "2027-01-04", "days": 7},
    "items": [
        {"id": "B", "setup_cost": 50, "holding_cost": 0.5, "unit_cost": 1, "initial_stock": 20, "demand": [5, 0, 0]},
        {"id": "A", "setup_cost": 90, "holding_cost": [2, 2, 3], "lead_time": 1, "demand": [0, 40, 10]},
    ],
    "bom": [{"parent": "A", "component": "B", "quantity": 2}],
    "resources": [
        {
            "id": "press",
            "capacity": [60, 70, 80],
            "overtime_cost": 3,
            "usage": [{"item": "B", "unit_time": 1, "setup_time": 10}],
        }
    ],
}
DEMO_WEEKS = [date(2027, 1, 4), date(2027, 1, 11), date(2027, 1, 18)]
SHORT_PLAN = [[0, 40, 0], [65, 0, 0]]
DEAR_PLAN = [[0, 40, 10], [65, 20, 0]]  # 410
CHEAP_PLAN = [[0, 50, 0], [85, 0, 0]]  # 350
CHEAP_SOLUTION = {
    "instance": "demo",
    "algorithm": "user_algorithms:Listed",
    "params": {"plans": [CHEAP_PLAN], "bound": 280},
    "seed": 7,
    "cost": 350,
    "lower_bound": 280,
    "gap": 0.2,
    "best_known": None,
    "stop": "finished",
    "work": 1,
    "cost_by_kind": {"setup": 140, "holding": 20, "unit": 85, "overtime": 105},
    "production": {"A": [0, 50, 0], "B": [85, 0, 0]},
    "stock": {"A": [0, 10, 0], "B": [0, 0, 0]},
    "orders": [
        {"item": "A", "release": DEMO_WEEKS[0], "due": DEMO_WEEKS[1], "quantity": 50, "release_before_start": False},
        {"item": "B", "release": DEMO_WEEKS[0], "due": DEMO_WEEKS[0], "quantity": 85, "release_before_start": False},
    ],
    "dates": DEMO_WEEKS,
    "resources": {"press": {"load": [95, 0, 0], "capacity": [60, 70, 80], "overtime": [35, 0, 0]}},
}
SOLVE_CHEAPLY = f"solve demo.json -a user_algorithms:Listed -p 'plans={[CHEAP_PLAN]}' --param bound=280 --seed 7"

# Tables that need every reading option.
EXPORT = {
    "items.csv": "item;setup_cost;holding_cost\nŁÓŻKO;1,250;2\nNOGA;200;1\n",
    "bom.csv": "parent;component;quantity\nŁÓŻKO;NOGA;4\n",
    "demand.csv": "item;due;Sztuki\nŁÓŻKO;03/04/2027;5\nŁÓŻKO;03/05/2027;20\n",
}
READING = {
    "column": {"demand.quantity": "Sztuki"},
    "period": "month",
    "start": "2027-03-01",
    "decimal": "comma",
    "dates": "day-first",
    "encoding": "cp1250",
}
READING_FLAGS = (
    "--column demand.quantity=Sztuki --period month --start 2027-03-01 --decimal comma --dates day-first "
    "--encoding cp1250"
)

STUDY = f"""
instances = {json.dumps(WEEDS)}
repetitions = 2
seed = 5

[budget]
max_work = 120

[[algorithm]]
name = "lfl"

[[algorithm]]
name = "sww"
label = "baseline"

[[algorithm]]
name = "ivnd"
params = {{ tries = 20, record_moves = true }}
vary = {{ k_max = [1, 2] }}

[[algorithm]]
name = "hga"
params = {{ population = 10 }}
islands = {{ count = 2, interval = 40 }}
grid = {{ "islands.topology" = ["none", "ring"] }}

[[algorithm]]
name = "{CYCLES}"
label = "cycles"
params = {{ lengths = [1, 2] }}
islands = {{ count = 2, interval = 3, mix = [{{ name = "{CYCLES}", params = {{ lengths = [3, 4] }}, interval = 2 }}] }}
budget = {{ max_work = 4 }}
"""
CYCLES_REVISION = "3+ff1d5cb34c"
CONFIGURATION_IDS = {
    "lfl": "1035f7c3e09e377c",
    "baseline": "d0267feffd503285",
    "ivnd k_max=1": "ba4c2f604340de67",
    "ivnd k_max=2": "0c3d261497364129",
    "hga topology=none": "32f98d8febf1da31",
    "hga topology=ring": "5335586d3ddc0673",
    "cycles": "1aefb60a46ea776d",
}
# On WEED, by label: the id and the cost of each repetition.
RUNS = {
    "lfl": [("a4fb60588db3241bd0f1", 3750), ("095ad9624c5861e69a26", 3750)],
    "baseline": [("44dc39a9f6c7f8f4c9f6", 1707), ("6a91cfcdb651b799dbb0", 1707)],
    "ivnd k_max=1": [("413073c5137ba88dc7a5", 1707), ("4ef4dc8d2d6270a99532", 1708)],
    "ivnd k_max=2": [("73c0879d94b2a7295e88", 2182), ("e19909810637106b6a39", 1894)],
    "hga topology=none": [("2634bbb7510455d9ec33", 1500), ("a1d7c7ae07a3f90a659e", 1493)],
    "hga topology=ring": [("c584d85c025c3a2044b6", 1500), ("e2861552bbfa75978e54", 1493)],
    "cycles": [("221fa066692277fb6d6f", 1708), ("4b2700341c2ed484322f", 1708)],
}

TROUBLE = f"""
instances = ["{XIE_DONG}"]
algorithm = [
    {{ name = "ivnd", budget = {{ target_cost = 9245, time_limit = 600 }} }},
    {{ name = "user_algorithms:Broken" }},
    {{ name = "user_algorithms:Overloaded", params = {{ proves = true }} }},
]
"""

RACE = f"""
instances = {json.dumps(WEEDS)}
budget = {{ max_work = 2 }}

[[algorithm]]
name = "{CYCLES}"
label = "cycles"
vary = {{ lengths = [[1], [2]] }}
"""
RACE_WITH_A_LOSER = RACE + '[[algorithm]]\nname = "user_algorithms:Overloaded"\n'
WINNER = {"name": CYCLES, "params": {"lengths": [2]}, "budget": {"max_work": 2}}

COLUMNS = {
    "runs": "run_id instance algorithm label repetition seed params budget islands status error cost lower_bound stop "
    "work island_work epochs seconds cpu_seconds revision instance_id configuration_id",
    "plans": "run_id item period quantity",
    "traces": "run_id island work seconds cost lower_bound",
    "migrations": "run_id epoch work seconds source target cost taken",
    "loads": "run_id resource period load capacity overtime",
    "moves": "run_id island work operator distance range gain",
}
REPORT_TABLES = (
    "summary pareto wilcoxon wilcoxon-pairs friedman sensitivity kruskal-wallis time-to-target migrations operators "
    "distances moves instances costs provenance"
)
REPORT_FIGURES = (
    "pareto lead critical-difference sensitivity-ivnd-k_max sensitivity-hga-islands-topology convergence "
    "time-to-target profiles islands migrations moves-ivnd"
)

TABLE_FLAGS = "--column --period --start --decimal --dates --encoding"
FLAGS = {
    "algorithms": "",
    "convert": TABLE_FLAGS,
    "data fetch": "--from",
    "data list": "",
    "generate": "--items --periods --levels --end-items --complexity --tbo-end --tbo-raw --demand-mean "
    "--demand-deviation --max-lead-time --utilisation --resources --setup-time --overtime-cost --seed --out",
    "init": "",
    "replay": "",
    "report": "--out --export",
    "solve": "-a --algorithm -p --param --seed --time-limit --max-work --target-cost --islands --topology --interval "
    f"--migrants --selection --replacement --mix --workers --address --json --out {TABLE_FLAGS}",
    "status": "",
    "sweep": "--out --workers --address --checkpoint-every --dry-run",
    "tune": "--out --hold-out --max-runs --workers --address --checkpoint-every",
    "verify": TABLE_FLAGS,
}

GENERATIONS = {"population": 40, "iterations": 30000, "restart_after": 1000}
BGA = GENERATIONS | {"crossover": 0.7, "mutations": 2.0}
BPSO = GENERATIONS | {"cognitive": 2.0, "social": 2.0, "max_velocity": 5.0}
SINGLE_POINT = {
    "acceptance": "exponential",
    "cooling": "tempering",
    "rule": "R3",
    "infeasible": "repair",
    "compare": "current",
    "start": "best-sl",
    "epochs": 50,
    "epoch_length": 0.5,
    "alpha": 0.97,
    "first_chance": 0.95,
    "samples": 200,
}
DEFAULTS = {
    "auto": {"gap": 0.0},
    "lagrangian": {"gap": 0.0, "patience": 60, "memory": 1200},
    "mip": {"formulation": "multi-commodity", "gap": 0.0, "max_nodes": None},
    "fix-and-optimize": {"gap": 0.0, "patience": 12},
    "lfl": {},
    "sww": {},
    "eoq": {},
    "poq": {},
    "luc": {},
    "ppb": {"incremental": False},
    "silver-meal": {},
    "best-sl": {},
    "bpom": {},
    "cww": {},
    "pcww": {},
    "rcww": {"samples": 5000},
    "stvs": {"samples": 5000, "r_max": 0.5, "compound": False},
    "bookbinder-koch": {},
    "graves": {},
    "heinrich-schneeweiss": {},
    "asmlls": {
        "r_max": 0.5,
        "compound": True,
        "iterations": 1000,
        "ants": 5,
        "starts": 20,
        "rule": "summation",
        "encoding": "position",
        "search_r_u": True,
        "alpha": 1.0,
        "beta": 1.0,
        "rho": 0.98,
        "theta": 0.05,
    },
    "ivnd": {"patience": 50, "tries": 200, "k_max": 5, "record_moves": False},
    "ga": {"population": 50, "patience": 1000, "crossover": 0.7, "mutations": 2.0},
    "hga": {
        "population": 50,
        "patience": 1000,
        "varied_starts": 0.5,
        "single_bit": 0.2,
        "cumulative": 0.2,
        "inversion": 0.2,
        "period_crossover": 0.2,
        "product_crossover": 0.2,
        "record_moves": False,
    },
    "bga": BGA,
    "iibga": BGA | {"tries": 10},
    "bpso": BPSO,
    "iibpso": BPSO | {"tries": 10},
    "pso": GENERATIONS | {"cognitive": 0.5, "social": 0.5, "min_inertia": 0.0, "max_inertia": 0.4},
    "biwoa": {
        "first_weeds": 10,
        "population": 25,
        "min_seeds": 0,
        "max_seeds": 5,
        "sigma_initial": 0.5,
        "sigma_final": 0.001,
        "exponent": 2.0,
        "iterations": 3000,
    },
    "soa": {"segments": 10, "samples": 5000, "rounds": 4},
    "aco": {"ants": 20, "evaporation": 0.05, "exploration": 10.0, "patience": 2000},
    "vns": {
        "patience": 200,
        "tries": 100,
        "k_max": 5,
        "item_range": 1,
        "period_range": 3,
        "shakes": 5,
        "record_moves": False,
    },
    "single-point": SINGLE_POINT,
    "annealing": SINGLE_POINT | {"cooling": "geometric"},
    "tempering": SINGLE_POINT,
}


# Helpers


def matches(actual, expected):
    """Equality, but a mapping may have gained keys, and a number may differ by rounding."""
    if isinstance(expected, dict):
        return all(key in actual and matches(actual[key], value) for key, value in expected.items())
    if isinstance(expected, list | tuple):
        return len(actual) == len(expected) and all(map(matches, actual, expected))
    if isinstance(expected, int | float) and isinstance(actual, float):
        return math.isclose(actual, expected, rel_tol=1e-9)
    return actual == expected


def expect(actual, expected):
    assert matches(actual, expected), f"expected {expected!r}, found {actual!r}"


def expect_attributes(thing, **expected):
    expect({name: getattr(thing, name) for name in expected}, expected)


def expect_among(names, found):
    missing = set(names.split()) - set(found)
    assert not missing, f"{sorted(missing)} are not among {list(found)}"


def expect_in(text, *parts):
    assert all(part in text for part in parts), f"expected {parts} in {text!r}"


@contextlib.contextmanager
def raises(kind, *naming):
    try:
        yield
    except kind as error:
        expect_in(str(error), *naming)
    else:
        raise AssertionError(f"no {kind.__name__} was raised")


def cli(line, status=0, stdin=None):
    (script,) = entry_points(group="console_scripts", name="mlls-dist")
    result = CliRunner().invoke(script.load(), shlex.split(line), input=stdin, catch_exceptions=False)
    assert result.exit_code == status, f"mlls-dist {line}: status {result.exit_code}, not {status}\n{result.output}"
    return result


def cli_json(line, status=0):
    return json.loads(cli(f"{line} --json", status).stdout)


def cli_refuses(line, naming):
    """An unknown flag gives status 2 as well, so `naming` must be no part of a flag."""
    expect_in(cli(line, 2).stderr, naming)


def rows(frame, columns):
    return frame[columns.split()].to_numpy().tolist()


def rows_of_run(folder, table, run_id, columns):
    frame = load_results(folder, table)
    return rows(frame[frame["run_id"] == run_id], columns)


def hooks_seen():
    """What the plug-ins' hooks saw since the last call."""
    seen = {hook: calls.copy() for hook, calls in user_algorithms.seen.items()}
    for calls in user_algorithms.seen.values():
        calls.clear()
    return seen


def set_up():
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    os.environ["MLLS_DATA"] = str(Path("sets").resolve())
    Path("demo.json").write_text(json.dumps(DEMO))
    for name, spec in {"study": STUDY, "trouble": TROUBLE, "race": RACE, "loser": RACE_WITH_A_LOSER}.items():
        Path(f"{name}.toml").write_text(spec)
    Path("export").mkdir()
    for name, text in EXPORT.items():
        Path("export", name).write_text(text, encoding="cp1250")


# The package and its instances


def check_package():
    names = "InputError Instance Params RunError Search Solution load_results read_instance report solve sweep tune"
    expect_among(names, mlls_dist.__all__)
    expect(mlls_dist.__version__, version("mlls-dist"))
    assert issubclass(InputError, ValueError)
    assert issubclass(RunError, RuntimeError)


def check_instance():
    demo = read_instance(Path("demo.json"))
    assert isinstance(demo, Instance)
    arrays = {
        "setup_cost": [[90, 90, 90], [50, 50, 50]],
        "holding_cost": [[2, 2, 3], [0.5, 0.5, 0.5]],
        "unit_cost": [[0, 0, 0], [1, 1, 1]],
        "demand": [[0, 40, 10], [5, 0, 0]],
        "level": [0, 1],
        "lead_time": [1, 0],
        "initial_stock": [0, 20],
        "arc_parent": [0],
        "arc_component": [1],
        "arc_quantity": [2],
    }
    for one in (demo, pickle.loads(pickle.dumps(demo))):
        expect_attributes(one, name="demo", items=["A", "B"], periods=3, dates=DEMO_WEEKS, earliest=[1, 0], **arrays)
        expect(one.fingerprint, "f2804b7062ff0091fb6007ed")
        assert one.features >= Textbook.unsupported
        (press,) = one.resources
        expect_attributes(
            press, id="press", capacity=[60, 70, 80], overtime_cost=3, unit_time=[0, 1], setup_time=[0, 10]
        )
    expect([name for name in arrays if getattr(demo, name).flags.writeable], [])
    with raises(AttributeError):
        demo.name = "other"
    expect_attributes(
        read_instance(source=WEED), name="weed-6x10", dates=None, resources=[], fingerprint="7ca8fca574d3d8b5018cea00"
    )


def check_instance_made_in_python():
    single = Instance(
        name="single",
        items=("A",),
        level=np.array([0]),
        setup_cost=np.full((1, 3), 100.0),
        holding_cost=np.ones((1, 3)),
        unit_cost=np.zeros((1, 3)),
        demand=np.array([[10.0, 20.0, 30.0]]),
        lead_time=np.array([0]),
        initial_stock=np.zeros(1),
        arc_parent=np.array([], np.int64),
        arc_component=np.array([], np.int64),
        arc_quantity=np.array([]),
        resources=(),
    )
    expect_attributes(single, periods=3, dates=None, features=set())
    expect_attributes(solve(single, "sww"), instance="single", cost=180, production={"A": [60, 0, 0]})

    weed = read_instance(WEED)
    expect_attributes(dataclasses.replace(weed, name="twin"), name="twin", fingerprint=weed.fingerprint)
    dearer = dataclasses.replace(weed, setup_cost=2 * weed.setup_cost)
    assert dearer.fingerprint != weed.fingerprint
    expect_attributes(solve(dearer, "lfl"), cost=2 * LOT_FOR_LOT, best_known=None)
    unlimited = dataclasses.replace(read_instance("demo.json"), resources=())
    expect_attributes(solve(unlimited, "lfl"), cost=365, dates=DEMO_WEEKS)


def check_reading_options():
    def read(**changes):
        return read_instance("export", **(READING | changes))

    months = [date(2027, month, 1) for month in (3, 4, 5)]
    expect_attributes(read(), items=["ŁÓŻKO", "NOGA"], dates=months, demand=[[0, 5, 20], [0, 0, 0]])
    expect([read(decimal=mark).setup_cost[0, 0] for mark in ("comma", "point")], [1.25, 1250])
    expect([read(period=period).periods for period in ("day", "week")], [64, 10])
    expect(read(dates="month-first").demand[0], [25])
    expect(read(start=date(2027, 2, 1)).demand[0], [0, 0, 5, 20])
    expect(read(encoding="cp1252").items[0], "£Ó¯KO")
    with raises(InputError, "fortnight"):
        read(period="fortnight")
    with raises(InputError, "missing.json"):
        read_instance("missing.json")
    expect_attributes(solve(Path("export"), "lfl", **READING), cost=402.5, dates=months)


# solve


def check_solution():
    solution = solve(read_instance("demo.json"), Listed, {"plans": [CHEAP_PLAN], "bound": 280}, seed=7)
    assert isinstance(solution, Solution)
    expect_attributes(solution, **CHEAP_SOLUTION)
    assert 0 < solution.seconds < 600

    plain = solve(instance=WEED, algorithm="lfl", params=None)
    expect_attributes(plain, cost=LOT_FOR_LOT, seed=1, best_known=OPTIMUM, lower_bound=None, gap=None, dates=None)
    expect(plain.orders[1], {"item": "1", "release": 2, "due": 2, "quantity": 41})


def check_default_algorithm():
    proved = {"algorithm": "auto", "cost": OPTIMUM, "lower_bound": OPTIMUM, "gap": 0, "stop": "optimal"}
    expect_attributes(solve(WEED), **proved)
    expect(cli_json(f"solve {WEED}"), proved)


def check_budgets():
    expect_attributes(solve(WEED, "ivnd", {"tries": 30}, max_work=25), stop="max_work", work=25, params={"tries": 30})
    expect_attributes(solve(WEED, "hga", target_cost=OPTIMUM), stop="target_cost", cost=OPTIMUM)
    expect(solve(WEED, CoinToss, {"samples": 10**6}, time_limit=0.01).stop, "time_limit")


def check_islands():
    expect(solve(WEED, "hga", islands=3, workers=1, max_work=60).work, 180)
    hooks_seen()
    layout = {
        "count": 2,
        "topology": "complete",
        "interval": 2,
        "migrants": 2,
        "selection": "best",
        "replacement": "worst",
        "mix": [{"name": CYCLES, "params": {"lengths": [4]}}],
    }
    solve(WEED, Cycles, {"lengths": [2, 9]}, islands=layout, workers=1, max_work=4)
    # Each island, by its lengths: whose place a migrant took, and the migrant's setups.
    expect(hooks_seen()["replace"], [((2, 9), 1, [0, 4, 8]), ((4,), 0, [0, 2, 4, 6, 8]), ((4,), 0, [0, 9])])


def check_solve_refuses():
    with raises(InputError, "no-such-method"):
        solve(WEED, "no-such-method")
    with raises(InputError, "merge"):
        solve(WEED, CoinToss, {"merge": "often"})
    with raises(InputError, "mergers"):
        solve(WEED, CoinToss, {"mergers": 0.5})
    with raises(InputError, "workers"):
        solve(WEED, "lfl", workers=0)
    with raises(InputError, NO_ADDRESS):
        solve(WEED, "lfl", address=NO_ADDRESS)


def check_interruption():
    try:
        solve(WEED, Impatient, time_limit=60)
    except KeyboardInterrupt as interrupt:
        expect_attributes(interrupt.solution, cost=LOT_FOR_LOT, stop="interrupted")
    else:
        raise AssertionError("Ctrl-C was swallowed")
    expect(cli_json(f"solve {WEED} -a user_algorithms:Impatient --time-limit 60", 130), {"cost": LOT_FOR_LOT})


# Plug-ins


class CheapPlan(Search):
    """The least that a plug-in can be, and in the script itself."""

    def step(self):
        self.offer(CHEAP_PLAN)


def check_step_and_offer():
    hooks_seen()
    solution = solve("demo.json", Listed, {"plans": [DEAR_PLAN, SHORT_PLAN, CHEAP_PLAN, DEAR_PLAN]})
    expect_attributes(solution, cost=350, work=4, stop="finished", lower_bound=None)
    seen = hooks_seen()
    expect(seen, {"offer": [410, math.inf, 350, 410], "close": [(350, CHEAP_PLAN)]})
    expect(seen["seed"], [6077013480278895354])  # with another, stored runs would not replay

    proved = solve("demo.json", Listed, {"plans": [CHEAP_PLAN], "bound": 350})
    expect_attributes(proved, stop="optimal", gap=0)

    first, again, other = (solve(WEED, CoinToss, {"samples": 5}, seed=seed) for seed in (1, 1, 2))
    expect_attributes(first, work=5, params={"merge": 0.7, "samples": 5}, production=again.production)
    assert first.production != other.production


def check_advance_and_lots():
    solution = solve(WEED, CYCLES, {"lengths": [5]}, max_work=1000)
    expect_attributes(solution, cost=1861, work=1000, production={"1": [377, 0, 0, 0, 0, 112, 0, 0, 0, 0]})
    with raises(RunError):
        solve(WEED, Boastful, max_work=1)
    with raises(RunError, "a slip of the pen"):
        solve(WEED, Broken)


def check_search_driven_directly():
    """As a user's own unit test would, and with the hooks that a subclass inherits."""
    search = Listed(read_instance("demo.json"), Listed.Params(plans=[SHORT_PLAN, CHEAP_PLAN, DEAR_PLAN]), 3)
    assert isinstance(search.params, Params)
    expect_attributes(search, seed=3, cost=math.inf, lower_bound=None, finished=False, proved_infeasible=False)
    expect(search.nearest_lots(), None)
    expect(search.advance(10), 2)
    expect([search.lots(), search.member_costs(), search.member(0)], [CHEAP_PLAN, [350], [[0, 1, 0], [1, 0, 0]]])
    expect(search.replace(0, np.ones((2, 3), bool)), False)
    expect_attributes(Listed, source="", revision=1)


def check_no_plan_fits():
    with raises(RunError, "no feasible plan was found", "'line'", "9440"):
        solve(XIE_DONG, Overloaded)
    with raises(RunError, "proved infeasible"):
        solve(XIE_DONG, Overloaded, {"proves": True})


def check_unsupported():
    assert "capacity" in Search.unsupported
    with raises(InputError, "capacity"):
        solve("demo.json", CheapPlan, max_work=1)
    with raises(InputError, "capacity", "lead times", "initial stock"):
        solve("demo.json", Cycles, max_work=1)
    with raises(InputError, *Textbook.unsupported):
        solve("demo.json", Textbook)

    # By default, all but capacity is taken on.
    unlimited = dataclasses.replace(read_instance("demo.json"), resources=())
    expect(solve(unlimited, CheapPlan, max_work=1).cost, 245)


def check_entry_point():
    installed = Path("site", "cycles-1.0.dist-info")
    installed.mkdir(parents=True)
    (installed / "METADATA").write_text("Metadata-Version: 2.1\nName: cycles\nVersion: 1.0\n")
    (installed / "entry_points.txt").write_text(f"[mlls_dist.algorithms]\nmy-cycles = {CYCLES}\n")
    sys.path.append(str(installed.parent.resolve()))
    expect_attributes(solve(WEED, "my-cycles", {"lengths": [1]}, max_work=1), algorithm="my-cycles", cost=LOT_FOR_LOT)
    expect_in(cli("algorithms").stdout, "my-cycles", "a planner's rule of thumb", "lengths = [2]")


# Commands on one instance


def check_help():
    expect_in(cli("--version").stdout, mlls_dist.__version__)
    overview = cli("--help").stdout
    expect(cli("-h").stdout, overview)
    for command, flags in FLAGS.items():
        expect_among(command.split()[0], re.findall(r"^ +(\w+)", overview, re.MULTILINE))
        expect_among(f"-h --help {flags}", re.findall(r"(?<!\S)--?[\w-]+", cli(f"{command} --help").stdout))
    cli_refuses("no-such-command", "no-such-command")


def check_algorithms_command():
    for name, defaults in DEFAULTS.items():
        listed = re.findall(r"^ +(\w+) = (\S+)", cli(f"algorithms {name}").stdout, re.MULTILINE)
        expect({name: dict(listed)}, {name: {key: json.dumps(value) for key, value in defaults.items()}})
    expect_among(" ".join(DEFAULTS), re.findall(r"^([\w-]+):", cli("algorithms").stdout, re.MULTILINE))
    expect_in(cli("algorithms ivnd user_algorithms:CoinToss").stdout, "k_max = 5", "merge = 0.7")
    cli_refuses("algorithms no-such-method", "no-such-method")


def check_solve_command():
    printed = cli_json(SOLVE_CHEAPLY)
    expect(printed, json.loads(json.dumps(CHEAP_SOLUTION, default=str)))
    assert 0 < printed["seconds"] < 600
    expect_in(cli(SOLVE_CHEAPLY).stdout, "350", "press")
    expect(cli_json(f"solve {WEED} --algorithm ivnd --max-work 25"), {"stop": "max_work", "work": 25, "seed": 1})
    expect(cli_json(f"solve {WEED} -a hga --target-cost {OPTIMUM}"), {"stop": "target_cost", "cost": OPTIMUM})
    expect(
        cli_json(f"solve {WEED} -a user_algorithms:CoinToss -p samples=1000000 --time-limit 0.01")["stop"], "time_limit"
    )
    expect_in(cli(f"solve {XIE_DONG} -a user_algorithms:Overloaded", 1).stderr, "no feasible plan was found")
    cli_refuses("solve missing.json", "missing.json")
    cli_refuses(f"solve {WEED} -a lfl --address '{NO_ADDRESS}'", NO_ADDRESS)


def check_island_flags():
    islands = f"solve {WEED} -a {CYCLES} -p lengths=[2,9] --islands 2 --mix {CYCLES},lengths=[4] --workers 1"

    def migrants_taken(flags):
        hooks_seen()
        expect(cli_json(f"{islands} --max-work 4 {flags}")["work"], 8)
        return len(hooks_seen()["replace"])

    expect(migrants_taken("--replacement worst"), 0)
    expect(migrants_taken("--interval 2 --replacement worst"), 3)
    expect(migrants_taken("--interval 2 --replacement random"), 3)
    expect(migrants_taken("--interval 2 --replacement worst-if-better"), 1)
    expect(migrants_taken("--interval 2 --topology none"), 0)
    for topology in ("ring", "star", "torus", "complete", "random"):
        expect(migrants_taken(f"--interval 2 --topology {topology}"), 1)
    for selection in ("best", "tournament", "random"):
        expect(migrants_taken(f"--interval 2 --replacement worst --migrants 1 --selection {selection}"), 2)
    cli_refuses(f"{islands} --max-work 4 --selection eldest", "eldest")


def check_plan_files():
    for suffix in ("csv", "xlsx", "parquet", "json"):
        cli(f"{SOLVE_CHEAPLY} --out plan.{suffix}")
        expect_in(cli(f"verify demo.json plan.{suffix}").stdout, "350")
    order = "item release due quantity release_before_start"
    for read, suffix in ((pd.read_csv, "csv"), (pd.read_parquet, "parquet")):
        plan, loads = read(f"plan.{suffix}"), read(f"plan-loads.{suffix}")
        expect_among(order, plan.columns)
        expect(
            rows(plan, "quantity stock setup_cost holding_cost unit_cost"), [[50, 10, 90, 20, 0], [85, 0, 50, 0, 85]]
        )
        expect(rows(loads, "resource load capacity overtime overtime_cost")[0], ["press", 95, 60, 35, 105])
    sheets = pd.read_excel("plan.xlsx", sheet_name=None, engine="openpyxl")
    expect_among("orders stock costs summary loads", sheets)
    expect_among(order, sheets["orders"].columns)
    cli(f"{SOLVE_CHEAPLY} --out plan.html")
    expect_in(Path("plan.html").read_text(encoding="utf-8"), "<html", "demo", "350")


def check_verify_command():
    plan = cli_json(SOLVE_CHEAPLY)
    expect_in(cli("verify demo.json", stdin=json.dumps(plan)).stdout, "350")
    expect_in(cli("verify demo.json -", 1, stdin=json.dumps(plan | {"cost": 349})).stdout, "349")
    cli("verify demo.json", 1, stdin="item,due,quantity\nA,2027-01-11,40\nB,2027-01-04,65\n")
    cli_refuses("verify demo.json missing.csv", "missing.csv")


def check_reading_flags():
    solved = cli_json(f"solve export -a lfl {READING_FLAGS} --out beds.json")
    expect(solved, {"cost": 402.5, "production": {"ŁÓŻKO": [0, 5, 20]}})
    expect_in(cli(f"verify export beds.json {READING_FLAGS}").stdout, "402.5")
    cli(f"convert export export.json {READING_FLAGS}")
    export = read_instance("export", **READING)
    expect_attributes(read_instance("export.json"), fingerprint=export.fingerprint, dates=export.dates)


def check_convert_command():
    for target in ("copy.json", "copy.xlsx", "copy"):
        cli(f"convert demo.json {target}")
        expect_attributes(read_instance(target), fingerprint=read_instance("demo.json").fingerprint, dates=DEMO_WEEKS)
    expect_among("items.csv bom.csv demand.csv resources.csv usage.csv", (file.name for file in Path("copy").iterdir()))
    cli_refuses("convert demo.json copy.json", "copy.json")


def check_generate_command():
    Path("usual.json").write_text(cli("generate").stdout)
    expect_attributes(read_instance("usual.json"), periods=12, fingerprint="4bff2b11742e75f48e7fc4cc")
    cli(
        "generate --items 9 --periods 10 --levels 3 --end-items 2 --complexity 0.3 --tbo-end 3 --tbo-raw 4 "
        "--demand-mean 80 --demand-deviation 10 --max-lead-time 1 --utilisation 0.7 --resources 2 --setup-time 0.5 "
        "--overtime-cost 6 --seed 4 --out made.json"
    )
    expect_attributes(read_instance("made.json"), periods=10, fingerprint="96bddd5f07a0067d42816e16")
    cli_refuses("generate --items 3 --end-items 77", "77")


def check_data_commands():
    """Always with a folder to fetch from, so that nothing is downloaded."""
    expect_in(cli("data list").stdout, os.environ["MLLS_DATA"], "dj2000", "td1996")
    Path("empty-copy").mkdir()
    for name in ("dj2000", "td1996"):
        cli_refuses(f"data fetch {name} --from empty-copy", "empty-copy")
    cli_refuses("data fetch no-such-set --from empty-copy", "no-such-set")


# Studies. Each check here may use the folders of those before it, since Ray takes seconds to start.


def check_init_and_dry_run():
    cli("init starter.toml")
    assert tomllib.loads(Path("starter.toml").read_text())["algorithm"]
    cli("sweep starter.toml --dry-run")
    cli_refuses("init", "study.toml")  # its default name, which is taken
    expect_in(cli("sweep study.toml --dry-run").stdout, "84 runs", "baseline", "ivnd k_max=2")
    Path("sources.toml").write_text(
        'instances = ["usual.js*", { generate = { items = [5, 6], count = 2 } }, { path = "export", period = "month", '
        'decimal = "comma", dates = "day-first", encoding = "cp1250", column = { demand.quantity = "Sztuki" } }]\n'
        'algorithm = [{ name = "lfl" }]\n'
    )
    expect_in(cli("sweep sources.toml --dry-run").stdout, "6 instances")
    assert not Path("results").exists()


def check_sweep():
    with contextlib.redirect_stderr(io.StringIO()) as told:
        runs = sweep(tomllib.loads(STUDY), "results/study", workers=1, address=None, checkpoint_every=30, quiet=True)
    assert "84 runs" not in told.getvalue()
    expect([len(runs), set(runs["status"]), set(runs["seed"]), set(runs["repetition"])], [84, {"ok"}, {5}, {0, 1}])
    expect(dict(rows(runs, "label configuration_id")), CONFIGURATION_IDS)
    weed = runs[runs["instance"] == "weed-6x10"]
    expect({label: rows(group, "run_id cost") for label, group in weed.groupby("label")}, RUNS)
    expect(set(weed["instance_id"]), {read_instance(WEED).fingerprint})
    alone = solve(WEED, "ivnd", {"tries": 20, "k_max": 2}, seed=5, max_work=120)
    expect(alone.cost, weed[weed["label"] == "ivnd k_max=2"]["cost"].iloc[0])

    with contextlib.redirect_stderr(io.StringIO()) as told:
        pd.testing.assert_frame_equal(sweep(spec=Path("study.toml"), out=Path("results/study")), runs)
    expect_in(told.getvalue(), "84 runs")


def check_stored_run():
    folder, runs = "results/study", load_results("results/study")
    run = runs[(runs["label"] == "cycles") & (runs["instance"] == "weed-6x10")].iloc[0]
    expect(run, {"algorithm": CYCLES, "revision": f"{CYCLES_REVISION} {CYCLES_REVISION}", "stop": "max_work"})
    expect(run, {"work": 8, "epochs": 1, "in_spec": True})
    expect(
        [json.loads(run[column]) for column in ("params", "budget", "island_work", "islands")],
        [
            {"lengths": [1, 2]},
            {"max_work": 4},
            [4, 4],
            {"count": 2, "topology": "ring", "migrants": 2, "selection": "best", "replacement": "worst-if-better"},
        ],
    )
    assert run["seconds"] > 0 and run["cpu_seconds"] > 0
    assert run[["error", "lower_bound"]].isna().all()
    expect(rows_of_run(folder, "plans", run["run_id"], "item period quantity")[:2], [["1", 1, 257], ["1", 5, 192]])
    expect(rows_of_run(folder, "traces", run["run_id"], "island work cost"), [[0, 1, 2002], [0, 4, 1708], [1, 1, 1708]])
    expect(
        rows_of_run(folder, "migrations", run["run_id"], "epoch work source target cost taken"),
        [[1, 3, 1, 0, 1708, True], [1, 3, 1, 0, 2085, False], [1, 2, 0, 1, 2002, True], [1, 2, 0, 1, 3750, False]],
    )
    moves = load_results(folder, "moves")
    expect(set(moves["operator"]), {"flips"})
    assert (moves["gain"] > 0).all()

    expect(read_instance(f"{folder}/instances/{run['instance_id']}.json").fingerprint, run["instance_id"])
    manifest = json.loads(Path(folder, "manifest.json").read_text())
    expect(manifest, {"spec": STUDY, "repetitions": 2, "seed": 5})
    expect({one["label"]: one["id"] for one in manifest["configurations"]}, CONFIGURATION_IDS)


def check_sweep_command():
    stored = cli("sweep study.toml").stdout
    expect_in(stored, "84 of 84", *CONFIGURATION_IDS)
    expect_in(cli("status results/study").stdout, "84 of 84", *CONFIGURATION_IDS)
    cli_refuses("status nowhere", "nowhere")

    expect_in(cli("sweep trouble.toml --out trouble --workers 1 --checkpoint-every 30", 1).stdout, "a slip of the pen")
    runs = load_results("trouble").set_index("algorithm")
    solved, broken, overloaded = (
        runs.loc[name] for name in ("ivnd", "user_algorithms:Broken", "user_algorithms:Overloaded")
    )
    expect(solved, {"status": "ok", "stop": "target_cost", "cost": 9245, "seed": 1, "repetition": 0})
    expect([broken["status"], overloaded["status"], overloaded["stop"]], ["failed", "infeasible", "proved_infeasible"])
    expect_in(broken["error"], "ZeroDivisionError")
    loads = rows_of_run("trouble", "loads", solved["run_id"], "resource period load capacity overtime")
    expect(loads[:2], [["line", 1, 9440, 10000, 0], ["line", 2, 0, 0, 0]])


def check_load_results():
    folders = ["results/study", Path("trouble")]
    for table, columns in COLUMNS.items():
        frame = load_results(folders, table)
        expect_among(columns, frame.columns)
        assert len(frame), table
        expect_among(columns, pd.read_parquet(f"results/study/{table}").columns)
    expect(len(load_results(folder=[*folders, "results/study"], table="runs")), 87)

    shutil.copytree("results/study", "narrowed")
    expect(len(sweep(tomllib.loads(STUDY) | {"repetitions": 1}, "narrowed", quiet=True)), 42)
    expect(load_results("narrowed")["in_spec"].value_counts().to_dict(), {True: 42, False: 42})
    with raises(InputError, "nowhere"):
        load_results("nowhere")


def check_replay_command():
    for label in ("hga topology=ring", "cycles"):
        run_id, _ = RUNS[label][1]
        expect_in(cli(f"replay results/study {run_id[:10]}").stdout, run_id)
    cli_refuses("replay results/study no-such-run", "no-such-run")


def check_report():
    study = report("results/study")
    summary = study.tables["summary"]
    expect(sorted(summary["configuration"]), sorted(CONFIGURATION_IDS))
    expect_in(study.answer, summary["configuration"].iloc[0])
    expect(summary.iloc[-1], {"rank": 7, "configuration": "lfl", "mean cost": 75850 / 12, "best found, %": 0})
    expect(round(summary["gap, %"].iloc[-1], 3), 169.964)
    expect_among(REPORT_TABLES, study.tables)
    expect_among(REPORT_FIGURES, study.figures)
    expect_in(study.figures["pareto"].axes[0].get_xlabel(), "seconds")
    assert not Path("results/study/report.html").exists()

    trouble = report(folder=[Path("trouble")])
    expect_among("shortfall errors", trouble.tables)
    expect_in(trouble.html, "<html", "a slip of the pen")
    name = next(iter(trouble.figures))
    trouble.figures[name].axes[0].set_xlabel("my own label")
    trouble.export("paper")
    expect_among(
        f"summary.csv summary.md summary.tex {name}.svg {name}.pdf", (one.name for one in Path("paper").iterdir())
    )
    expect_in(Path("paper", f"{name}.svg").read_text(encoding="utf-8"), "my own label")


def check_report_command():
    shutil.copytree("trouble", "twin")
    expect_in(cli("report trouble twin").stdout, "ivnd")
    cli("report twin --out page.html --export exported")
    for page in ("trouble/report.html", "page.html"):
        expect_in(Path(page).read_text(encoding="utf-8"), "<html", "a slip of the pen")
    expect(rows(pd.read_csv("exported/summary.csv"), "configuration")[0], ["ivnd"])
    cli_refuses("report nowhere", "nowhere")


def check_tune():
    options = {"workers": 1, "address": None, "checkpoint_every": 30, "quiet": True}
    tuning = tune(tomllib.loads(RACE_WITH_A_LOSER), "results/race", **options)
    expect_attributes(tuning, winner=WINNER, gap_is_to_best_known=True, runs=17, stop="one_left")
    expect(list(tuning.errors.values()), [5])
    expect_in(next(iter(tuning.errors)), "no feasible plan was found")
    expect_attributes(tuning.survivors[0], label="cycles lengths=[2]", runs=5, unsolved=0, cost=3419.2, gap=41.11298625)
    winner, runner_up = tuning.held_out
    expect_attributes(winner, label="cycles lengths=[2]", runs=1, unsolved=0, cost=3377, gap=100 * (3377 / 2043 - 1))
    expect_attributes(runner_up, label="cycles lengths=[1]", runs=1)
    race = json.loads(Path("results/race/manifest.json").read_text())["race"]
    expect(race, {"hold_out": 0.25, "max_runs": 17, "held_out": [read_instance("example:weed-9x10").fingerprint]})
    expect(race, {"dropped": ["f7b856c5d157f5eb", "4cc2c4dedae2907f"], "winner": "a28b5adec5638f69"})

    limited = tune(spec="race.toml", out=Path("results/race"), hold_out=0, max_runs=10, quiet=True)
    expect_attributes(limited, winner=WINNER, held_out=[], runs=10, stop="max_runs")
    for quiet in (True, False):
        with contextlib.redirect_stderr(io.StringIO()) as told:
            expect(tune("race.toml", "results/race", quiet=quiet).stop, "all_runs")
        expect("2 configurations" in told.getvalue(), not quiet)


def check_tune_command():
    printed = cli("tune race.toml --hold-out 0 --max-runs 10 --workers 1 --checkpoint-every 30").stdout
    expect(tomllib.loads(printed), {"algorithm": [WINNER]})
    expect(json.loads(Path("results/race/manifest.json").read_text())["race"], {"hold_out": 0, "max_runs": 10})
    expect(tomllib.loads(cli("tune loser.toml --out results/race", 1).stdout), {"algorithm": [WINNER]})


def check_studies_refuse():
    for run in (sweep, tune):
        with raises(InputError, NO_ADDRESS):
            run("race.toml", "refused", address=NO_ADDRESS, quiet=True)
        for argument in ("workers", "checkpoint_every"):
            with raises(InputError, argument):
                run("race.toml", "refused", **{argument: 0})
        command = f"{run.__name__} race.toml --out refused"
        cli_refuses(f"{command} --address '{NO_ADDRESS}'", NO_ADDRESS)
        cli_refuses(f"{command} --workers=-77", "-77")
        cli_refuses(f"{command} --checkpoint-every=-77", "-77")


def main():
    set_up()
    for name, check in list(globals().items()):  # in the order of this file
        if name.startswith("check_"):
            print(name, flush=True)
            check()


if __name__ == "__main__":
    main()
