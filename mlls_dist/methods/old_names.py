"""Where the modules and classes that released checkpoints and stores name are now. Entries are never removed."""

from functools import cache

# An entry for a package also covers what is in it. The longest match counts.
_MODULES = {
    "algorithms": "methods",
    "algorithms.population": "methods.population.members",
    **{
        f"algorithms.{module}": f"{package}.{module}"
        for package, modules in {
            "methods.constructive": ("asmlls", "cost_modification", "lfl", "one_pass", "rules", "sww"),
            "methods.local_search": ("ivnd", "single_point", "vns"),
            "methods.population": ("aco", "biwoa", "ga", "hga", "improvement", "soa", "swarm"),
            "solvers": ("auto", "fix_and_optimize", "lagrangian", "mip"),
        }.items()
        for module in modules
    },
    "kernels.plant": "runs.unpickling",
    "search": "runs",
    "search.steering": "runs.controller",
}
_CLASSES = {("kernels.plant", "Plant"): "Discarded", ("search.steering", "Steering"): "RunController"}


@cache
def current_name(module: str, name: str) -> tuple[str, str]:
    """The module and the name in it. Those that have not changed come back as they are."""
    package, _, inner = module.partition(".")
    matches = [old for old in _MODULES if package == "mlls_dist" and f"{inner}.".startswith(f"{old}.")]
    if not matches:
        return module, name
    old = max(matches, key=len)
    return f"{package}.{_MODULES[old]}{inner.removeprefix(old)}", _CLASSES.get((inner, name), name)
