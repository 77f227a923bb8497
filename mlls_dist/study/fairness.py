"""Whether a study gives every run the same budget, as a race needs."""

from mlls_dist.errors import InputError
from mlls_dist.runs.configuration import Configuration
from mlls_dist.study.study import Study


def check_equal_budgets(study: Study) -> list[str]:
    """Returns notes on the ways in which equal budgets may still be unequal."""
    first = study.variants[0]
    for dimension in (one for sampler in study.samplers for one in sampler.space.sampled if one.size > 1):
        divides_work = dimension.key == "islands.count" and first.configuration.budget.max_work
        if divides_work or dimension.key.startswith("budget."):
            advice = ", or set time_limit in place of max_work, which is for each island" if divides_work else ""
            raise InputError(f"a race needs equal budgets; take {dimension.key} out of the space{advice}")
    for label, configuration in study.variants:
        if configuration.budget.max_work is None and configuration.budget.time_limit is None:
            raise InputError(
                f"{label!r} has no budget, so it could win just by searching longer; "
                "set max_work or time_limit under [budget]"
            )
        if _budget(configuration) != _budget(first.configuration):
            is_per_island = configuration.islands.count != first.configuration.islands.count
            raise InputError(
                f"a race needs equal budgets, but {first.label!r} has {_budget(first.configuration)} and {label!r} has "
                f"{_budget(configuration)}; set one [budget] for all"
                + (", or, as max_work is for each island, divide it by the block's islands" if is_per_island else "")
            )
    configurations = [configuration for _, configuration in study.variants]
    if first.configuration.budget.time_limit is None:
        are_mixed = len({method.target for one in configurations for method in one.methods}) > 1
        return ["A unit of work takes longer in some algorithms than in others; time_limit evens that out."] * are_mixed
    notes = ["With a time limit, a race in a new folder may end differently; with max_work alone it cannot."]
    if len({one.islands.count for one in configurations}) > 1:
        notes.append("In the same time, a run with more islands uses more workers.")
    return notes


def _budget(configuration: Configuration) -> str:
    budget = configuration.budget
    limits = (
        budget.max_work and f"{budget.max_work * configuration.islands.count:,} units of work",
        budget.time_limit and f"{budget.time_limit} s",
        budget.target_cost is not None and f"a target cost of {budget.target_cost}",
    )
    return " or ".join(str(limit) for limit in limits if limit)
