"""A Ray for one command on one machine.

Left to itself, Ray listens on every interface, reports usage and asks the cloud providers' metadata addresses where
it is running. Here it does none of that.
"""

import os
import secrets
import subprocess
import tempfile
from contextlib import ExitStack, suppress
from typing import Any
from unittest.mock import patch

import psutil

from mlls_dist.distributed.cpus import allowed_cpus
from mlls_dist.distributed.taming import OPTIONS, has_tokens, reload_token, undisturbed
from mlls_dist.errors import InputError, RunError

MAX_TEMP_PATH = 24  # Ray adds to it, and a socket's path ends at 107 bytes
SAFE_FROM = (2, 52)
# The first is what probes the metadata addresses, and no setting stops it. The monitors only slow the start.
_NOT_STARTED = ("start_api_server", "start_monitor", "start_log_monitor")


def usable_cpus() -> int:
    """Ray knows a container's quota, but not `taskset`."""
    from ray._private.utils import get_num_cpus

    return max(1, min(allowed_cpus(), int(get_num_cpus(override_docker_cpu_warning=True))))


def start_private(workers: int, stack: ExitStack) -> None:
    import ray
    from ray._private import ray_constants
    from ray._private.node import Node

    _check_can_be_private()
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
    reload_token()
    janitors: list[subprocess.Popen[bytes]] = []
    stack.callback(_stop_private, janitors)
    nothing: dict[str, Any] = dict.fromkeys(_NOT_STARTED, lambda *_, **__: None)
    with patch.multiple(Node, **nothing), undisturbed():
        try:
            ray.init(
                address="local",
                num_cpus=workers,
                num_gpus=0,
                include_dashboard=False,
                object_store_memory=1 << 29,
                _temp_dir=folder,
                **OPTIONS,
            )
        except Exception as error:
            raise RunError(f"Ray did not start: {error}") from None
        finally:
            janitors.append(_start_janitor(folder))


def _check_can_be_private() -> None:
    import ray
    from ray._private import ray_constants
    from ray._private.node import Node

    is_new_enough = has_tokens() and tuple(map(int, ray.__version__.split(".")[:2])) >= SAFE_FROM
    can_be_tamed = hasattr(ray_constants, "ENABLE_RAY_CLUSTER") and all(hasattr(Node, name) for name in _NOT_STARTED)
    if not (is_new_enough and can_be_tamed):
        other = "an earlier Ray" if is_new_enough else f"Ray {'.'.join(map(str, SAFE_FROM))} or later"
        raise InputError(
            f"Ray {ray.__version__} cannot be started so that only this command can use it; "
            f"join a cluster with --address, or install {other}"
        )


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


def _stop_private(janitors: list[subprocess.Popen[bytes]]) -> None:
    import ray
    from ray._private.node import Node

    # Nothing in this Ray is worth the second that a graceful end takes.
    kill_all = Node.kill_all_processes
    with patch.object(Node, "kill_all_processes", lambda node, **_: kill_all(node, False, False, wait=True)):
        ray.shutdown()
    for janitor in janitors:
        janitor.communicate()
