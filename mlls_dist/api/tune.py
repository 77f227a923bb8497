"""A race among a study's configurations, run into a results folder."""

import os
from collections import Counter
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mlls_dist.analysis.reference import best_known
from mlls_dist.api.dispatch import Dispatcher
from mlls_dist.api.options import CHECKPOINT_SECONDS, HOLD_OUT, RaceOptions
from mlls_dist.api.progress import SweepProgress
from mlls_dist.distributed.runtime import refuse_on_windows
from mlls_dist.errors import RunError, located
from mlls_dist.runs.configuration import Run
from mlls_dist.runs.result import RunResult
from mlls_dist.study.block import block_of
from mlls_dist.study.contest import Contest, Outcome, Score, Stop
from mlls_dist.study.fairness import check_equal_budgets
from mlls_dist.study.iterated_race import IteratedRace
from mlls_dist.study.race import Race
from mlls_dist.study.store import MANIFEST, Store
from mlls_dist.study.study import SpecSource, Study, load_study
from mlls_dist.study.writer import RaceWatcher, finished_runs, locked


@dataclass(frozen=True)
class Tuning:
    winner: dict[str, Any]  # an entry for a spec's `algorithm` list
    survivors: list[Score]  # on the instances raced, the winner first
    held_out: list[Score]  # the winner and the runner-up
    gap_is_to_best_known: bool
    runs: int
    stop: Stop
    errors: Counter[str]  # of the runs without a plan, by first line


def tune(
    spec: SpecSource,
    out: str | os.PathLike[str],
    *,
    hold_out: float = HOLD_OUT,
    max_runs: int | None = None,
    workers: int | None = None,
    address: str | None = None,
    checkpoint_every: float = CHECKPOINT_SECONDS,
    quiet: bool = False,
) -> Tuning:
    """Race a spec's configurations to find the best one. A `space` is searched by one race after another.

    Parameters
    ----------
    spec
        As for `sweep`. Every configuration needs the same budget.
    out
        The results folder, which `sweep` may share.
    hold_out
        The share of the instances that is kept out of the race, to test the winner on.
    max_runs
        A limit on all runs, stored and held-out ones included.
    workers
        How many worker processes. By default there is one for each CPU.
    address
        `"HOST:PORT"` of a Ray cluster, or `"auto"` on one of its nodes. By default the work is done on this machine.
    checkpoint_every
        Seconds between the checkpoints of a long run.
    quiet
        Show no progress on standard error.

    Returns
    -------
    winner : dict
        An entry for a spec's `algorithm` list.
    survivors : list
        The configurations left, on the raced instances, the winner first. Each has `label`, `runs`, `unsolved`, `cost`
        and `gap`, which is in percent.
    held_out : list
        The same for the winner and the runner-up, on the held-out instances.
    gap_is_to_best_known : bool
        False if some instance has no published cost, so that gaps are to the race's best.
    runs : int
        The runs used.
    stop : str
        `"one_left"`, `"all_runs"` or `"max_runs"`.
    errors : collections.Counter
        The runs without a plan, by error.

    Raises
    ------
    InputError
        If the spec is bad. Nothing is changed then.
    RunError
        If no run finds a plan.

    Examples
    --------
    >>> spec = {
    ...     "instances": [{"generate": {"items": 20, "count": 6}}],
    ...     "budget": {"max_work": 100},
    ...     "algorithm": [{"name": "lfl"}, {"name": "sww"}],
    ... }
    >>> mlls_dist.tune(spec, "results/race", quiet=True).winner["name"]
    'sww'
    """
    given = {"hold_out": hold_out, "max_runs": max_runs, "checkpoint_every": checkpoint_every}
    refuse_on_windows()
    options = RaceOptions.parse(given | {"workers": workers, "address": address})
    study = load_study(spec)
    with located(spec if isinstance(spec, str | os.PathLike) else "spec"):
        race = new_race(study, options)
        notes = check_equal_budgets(study)
    with closing(SweepProgress(quiet, total_is_a_limit=True)) as progress:
        errors = _run_race(study, race, Path(out), options, progress, [*study.notes, *notes, *race.describe()])
    if race.winner is None or race.stop is None:
        raise RunError(f"there is no winner, since no run found a plan: {errors.most_common(1)[0][0]}")

    known = {key: cost for key in study.instances if (cost := best_known(key))}
    reference = known if len(known) == len(study.instances) else None
    return Tuning(
        winner=block_of(race.entrants[race.winner].configuration),
        survivors=[race.score(one, race.raced, reference) for one in race.alive],
        held_out=[race.score(one, race.held_out, reference) for one in race.finalists if race.held_out],
        gap_is_to_best_known=reference is not None,
        runs=race.runs,
        stop=race.stop,
        errors=errors,
    )


def new_race(study: Study, options: RaceOptions) -> Contest:
    """Spaces whose every point is among the samples leave nothing to search for."""
    kind = Race if all(sampler.is_exhausted for sampler in study.samplers) else IteratedRace
    return kind(study, options.hold_out, options.max_runs, study.seed)


def stored_outcomes(folder: Path) -> dict[str, Outcome]:
    """By run id, with the failed runs."""
    parts = Store(folder).scan("runs", ["run_id", *Outcome._fields]) if (folder / MANIFEST).exists() else ()
    return {row.pop("run_id"): Outcome(**row) for part in parts for row in part.to_pylist()}


def _run_race(
    study: Study, race: Contest, folder: Path, options: RaceOptions, progress: SweepProgress, notes: list[str]
) -> Counter[str]:
    """Returns the errors of the race's runs."""
    outcomes: dict[str, Outcome] = {}
    errors: Counter[str] = Counter()
    listed = study

    def keep(run: Run, result: RunResult) -> None:
        outcomes[run.id] = Outcome(result.cost, sum(result.island_work), result.error)

    def list_entrants(contest: Contest) -> None:
        nonlocal listed
        if (grown := _with_entrants(study, contest, stored)).variants != listed.variants:
            dispatcher.extend(listed := grown)

    def complete(runs: list[Run], done: int) -> None:
        if dispatcher.run(runs, len(runs), done, max(race.max_runs, done + len(runs))):
            progress.tell("The race is not over. Run the same command again to go on.")
            raise KeyboardInterrupt

    dispatcher = Dispatcher(study, folder, options, progress, RaceWatcher(keep, race.record))
    with locked(folder), closing(dispatcher):
        finished, stored = finished_runs(folder), _stored_configurations(folder)
        outcomes |= stored_outcomes(folder)
        for note in notes:
            progress.tell(note)
        # All of the study's, needed or not: the writer removes their rows, and a failure must not just vanish.
        if failed := outcomes.keys() - finished:
            list_entrants(_retraced(new_race(study, options), outcomes))
            complete([run for run in listed.runs() if run.id in failed], 0)

        while stage := race.stage():
            if missing := [run for run in stage if run.id not in outcomes]:
                list_entrants(race)
                complete(missing, race.runs + len(stage) - len(missing))
            ended = (outcomes[run.id] for run in stage)
            errors.update(str(one.error).partition("\n")[0] for one in ended if one.cost is None)
            race.advance(outcomes)
            if missing:
                dispatcher.writer.note_race()
            for line in race.news:
                progress.tell(line)
        list_entrants(race)
        dispatcher.writer.note_race()
    return errors


def _retraced(race: Contest, outcomes: Mapping[str, Outcome]) -> Contest:
    """As far as the outcomes reach."""
    while (stage := race.stage()) and all(run.id in outcomes for run in stage):
        race.advance(outcomes)
    return race


def _stored_configurations(folder: Path) -> set[str]:
    parts = Store(folder).scan("runs", ["configuration_id"]) if (folder / MANIFEST).exists() else ()
    return {key for part in parts for key in part["configuration_id"].unique().to_pylist()}


def _with_entrants(study: Study, race: Contest, stored: set[str]) -> Study:
    """The study as the store lists it: what the race has taken up, and what a sweep of the spec has run."""
    entrants = {variant.configuration.id: variant for variant in race.entrants}
    wanted = stored | entrants.keys()
    variants = {one.configuration.id: one for one in study.variants if one.configuration.id in wanted} | entrants
    return replace(study, variants=list(variants.values()), samples=race.samples | study.samples)
