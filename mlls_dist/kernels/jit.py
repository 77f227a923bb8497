"""How kernels are compiled."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.core.ccallback import CFunc
from numba.core.compiler_lock import global_compiler_lock

from mlls_dist.garbage import without_collection
from mlls_dist.kernels.cache import KernelCache
from mlls_dist.kernels.compiler import HelperCompiler, KernelCompiler

F = TypeVar("F", bound=Callable[..., Any])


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
    return cast(F, _compile(function, _nrt=False, no_cpython_wrapper=True, pipeline_class=HelperCompiler))


def c_function(function: Callable[..., Any], result: Any, arguments: tuple[Any, ...]) -> Any:
    """A kernel for these numba types, compiled now, with an `address` that C and other compiled code can call."""
    options = {"error_model": "numpy", "_nrt": False}
    compiled: Any = CFunc(function, (arguments, result), {}, options, pipeline_class=KernelCompiler)
    compiled._cache = KernelCache(function)
    with _compiling(compiled._cache, arguments):
        compiled.compile()
    return compiled


def _compile(function: F, **options: object) -> Any:
    options.setdefault("forceinline", False)  # or it is inherited from the first caller
    dispatcher = numba.njit(error_model="numpy", nogil=True, no_cfunc_wrapper=True, **options)(function)
    if not numba.config.DISABLE_JIT:
        # numba would compile a callee, and all that it calls, again for every constant that it is given.
        resolve = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, keywords: resolve(tuple(map(numba.types.unliteral, args)), keywords)
    return dispatcher


def _cached(function: F, **options: bool) -> F:
    dispatcher = _compile(function, pipeline_class=KernelCompiler, **options)
    if not numba.config.DISABLE_JIT:
        dispatcher._cache = KernelCache(function)
        dispatcher.compile = partial(_compile_in_turn, dispatcher.compile, dispatcher._cache)
    return cast(F, dispatcher)


def _compile_in_turn(compile_for: Callable[[Any], Any], cache: KernelCache, signature: Any) -> Any:
    with _compiling(cache, signature):
        return compile_for(signature)


@contextmanager
def _compiling(cache: KernelCache, signature: Any) -> Iterator[None]:
    # numba's own lock comes first, or two threads could each wait for the other.
    # The compiler makes millions of objects, and collecting would take a tenth of its time.
    with global_compiler_lock, cache.turn(signature), without_collection():
        yield
