"""How kernels are compiled and where their machine code is kept."""

import hashlib
import os
import re
from collections.abc import Callable
from contextlib import nullcontext
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core.ccallback import CFunc
from numba.core.compiler_lock import global_compiler_lock

from mlls_dist.kernels.helper_compiler import HelperCompiler
from mlls_dist.kernels.turns import turn_at

F = TypeVar("F", bound=Callable[..., Any])

_ROOT = Path(__file__).parent.parent.parent
_IMPORT = re.compile(r"^from (mlls_dist[\w.]*) import (\w+)?", re.MULTILINE)


def kernel(function: F) -> F:
    """Compile on first use and cache on disk. Without numba's runtime, a kernel cannot allocate or count references."""
    return _cached(function, _nrt=False)


def allocating_kernel(function: F) -> F:
    """A kernel that may make arrays. Reference counting makes calls slower, so keep it out of hot loops."""
    return _cached(function, _nrt=True)


def inline(function: F) -> F:
    """A kernel's helper, copied into its callers: passing tuples of arrays costs more than most helpers do."""
    return cast(
        F, _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True, pipeline_class=HelperCompiler)
    )


def subroutine(function: F) -> F:
    """A kernel's helper that is too long to copy. Like an `inline` one, it gets machine code only within a kernel."""
    # Unless it is given, `forceinline` is inherited from the first caller.
    options = {"forceinline": False, "no_cpython_wrapper": True, "pipeline_class": HelperCompiler}
    return cast(F, _compile(function, _nrt=False, **options))


def c_function(function: Callable[..., Any], result: Any, arguments: tuple[Any, ...]) -> Any:
    """A kernel for these numba types, compiled now, with an `address` that C and other compiled code can call."""
    compiled = CFunc(function, (arguments, result), {}, {"error_model": "numpy", "_nrt": False})
    _enable_caching(compiled, function)
    compiled.compile()
    return compiled


def cache_home() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("mlls-dist"))


def _compile(function: F, **options: object) -> Any:
    dispatcher = numba.njit(error_model="numpy", nogil=True, no_cfunc_wrapper=True, **options)(function)
    if not numba.config.DISABLE_JIT:
        # numba would compile a callee, and all that it calls, again for every constant that it is given.
        resolve = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, keywords: resolve(tuple(map(numba.types.unliteral, args)), keywords)
    return dispatcher


def _cached(function: F, **options: bool) -> F:
    dispatcher = _compile(function, **options)
    _enable_caching(dispatcher, function)
    if not numba.config.DISABLE_JIT:
        dispatcher.compile = partial(_compile_in_turn, dispatcher.compile, function)
    return cast(F, dispatcher)


def _compile_in_turn(compile_for: Callable[[Any], Any], function: Callable[..., Any], signature: Any) -> Any:
    folder = _cache_folder(Path(function.__code__.co_filename))
    name = hashlib.sha256(f"{function.__qualname__}{signature}".encode()).hexdigest()[:16]
    # numba's own lock comes first, or two threads could each wait for the other.
    with global_compiler_lock, turn_at(folder / f"{name}.lock") if folder else nullcontext():
        return compile_for(signature)


def _enable_caching(compiled: Any, function: Callable[..., Any]) -> None:
    if not numba.config.DISABLE_JIT and (folder := _cache_folder(Path(function.__code__.co_filename))):
        configured, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = configured


@cache
def _cache_folder(source: Path) -> Path | None:
    """A folder named after the module and all that it imports from us: numba misses edits to callees elsewhere."""
    sources, unread = {}, [source]
    while unread:
        path = unread.pop()
        if path not in sources and path.is_file():
            sources[path] = path.read_text(encoding="utf-8")
            for module, name in _IMPORT.findall(sources[path]):
                stem = _ROOT.joinpath(*module.split("."))
                unread += [stem.with_suffix(".py"), stem / f"{name}.py"]
    digest = hashlib.sha256("".join(sorted(sources.values())).encode()).hexdigest()[:16]
    folder = cache_home() / "kernels" / digest
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None  # a read-only home costs a compilation in each process, and nothing else
    return folder if sources and os.access(folder, os.W_OK) else None
