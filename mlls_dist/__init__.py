"""Multi-level lot sizing on a laptop or a Ray cluster. The names in `__all__` are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING

from mlls_dist.version import __version__ as __version__

if TYPE_CHECKING:
    from mlls_dist.analysis.report import report
    from mlls_dist.analysis.results import load_results
    from mlls_dist.api.merge import merge
    from mlls_dist.api.solution import Solution
    from mlls_dist.api.solve import solve
    from mlls_dist.api.sweep import sweep
    from mlls_dist.api.tune import tune
    from mlls_dist.errors import InputError, RunError
    from mlls_dist.evaluator.evaluator import Evaluator
    from mlls_dist.formats.sources import read_instance
    from mlls_dist.methods.base import Params, Search
    from mlls_dist.problem.instance import Instance, Resource

__all__ = [
    "Evaluator",
    "InputError",
    "Instance",
    "Params",
    "Resource",
    "RunError",
    "Search",
    "Solution",
    "load_results",
    "merge",
    "read_instance",
    "report",
    "solve",
    "sweep",
    "tune",
]

# Imported on first use, so that `--help` does not wait for numba, pandas and Ray.
_HOMES = {
    "Evaluator": "evaluator.evaluator",
    "InputError": "errors",
    "Instance": "problem.instance",
    "Params": "methods.base",
    "Resource": "problem.instance",
    "RunError": "errors",
    "Search": "methods.base",
    "Solution": "api.solution",
    "load_results": "analysis.results",
    "merge": "api.merge",
    "read_instance": "formats.sources",
    "report": "analysis.report",
    "solve": "api.solve",
    "sweep": "api.sweep",
    "tune": "api.tune",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
