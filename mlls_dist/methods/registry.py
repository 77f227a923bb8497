"""Finds an algorithm by its built-in name, by an entry point or as `module:Class`."""

import hashlib
import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, reduce
from importlib import import_module, invalidate_caches
from pathlib import Path
from typing import Any

from mlls_dist.errors import InputError, listed, suggestion
from mlls_dist.methods.base import Search, features_of
from mlls_dist.methods.old_names import current_name
from mlls_dist.methods.plugin_source import source_of
from mlls_dist.problem.instance import FEATURES, Instance

ENTRY_POINT_GROUP = "mlls_dist.algorithms"
DEFAULT_ALGORITHM = "auto"
BUILT_IN = {
    "auto": "mlls_dist.solvers.auto:Auto",
    "lagrangian": "mlls_dist.solvers.lagrangian.search:Lagrangian",
    "mip": "mlls_dist.solvers.mip.search:Mip",
    "fix-and-optimize": "mlls_dist.solvers.fix_and_optimize.search:FixAndOptimize",
    "lfl": "mlls_dist.methods.constructive.lfl:LotForLot",
    "sww": "mlls_dist.methods.constructive.sww:SequentialWagnerWhitin",
    "eoq": "mlls_dist.methods.constructive.rules.search:EconomicOrderQuantity",
    "poq": "mlls_dist.methods.constructive.rules.search:PeriodicOrderQuantity",
    "luc": "mlls_dist.methods.constructive.rules.search:LeastUnitCost",
    "ppb": "mlls_dist.methods.constructive.rules.search:PartPeriodBalancing",
    "silver-meal": "mlls_dist.methods.constructive.rules.search:SilverMeal",
    "best-sl": "mlls_dist.methods.constructive.rules.search:BestSingleLevel",
    "bpom": "mlls_dist.methods.constructive.rules.search:BestPeriodOrder",
    "cww": "mlls_dist.methods.constructive.cost_modification.cumulated:CumulativeWagnerWhitin",
    "pcww": "mlls_dist.methods.constructive.cost_modification.cumulated:PartlyCumulativeWagnerWhitin",
    "rcww": "mlls_dist.methods.constructive.cost_modification.sampling:Rcww",
    "stvs": "mlls_dist.methods.constructive.cost_modification.sampling:Stvs",
    "bookbinder-koch": "mlls_dist.methods.constructive.cost_modification.stationary:BookbinderKoch",
    "graves": "mlls_dist.methods.constructive.cost_modification.graves:Graves",
    "heinrich-schneeweiss": "mlls_dist.methods.constructive.cost_modification.stationary:HeinrichSchneeweiss",
    "asmlls": "mlls_dist.methods.constructive.asmlls:Asmlls",
    "ivnd": "mlls_dist.methods.local_search.ivnd:Ivnd",
    "ga": "mlls_dist.methods.population.ga:Ga",
    "hga": "mlls_dist.methods.population.hga:Hga",
    "bga": "mlls_dist.methods.population.ga:Bga",
    "iibga": "mlls_dist.methods.population.ga:Iibga",
    "bpso": "mlls_dist.methods.population.swarm:Bpso",
    "iibpso": "mlls_dist.methods.population.swarm:Iibpso",
    "pso": "mlls_dist.methods.population.swarm:Pso",
    "biwoa": "mlls_dist.methods.population.biwoa:Biwoa",
    "soa": "mlls_dist.methods.population.soa:Soa",
    "aco": "mlls_dist.methods.population.aco:Aco",
    "vns": "mlls_dist.methods.local_search.vns:Vns",
    "single-point": "mlls_dist.methods.local_search.single_point.search:SinglePoint",
    "annealing": "mlls_dist.methods.local_search.single_point.search:Annealing",
    "tempering": "mlls_dist.methods.local_search.single_point.search:Tempering",
}

SearchClass = type[Search[Any]]

_read_sources: dict[str, tuple[Path, bytes]] = {}  # by module: what revisions were made from


def registered() -> Mapping[str, str]:
    """Every known name, with its `module:Class`. A package cannot take a built-in name."""
    from importlib.metadata import entry_points

    plugged_in = {point.name: point.value for point in entry_points(group=ENTRY_POINT_GROUP)}
    return BUILT_IN | {name: target for name, target in plugged_in.items() if name not in BUILT_IN}


def look_for_modules_in(*folders: Path) -> None:
    """Call before naming algorithms. Users' modules that were edited since they were read are imported anew."""
    for folder in folders:
        if (entry := str(folder.resolve())) not in sys.path:
            sys.path.append(entry)  # last, so that a stray `random.py` among a user's files shadows nothing
    if any(not path.is_file() or path.read_bytes() != code for path, code in _read_sources.values()):
        for module in _read_sources.keys() - {"__main__"}:
            # Python's own cache misses an edit within the same second that keeps the size.
            if cached := getattr(sys.modules.pop(module, None), "__cached__", None):
                with suppress(OSError):
                    Path(cached).unlink()
        _read_sources.clear()
        revision_of.cache_clear()
    invalidate_caches()


def name_of(algorithm: str | SearchClass) -> str:
    """What a spec would call it."""
    return f"{algorithm.__module__}:{algorithm.__qualname__}" if isinstance(algorithm, type) else algorithm


def target_of(name: str) -> str:
    if name in BUILT_IN or ":" in name:
        return BUILT_IN.get(name, name)
    names = registered()
    if name not in names:
        raise InputError(f"unknown algorithm {name!r}; {suggestion(name, names)} (your own is named module:Class)")
    return names[name]


def load(target: str) -> SearchClass:
    module, _, attribute = target.partition(":")
    module, attribute = current_name(module, attribute)
    try:
        found: object = reduce(getattr, attribute.split("."), import_module(module))
    except Exception as error:
        missing = isinstance(error, ModuleNotFoundError) and error.name == module.partition(".")[0]
        advice = "; put the module beside the spec or in the current folder, or install it" if missing else ""
        raise InputError(f"cannot load the algorithm {target!r}: {type(error).__name__}: {error}{advice}") from None
    if not (isinstance(found, type) and issubclass(found, Search)):
        raise InputError(f"{target!r} is not an algorithm; derive it from mlls_dist.Search")
    return found


def is_built_in(target: str) -> bool:
    return target in BUILT_IN.values()


def modules_of(target: str) -> list[str]:
    """The user's modules that name the algorithm or define its classes."""
    modules = {
        target.partition(":")[0],
        *(base.__module__ for base in load(target).__mro__ if issubclass(base, Search)),
    }
    return sorted(module for module in modules if not module.startswith("mlls_dist."))


@cache
def revision_of(target: str) -> str:
    """A user's algorithm also counts as revised when its source changes, or a built-in one that it derives from."""
    search = load(target)
    if is_built_in(target):
        return str(search.revision)
    digest = hashlib.sha256(str([getattr(base, "revision", 0) for base in search.__mro__]).encode())
    for source in filter(None, map(source_of, modules_of(target))):
        for module, path in sorted(source.files.items()):
            _read_sources[module] = path, path.read_bytes()
            digest.update(_read_sources[module][1].replace(b"\r\n", b"\n"))
    return f"{search.revision}+{digest.hexdigest()[:10]}"


def check_supported(name: str, search: SearchClass, instance: Instance) -> None:
    if unknown := features_of(search) - FEATURES:
        raise InputError(f"{name} lists the unknown feature {min(unknown)!r}; {suggestion(min(unknown), FEATURES)}")
    if refused := sorted(instance.features - features_of(search)):
        limited = [resource.id for resource in instance.resources if resource.is_limited]
        detail = f" (resources: {listed(limited)})" if "capacity" in refused else ""
        raise InputError(
            f"{name} cannot honour {' and '.join(refused)}, which the instance {instance.name!r} has{detail}; "
            "choose a method that can, or take that out of the instance"
        )
