"""The `mlls-dist` command. Its modules import the library inside their functions, so that `--help` is instant."""

import faulthandler
import pkgutil
import signal
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

import click

from mlls_dist.errors import BoundWarning, InputError, RunError
from mlls_dist.version import __version__

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


@contextmanager
def _plain_warnings() -> Iterator[None]:
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if category is BoundWarning:
            click.echo(f"Warning: {message}", err=True)
        else:
            usual(message, category, *place, **more)

    warnings.showwarning = show
    try:
        yield
    finally:
        warnings.showwarning = usual


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(AttributeError, OSError, RuntimeError, ValueError):  # a standard error that is no file
            faulthandler.enable()  # a crash in a user's algorithm names its signal and line
        try:
            with _plain_warnings():
                return super().invoke(ctx)
        except (InputError, RunError) as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(INTERRUPTED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="mlls-dist")
def main() -> None:
    """Multi-level lot sizing: when, and how much, to make of every item in a bill of materials.

    \b
    One plan:  mlls-dist solve example:weed-9x15
    A study:   mlls-dist init study.toml && mlls-dist sweep study.toml --out results
    """


for module in pkgutil.iter_modules(__path__):
    if command := getattr(import_module(f"{__name__}.{module.name}"), "command", None):
        main.add_command(command)
