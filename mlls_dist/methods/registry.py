"""Finds an algorithm by its built-in name, by an entry point or as `module:Class`."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, reduce
from importlib import import_module
from itertools import compress
from pathlib import Path
from types import FunctionType
from typing import Any

from mlls_dist.errors import InputError, listed, suggestion
from mlls_dist.methods.base import Search, features_of
from mlls_dist.methods.old_names import current_name
from mlls_dist.methods.plugins import definitions, importing, places
from mlls_dist.methods.plugins.bundle import Bundle, install, uninstall
from mlls_dist.methods.plugins.code import Code, read_code
from mlls_dist.methods.plugins.source import file_of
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
    "external": "mlls_dist.methods.external.search:External",
}

SearchClass = type[Search[Any]]

_given: dict[str, SearchClass] = {}  # by target: classes that no import leads to
_received: dict[str, Code] = {}  # those of them that came in a bundle, and keep its revision


def registered() -> Mapping[str, str]:
    """Every known name, with its `module:Class`. A package cannot take a built-in name."""
    from importlib.metadata import entry_points

    plugged_in = {point.name: point.value for point in entry_points(group=ENTRY_POINT_GROUP)}
    return BUILT_IN | {name: target for name, target in plugged_in.items() if name not in BUILT_IN}


def look_for_modules(spec_folder: Path | None = None, *, here: bool = True) -> None:
    """Call before naming algorithms. They are looked for in the spec's folder, and in the current one if `here`.

    Users' modules are imported anew if they were edited, or if their names now lead elsewhere.
    """
    places.look_in([spec_folder] if spec_folder else [], [Path()] if here else [])
    importing.refresh()
    code_of.cache_clear()


def name_of(algorithm: str | SearchClass) -> str:
    """What a spec would call it. A class that its name does not lead to gets a mark of its content added."""
    if not isinstance(algorithm, type):
        return algorithm
    name = f"{algorithm.__module__}:{algorithm.__qualname__}"
    if not issubclass(algorithm, Search) or _is_found_by_name(algorithm):
        return name
    name += f"@{definitions.Definitions(algorithm).digest[:6]}"
    _given[name] = algorithm
    return name


def _is_found_by_name(search: SearchClass) -> bool:
    """One from a file that has since been edited is too, and runs as it is now."""
    if search.__module__ == "__main__":
        return getattr(sys.modules["__main__"], search.__qualname__, None) is search
    homes = {one.__globals__.get("__file__") for one in vars(search).values() if isinstance(one, FunctionType)}
    if "<locals>" in search.__qualname__ or not (
        search.__module__.startswith("mlls_dist.") or file_of(search.__module__)
    ):
        return False
    if definitions.is_importable(search):
        return True
    module = sys.modules.get(search.__module__)
    is_named = module is None or hasattr(module, search.__qualname__.partition(".")[0])
    return is_named and str(file_of(search.__module__)) in homes


@contextmanager
def running(bundles: Sequence[Bundle]) -> Iterator[None]:
    """Within this, the bundles' algorithms are the code that these hold, whatever else has their names."""
    by_value = [bundle for bundle in bundles if bundle.definitions]
    importing.forget([name for bundle in bundles for name in bundle.modules])
    try:
        with importing.users_imports():
            for bundle in bundles:
                install(bundle)
            for bundle in by_value:
                _given[bundle.target] = definitions.receive(bundle.revision, bundle.definitions or b"")
                _received[bundle.target] = Code(bundle.revision, {})
            yield
    finally:
        uninstall()
        for bundle in by_value:
            _given.pop(bundle.target, None)
        _received.clear()
        code_of.cache_clear()


def target_of(name: str) -> str:
    if name in BUILT_IN or ":" in name:
        return BUILT_IN.get(name, name)
    names = registered()
    if name not in names:
        raise InputError(f"unknown algorithm {name!r}; {suggestion(name, names)} (your own is named module:Class)")
    return names[name]


def load(target: str) -> SearchClass:
    if target in _given:
        return _given[target]
    module, _, attribute = target.partition(":")
    module, attribute = current_name(module, attribute)
    try:
        home = import_module(module) if module.startswith("mlls_dist.") else importing.import_users(module)
        found: object = reduce(getattr, attribute.split("."), home)
    except Exception as error:
        missing = isinstance(error, ModuleNotFoundError) and error.name == module.partition(".")[0]
        advice = "; put the module beside the spec or in the current folder, or install it" if missing else ""
        raise InputError(f"cannot load the algorithm {target!r}: {type(error).__name__}: {error}{advice}") from None
    if not (isinstance(found, type) and issubclass(found, Search)):
        raise InputError(f"{target!r} is not an algorithm; derive it from mlls_dist.Search")
    return found


def is_built_in(target: str) -> bool:
    return target in BUILT_IN.values()


@cache
def code_of(target: str) -> Code | None:
    """None for a built-in algorithm."""
    if is_built_in(target):
        return None
    if target in _received:
        return _received[target]
    if target not in _given:
        module = target.partition(":")[0]
        importing.make_way_for(module)
        if module != "__main__" and not module.startswith("mlls_dist."):
            importing.forget_if_edited(module, load(target)._mlls_defined_at)
    code = read_code(target, load(target))
    if "numba" in code.libraries:
        from mlls_dist.methods.plugins.numba_cache import bind_to_revision

        bind_to_revision(code)
    return code


def revision_of(target: str) -> str:
    code = code_of(target)
    return code.revision if code else str(load(target).revision)


def check_supported(name: str, search: SearchClass, instance: Instance) -> None:
    if unknown := features_of(search) - FEATURES:
        raise InputError(f"{name} lists the unknown feature {min(unknown)!r}; {suggestion(min(unknown), FEATURES)}")
    if refused := sorted(instance.features - features_of(search)):
        holders = {"resources": [resource.id for resource in instance.resources if resource.is_limited]}
        holders = holders if "capacity" in refused else {}
        for rule in ("min_lot", "lot_multiple"):
            if rule.replace("_", " ") in refused:
                holders[rule] = list(compress(instance.items, getattr(instance, rule)))
        detail = "".join(f" ({what}: {listed(ids)})" for what, ids in holders.items())
        raise InputError(
            f"{name} cannot honour {' and '.join(refused)}, which the instance {instance.name!r} has{detail}; "
            "choose a method that can, such as auto, or take that out of the instance"
        )
