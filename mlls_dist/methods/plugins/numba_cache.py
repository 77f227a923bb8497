"""Keeps the machine code of users' `njit(cache=True)` functions in a folder named after all the source behind them.

numba looks only at the function's own file, and would run old code after an edit to a helper in another.
"""

import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

from numba.core import caching
from numba.core.dispatcher import Dispatcher

from mlls_dist.kernels.cache import cache_home, processor
from mlls_dist.methods.plugins import importing
from mlls_dist.methods.plugins.code import Code
from mlls_dist.methods.plugins.places import digest_of, is_library
from mlls_dist.methods.plugins.source import sources_of
from mlls_dist.version import code_version

# Of all that was carried to this process, data included: numba freezes the arrays that a module has read.
carried_digest = hashlib.sha256()
_binding_to: list[str] = []


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file, self._line = file, function.__code__.co_firstlineno
        digest = carried_digest.copy()
        digest.update("".join(_binding_to).encode())
        digest.update(f"{code_version()} {processor()} {function.__module__} {digest_of(Path(file))}".encode())
        if function.__module__ not in importing.carried:
            for _, path in sorted(sources_of([function.__module__]).modules.items()):
                digest.update(digest_of(path).encode())
        self._folder = cache_home() / "plugins" / digest.hexdigest()[:16]

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return str(self._line)

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> Self | None:
        top = str(function.__module__).partition(".")[0]
        if not Path(file).is_file() or (is_library(Path(file)) and top not in importing.in_use):
            return None
        locator = cls(function, file)
        try:
            locator.ensure_cache_path()
        except OSError:  # a read-only home
            locator._folder = Path(file).parent / "__pycache__" / locator._folder.name
        return locator


def bind_to_revision(code: Code) -> None:
    """For functions whose cache was chosen too early: in the user's own import, or before their data was known."""
    has_data = len(code.files) > len(code.modules)
    values = [value for name in code.modules if name in sys.modules for value in vars(sys.modules[name]).values()]
    for function in values:
        is_cached = isinstance(function, Dispatcher) and isinstance(vars(function)["_cache"], caching.FunctionCache)
        if not is_cached or function.py_func.__module__ not in code.modules or hasattr(function, "_mlls_is_bound"):
            continue
        function._mlls_is_bound = True
        if (has_data and not importing.carried) or not isinstance(function._cache._impl.locator, _Locator):
            _binding_to.append(code.revision)
            try:
                with importing.users_imports():
                    function.enable_caching()
            finally:
                _binding_to.clear()
            if any(function.stats.cache_hits.values()):
                function.recompile()


def _or_a_miss(method: Callable[..., Any], miss: Callable[[], Any]) -> Callable[..., Any]:
    def guarded(*arguments: Any) -> Any:
        try:
            return method(*arguments)
        except Exception:  # an empty or damaged file, or a full disk
            return miss()

    return guarded


_GUARDED: list[tuple[type, str, Callable[[], Any]]] = [
    (caching.IndexDataCacheFile, "_load_index", dict),
    (caching.Cache, "_load_overload", type(None)),
    (caching.Cache, "_save_overload", type(None)),
]
_PLAIN = {name: getattr(owner, name) for owner, name, _ in _GUARDED}


def switch_on() -> None:
    caching.CacheImpl._locator_classes.insert(0, _Locator)
    for owner, name, miss in _GUARDED:
        setattr(owner, name, _or_a_miss(_PLAIN[name], miss))


def switch_off() -> None:
    caching.CacheImpl._locator_classes.remove(_Locator)
    for owner, name, _ in _GUARDED * (_Locator not in caching.CacheImpl._locator_classes):
        setattr(owner, name, _PLAIN[name])
