import time

import click


@click.command("compile")
@click.argument("algorithms", nargs=-1, metavar="[ALGORITHM]...")
def command(algorithms: tuple[str, ...]) -> None:
    """Compile algorithms now, and not at their first use.

    By default, all the built-in ones. It is needed once for each type of processor, and changes no result.
    """
    from mlls_dist.api.compiling import compile_ahead
    from mlls_dist.errors import InputError, counted, suggestion
    from mlls_dist.kernels.cache import cache_home, writable_folder
    from mlls_dist.methods.registry import BUILT_IN

    for name in set(algorithms) - BUILT_IN.keys():
        raise InputError(f"{name!r} is not a built-in algorithm; {suggestion(name, BUILT_IN)}")
    if not (folder := writable_folder()):
        raise InputError(f"{cache_home()} cannot be written; name another folder in NUMBA_CACHE_DIR")
    began, names = time.monotonic(), list(dict.fromkeys(algorithms or BUILT_IN))
    for count, name in enumerate(compile_ahead(names), 1):
        click.echo(f"{time.monotonic() - began:.0f} s: {name} ({count} of {len(names)})", err=True)
    click.echo(f"{counted(len(names), 'algorithm')} ready. Compiled code is kept in {folder}.")
