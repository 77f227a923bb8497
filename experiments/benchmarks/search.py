"""`tune` on a space, beside Optuna's TPE and random search with the same number of runs.

    python search.py [CASE...] [--runs N] [--seeds N]

All three see the same 30 instances, and each winner is then run on 60 others. The peers judge a trial by its mean log
cost on a fixed few of the 30, with the same random streams in every trial. They get several sizes of that few, and TPE
both of its forms; the comparison is with whichever does best on the 60. Runs are made in this process.
"""

import argparse
import math
import warnings
from functools import partial

import numpy as np
import optuna
import pandas as pd
from scipy import stats

from mlls_dist import InputError
from mlls_dist.api.options import RaceOptions
from mlls_dist.api.tune import new_race
from mlls_dist.runs.configuration import new_run
from mlls_dist.runs.controller import RunController
from mlls_dist.runs.local import run_here
from mlls_dist.study.contest import Outcome
from mlls_dist.study.dimensions import Range
from mlls_dist.study.study import load_study

SHARE = {"low": 0, "high": 1}


def log(low, high):
    return {"low": low, "high": high, "log": True}


# The constants of the search were chosen on the first case alone.
CASES = {
    "hga": {
        "recipe": {"items": 20, "periods": 12, "complexity": 0.05},
        "max_work": 600,
        "space": {
            "population": log(2, 200),
            "varied_starts": SHARE,
            **dict.fromkeys(("single_bit", "cumulative", "inversion", "period_crossover", "product_crossover"), SHARE),
        },
    },
    "vns": {
        "recipe": {"items": 15, "periods": 16, "complexity": 0.1},
        "max_work": 1500,
        "space": {
            "tries": log(2, 1000),
            "k_max": {"low": 1, "high": 10},
            "item_range": {"low": 0, "high": 10},
            "period_range": {"low": 0, "high": 12},
            "shakes": log(1, 30),
        },
    },
    "pso": {
        "recipe": {"items": 10, "periods": 12, "complexity": 0.1},
        "max_work": 600,
        "space": {
            "population": log(2, 100),
            "restart_after": log(2, 300),
            **dict.fromkeys(("cognitive", "social", "min_inertia", "max_inertia"), SHARE),
        },
    },
}
RACED, HELD_OUT, HELD_OUT_REPETITIONS = 30, 60, 6
INSTANCES_A_TRIAL = (3, 10, 30)
PEERS = {
    "TPE": partial(optuna.samplers.TPESampler, multivariate=False),
    "TPE, multivariate": partial(optuna.samplers.TPESampler, multivariate=True),
    "random": optuna.samplers.RandomSampler,
}


def study_of(name, seed, first_instance, count):
    case = CASES[name]
    return load_study(
        {
            "instances": [{"generate": case["recipe"] | {"seed": first_instance, "count": count}}],
            "seed": seed,
            "budget": {"max_work": case["max_work"]},
            "algorithm": [{"name": name, "space": case["space"]}],
        }
    )


def cost_of(study, run):
    return run_here(RunController(run), study.instances[run.instance_id]).cost


def by_racing(study, runs):
    race = new_race(study, RaceOptions(hold_out=0, max_runs=runs))
    while stage := race.stage():
        race.advance({run.id: Outcome(cost_of(study, run), 0) for run in stage})
    return race.entrants[race.winner].configuration


def by_optuna(study, runs, peer, instance_count):
    (sampler,) = study.samplers
    instances = np.random.default_rng(study.seed).permutation(list(study.instances))[:instance_count].tolist()
    search = optuna.create_study(sampler=PEERS[peer](seed=study.seed))
    while runs >= instance_count:
        trial = search.ask()
        try:
            configuration = sampler.configure({one.key: suggest(trial, one) for one in sampler.space.sampled})
        except InputError:  # costs no runs, as in `tune`
            search.tell(trial, state=optuna.trial.TrialState.PRUNED)
            continue
        costs = [cost_of(study, new_run(key, configuration, 0, study.seed)) for key in instances]
        search.tell(trial, np.log(costs).mean())
        runs -= instance_count
    return sampler.configure(search.best_params)


def suggest(trial, dimension):
    if not isinstance(dimension, Range):
        return trial.suggest_categorical(dimension.key, dimension.values)
    ask = trial.suggest_int if dimension.is_whole else trial.suggest_float
    return ask(dimension.key, dimension.low, dimension.high, log=dimension.is_log)


def held_out_costs(study, configuration, seed):
    """Instances x repetitions."""
    runs = (new_run(key, configuration, r, seed) for key in study.instances for r in range(HELD_OUT_REPETITIONS))
    return np.reshape([cost_of(study, run) for run in runs], (HELD_OUT, -1))


def compare(name, runs, seeds):
    held_out, costs = study_of(name, 1, 1001, HELD_OUT), {}
    for seed in range(1, seeds + 1):
        study = study_of(name, seed, 1, RACED)
        winners = {("tune", 0): by_racing(study, runs), ("defaults", 0): study.samplers[0].configure({})}
        winners |= {(peer, count): by_optuna(study, runs, peer, count) for peer in PEERS for count in INSTANCES_A_TRIAL}
        costs |= {(*method, seed): held_out_costs(held_out, winner, seed) for method, winner in winners.items()}
    best = np.min(list(costs.values()), axis=(0, 2))[:, None]
    gaps = pd.Series({key: 100 * (table / best - 1).mean() for key, table in costs.items()}).unstack()
    behind = gaps - gaps.loc["tune", 0]
    table = {
        "gap, %": gaps.mean(axis=1),
        "worst seed": gaps.max(axis=1),
        "behind tune": behind.mean(axis=1),
        "95% margin": stats.t.ppf(0.975, seeds - 1) * behind.std(axis=1) / math.sqrt(seeds),
        "seeds behind tune": (behind > 0).sum(axis=1),
    }
    print(f"\n{name}: {len(CASES[name]['space'])} parameters, {runs:,} runs, {seeds} seeds")
    print(pd.DataFrame(table).rename_axis(["method", "instances a trial"]).round(3).to_string(), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--runs", type=int, default=600)
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    for case in arguments.cases:
        compare(case, arguments.runs, arguments.seeds)
