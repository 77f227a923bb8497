"""Starts a private Ray, or joins a cluster, quietly.

Left to itself, Ray listens on every interface, reports usage and asks the cloud providers' metadata addresses where
it is running. Here it does none of that. Ray reads some settings as it is imported, so it is imported late.
"""

import logging
import os
import secrets
import socket
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch
from urllib.parse import urlsplit

import psutil

from mlls_dist.errors import InputError, RunError

CONNECT_SECONDS = 5
MAX_TEMP_PATH = 24  # Ray adds to it, and a socket's path ends at 107 bytes

_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # else, under `uv run`, Ray uploads the working folder
    "RAY_DISABLE_FAILURE_SIGNAL_HANDLER": "1",  # it turns SIGTERM into an abort
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
_OPTIONS: dict[str, Any] = {"logging_level": logging.CRITICAL, "log_to_driver": False}


@contextmanager
def ray_session(address: str | None, workers: int | None, most_useful: int) -> Iterator[int | None]:
    """Yields how many workers to run, or None for one on every CPU that the cluster has or gains."""
    with ExitStack() as stack:
        stack.enter_context(patch.dict(os.environ, _QUIET))
        import ray

        if ray.is_initialized():  # the caller's own, which is theirs to end
            if address:
                raise InputError("this process is connected to Ray already; leave out the address to use that cluster")
        elif address:
            stack.callback(ray.shutdown)
            _join(address)
        else:
            workers = min(workers or _usable_cpus(), most_useful)
            _start_private(workers, stack)
        yield workers


def _usable_cpus() -> int:
    """Ray knows a container's quota, but not `taskset`."""
    from ray._private.utils import get_num_cpus

    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(allowed, int(get_num_cpus(override_docker_cpu_warning=True))))


def _start_private(workers: int, stack: ExitStack) -> None:
    import ray
    from ray._private import ray_constants
    from ray._private.node import Node

    usual = tempfile.gettempdir()
    folder = stack.enter_context(
        tempfile.TemporaryDirectory(
            prefix="mlls-", dir=usual if len(usual) <= MAX_TEMP_PATH else "/tmp", ignore_cleanup_errors=True
        )
    )
    # A token for this start alone, which never touches the disk.
    private = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
    stack.enter_context(patch.dict(os.environ, private | {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}))
    stack.enter_context(patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False))  # loopback only
    _reload_token()
    janitors: list[subprocess.Popen[bytes]] = []
    stack.callback(_stop_private, janitors)
    # The API server is what probes the metadata addresses, and no setting stops it. The monitors only slow the start.
    with (
        patch.object(Node, "start_api_server", lambda *_, **__: None),
        patch.object(Node, "start_monitor", lambda *_, **__: None),
        patch.object(Node, "start_log_monitor", lambda *_, **__: None),
        _undisturbed(),
    ):
        try:
            ray.init(
                address="local",
                num_cpus=workers,
                num_gpus=0,
                include_dashboard=False,
                object_store_memory=1 << 29,
                _temp_dir=folder,
                **_OPTIONS,
            )
        except Exception as error:
            raise RunError(f"Ray did not start: {error}") from None
        finally:
            janitors.append(_start_janitor(folder))


def _start_janitor(folder: str) -> subprocess.Popen[bytes]:
    """Clears up when its input closes, so also if this process is killed. Ray's agents would linger for a minute."""
    agents = []
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            is_agent = any(word.endswith(("Agent", "agent.py", "agent/main.py")) for word in process.cmdline())
            if is_agent and (parent := process.parent()) and folder in " ".join(parent.cmdline()):
                agents.append(str(process.pid))
    script = 'read _; kill -9 "$@"; rm -rf "$0" || { sleep 1; rm -rf "$0"; }'
    return subprocess.Popen(
        ["/bin/sh", "-c", script, folder, *agents],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


def _reload_token() -> None:
    """Ray keeps the first token and mode that a process saw."""
    from ray._raylet import AuthenticationTokenLoader, Config  # type: ignore[attr-defined]

    Config.initialize("")
    AuthenticationTokenLoader.instance().reset_cache()


def _stop_private(janitors: list[subprocess.Popen[bytes]]) -> None:
    import ray
    from ray._private.node import Node

    # Nothing in this Ray is worth the second that a graceful end takes.
    kill_all = Node.kill_all_processes
    with patch.object(Node, "kill_all_processes", lambda node, **_: kill_all(node, False, False, wait=True)):
        ray.shutdown()
    for janitor in janitors:
        janitor.communicate()


def _join(address: str) -> None:
    import ray
    from ray._private import ray_constants
    from ray.exceptions import AuthenticationError

    if address != "auto":
        _check_reachable(address)
    _reload_token()
    try:
        with _undisturbed(), patch.object(ray_constants, "NUM_REDIS_GET_RETRIES", 2):
            ray.init(address=address, **_OPTIONS)
    except AuthenticationError:
        given = (
            os.environ.keys() & {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"}
            or Path("~/.ray/auth_token").expanduser().exists()
        )
        raise InputError(
            f"{address}: the cluster's token is {'not the one given' if given else 'missing'}; "
            "put it in RAY_AUTH_TOKEN, or in a file named by RAY_AUTH_TOKEN_PATH"
        ) from None
    except Exception as error:
        reason = " ".join(str(error.__cause__ or error).split())
        advice = (
            "install the cluster's versions of Ray and Python here"
            if "version mismatch" in reason.lower()
            else "give the head's HOST:PORT, and run this on one of the cluster's nodes"
        )
        raise InputError(f"{address}: cannot join this Ray cluster ({reason:.400}); {advice}") from None


def _check_reachable(address: str) -> None:
    """Ray itself keeps trying for minutes."""
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        host, port = parts.hostname, parts.port
    except ValueError:
        host = port = None
    if not host or not port:
        raise InputError(f"{address}: this is no address; give the head's HOST:PORT, or auto on a node of the cluster")
    try:
        socket.create_connection((host, port), CONNECT_SECONDS).close()
    except (OSError, UnicodeError) as error:
        raise InputError(f"{address}: nothing answers there ({error}); check that the head node is running") from None


@contextmanager
def _undisturbed() -> Iterator[None]:
    """Keeps Ray from taking over SIGTERM, and from printing: its C++ writes to the descriptor itself."""
    from ray._private import utils

    stderr = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), 2)
        with patch.object(utils, "set_sigterm_handler", lambda _: None), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        os.dup2(stderr, 2)
        os.close(stderr)
