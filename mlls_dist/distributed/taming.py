"""What keeps Ray from printing, reporting and taking over the process, whether we start it or join it."""

import logging
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager, nullcontext
from pathlib import Path
from typing import Any
from unittest.mock import patch

QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # else, under `uv run`, Ray uploads the working folder
    "RAY_DISABLE_FAILURE_SIGNAL_HANDLER": "1",  # it turns SIGTERM into an abort
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
OPTIONS: dict[str, Any] = {"logging_level": logging.CRITICAL, "log_to_driver": False}


def has_tokens() -> bool:
    """From Ray 2.52 on."""
    from ray import _raylet

    return hasattr(_raylet, "AuthenticationTokenLoader")


def reload_token() -> None:
    """Ray keeps the first token and mode that a process saw."""
    if has_tokens():
        from ray._raylet import AuthenticationTokenLoader, Config  # type: ignore[attr-defined]

        Config.initialize("")
        AuthenticationTokenLoader.instance().reset_cache()


@contextmanager
def undisturbed() -> Iterator[None]:
    """Keeps Ray from taking over SIGTERM, and from printing: its C++ writes to the descriptor itself."""
    from ray._private import utils, worker

    stderr = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), 2)
        with (
            patch.object(utils, "set_sigterm_handler", lambda _: None),
            # This thread would tell of every lost worker on standard output, which is for our results.
            patch.object(worker, "listen_error_messages", lambda *_: None),
            patch.object(worker, "connect", _away_from_other_copies(worker.connect)),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore")
            yield
    finally:
        os.dup2(stderr, 2)
        os.close(stderr)


def _away_from_other_copies(connect: Callable[..., None]) -> Callable[..., None]:
    """Ray puts the current folder first on its workers' path. In a clone, they would not run the installed package."""
    ours, here = Path(__file__).resolve().parents[1], Path("mlls_dist")

    def connect_from_elsewhere(*arguments: Any, **options: Any) -> None:
        with chdir(ours.parent) if here.is_dir() and here.resolve() != ours else nullcontext():
            connect(*arguments, **options)

    return connect_from_elsewhere
