"""Which configuration wins, by how much, at what time, and whether it is more than noise."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from mlls_dist.analysis import statistics
from mlls_dist.analysis.evidence import MATCH, Evidence
from mlls_dist.analysis.factors import Effect, Family
from mlls_dist.analysis.pages.blocks import brief, p_is
from mlls_dist.analysis.pairs import instances_needed
from mlls_dist.analysis.reference import ROUNDING
from mlls_dist.errors import counted, printable
from mlls_dist.study.lock import doubt_about
from mlls_dist.study.store import specs_in


def extent(evidence: Evidence) -> str:
    configurations, instances = counted(len(evidence.labels), "configuration"), len(evidence.instances)
    return f"{counted(len(evidence.runs), 'run')} of {configurations} on {counted(instances, 'instance')}"


def findings(evidence: Evidence, pairs: pd.DataFrame, families: Sequence[Family]) -> Iterator[str]:
    if not len(evidence.ranked):
        if len(evidence.solved_runs):
            yield "Every instance has a plan that costs nothing, so there are no percentages to compare."
        else:
            yield "No run has found a plan." if len(evidence.runs) else "No run has ended yet."
        return
    leader = evidence.ranked[0]
    tied = int((evidence.mean_gap[evidence.ranked] == evidence.mean_gap[leader]).sum())
    result = f"{_gap(evidence, leader)} over {counted(len(evidence.basis), 'instance')}, at {_time(evidence, leader)}"
    if len(evidence.ranked) == 1:
        yield f"{_name(evidence, leader)} ends {result}."
    elif tied > 1:
        yield f"{tied:,} configurations tie for the lowest cost. The fastest is {_name(evidence, leader)}: {result}."
    else:
        yield f"{_name(evidence, leader)} finds the cheapest plans: {result}."

    rivals = pairs[pairs["first"] == leader].set_index("second")
    if len(evidence.ranked) > tied:
        yield _lead(evidence, rivals, evidence.ranked[tied])
    if len(rivals):
        yield _noise(evidence, rivals)
    yield from _strongest([effect for family in families for effect in family.effects])
    best, known = evidence.instances["best"], evidence.instances["known"]
    if beaten := int((best < known * (1 - MATCH / 100) - ROUNDING).sum()):
        yield f"The study beats the best known cost on {counted(beaten, 'instance')}."


def caveats(evidence: Evidence, pairs: pd.DataFrame) -> Iterator[str]:
    if faults := [fault for store in evidence.stores for fault in store.damage()]:
        yield f"Something is wrong with {counted(len(faults), 'file')} of the results. {printable(faults[0])}."
    if locked := [store for store in evidence.stores if store.is_being_written]:
        yield doubt_about(locked[0].folder) or "The sweep is still running, so all of this may change."
    specs = ((store.manifest, spec) for store in evidence.stores for spec in specs_in(store.manifest))
    for manifest, race in ((manifest, spec["race"]) for manifest, spec in specs if "race" in spec):
        winners = [one["label"] for one in manifest["configurations"] if one["id"] == race.get("winner")]
        outcome = f'which "{printable(winners[0])}" won' if winners else "which has no winner so far"
        yield (
            f"These runs come from a race, {outcome}. A configuration that it dropped has none on the later instances. "
            "Survivors were picked on these same runs, which flatters them."
        )
    planned, unsolved = int(evidence.planned.sum()), int(evidence.unsolved.sum())
    if missing := planned - len(evidence.runs):
        yield f"Missing: {missing:,} of {counted(planned, 'run')}."
    if unsolved:
        own = int(evidence.unsolved[evidence.order[0]].sum()) if len(evidence.ranked) else 0
        among = f", {own:,} of them the leader's" if own else ""
        yield f"{counted(unsolved, 'run')} failed or found no feasible plan{among}. Means leave them out."
    if len(evidence.ranked):
        yield from _left_out(evidence, pairs[pairs["first"] == evidence.ranked[0]])
    if _has_copies(evidence):
        yield (
            f"An instance and its scaled copies count as one in means and tests, so these {len(evidence.instances):,} "
            f"count as {evidence.origins.max() + 1:,}. Each copy has its own reference for the gap."
        )
    if evidence.unshared:
        yield f"Left out: {counted(evidence.unshared, 'instance')} that not every configuration was given."
    if evidence.outside_spec:
        yield f"Left out: {counted(evidence.outside_spec, 'stored run')} that the spec no longer asks for."


def _has_copies(evidence: Evidence) -> bool:
    return bool(evidence.origins.max() + 1 < len(evidence.origins))


def _left_out(evidence: Evidence, rivals: pd.DataFrame) -> Iterator[str]:
    if unranked := len(evidence.labels) - len(evidence.ranked):
        yield f"Not ranked, for want of results on the leader's instances: {counted(unranked, 'configuration')}."
    if len(ahead := rivals[rivals["behind"] < 0]):
        best = ahead.nsmallest(1, "behind").to_dict("records")[0]
        yield (
            f"Of those, {_name(evidence, best['second'])} is {brief(-best['behind'])} points ahead of the leader on "
            f"the {counted(best['instances'], 'instance')} that they share."
        )
    if free := int((evidence.instances["best"] == 0).sum()):
        yield f"Percentages leave out {counted(free, 'instance')} with a plan that costs nothing."


def _lead(evidence: Evidence, rivals: pd.DataFrame, second: int) -> str:
    behind, margin = rivals["behind"][second], rivals["margin"][second]
    interval = f" (95% interval {brief(behind - margin)} to {brief(behind + margin)})" if margin > 0 else ""
    text = f"Next is {_name(evidence, second)}, {brief(behind)} percentage points behind{interval}"
    last = evidence.ranked[-1]
    tail = f" The last is {brief(rivals['behind'][last])} points behind." if last != second else ""
    return f"{text}, at {_time(evidence, second)}.{tail}"


def _noise(evidence: Evidence, rivals: pd.DataFrame) -> str:
    if not (rivals["wins"] + rivals["losses"]).any():
        return "They tie on every instance, so there is nothing to test."
    if (have := int(rivals["instances"].max())) < (needed := instances_needed(evidence)):
        others = "Repetitions" + " and scaled copies" * _has_copies(evidence)
        return (
            f"With {counted(have, 'instance')}, no test can tell this from noise: comparing "
            f"{len(evidence.scored):,} configurations takes at least {needed}. {others} do not count as instances."
        )
    beaten = rivals["differs"] & (rivals["effect"] > 0)
    test = "Wilcoxon" if len(evidence.scored) == 2 else "Wilcoxon with Holm's correction"
    if beaten.all():
        return f"The lead is more than noise ({test}, {p_is(rivals['holm'].max())})."
    # Where even a loss on every instance that differs would not be significant, the test says nothing.
    differing = rivals["wins"] + rivals["losses"]
    is_untested = ~beaten & (differing > 0) & (differing < needed)
    if beaten.any():
        text = (
            f"The lead is more than noise over {beaten.sum():,} of the other {len(rivals):,} ({test}, 5% level), "
            f"but not over the remaining {(~beaten).sum():,}."
        )
    else:
        text = f"The lead may be noise: it is significant over no other configuration ({test}, 5% level)."
    if is_untested.any():
        text += f" For {is_untested.sum():,} of them, too few instances differ for a test, which needs {needed}."
    # Holm's correction guards against claiming a difference. For claiming none, it would err on the wrong side.
    is_level = ~beaten & ~is_untested & (rivals["p"] >= statistics.ALPHA)
    peers = np.array([evidence.ranked[0], *(c for c in rivals.index[is_level] if evidence.is_complete[c])])
    fastest = peers[evidence.mean_seconds[peers].argmin()]
    if beaten.any() and evidence.mean_seconds[fastest] < 0.9 * evidence.mean_seconds[peers[0]]:
        text += (
            f" The fastest that is not shown to be worse is {_name(evidence, fastest)}: "
            f"{_gap(evidence, fastest)}, at {_time(evidence, fastest)}."
        )
    return text


def _strongest(effects: Sequence[Effect]) -> Iterator[str]:
    """Of several settings, the one that moves the gap most, among those whose effect is more than noise."""
    for effect in sorted(effects, key=lambda one: -one.strength) if len(effects) > 1 else []:
        outcome = statistics.friedman(effect.gap) if effect.gap.shape[1] >= statistics.FEWEST_INSTANCES else None
        if outcome and outcome.p * len(effects) < statistics.ALPHA:
            means = effect.gap.mean(axis=1)
            low, high = (f"{brief(means[at])}% at {effect.texts[at]}" for at in (means.argmin(), means.argmax()))
            yield printable(f"For {effect.algorithm}, {effect.factor} matters most: the gap runs from {low} to {high}.")
            return


def _name(evidence: Evidence, configuration: int) -> str:
    return f'"{printable(evidence.labels[configuration])}"'


def _gap(evidence: Evidence, configuration: int) -> str:
    gap = evidence.mean_gap[configuration]
    side = "level with" if abs(gap) <= MATCH else f"{brief(abs(gap))}% {'above' if gap > 0 else 'below'}"
    return f"{side} the {evidence.reference_name}"


def _time(evidence: Evidence, configuration: int) -> str:
    return f"{brief(evidence.mean_seconds[configuration])} s a run"
