"""Ray's head, and the driver's own node. Without either, Ray ends the driver's process with no word of why."""

import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

CONNECT_SECONDS = 2.0
RAY_IS_GONE = (
    "Ray's head node has died, or its node on this machine has. "
    "Saved results are intact; run the same command again to go on"
)
_LAST_WORD = """
import socket, sys
sys.stdin.read()
try:
    for host, port in zip(sys.argv[2::2], sys.argv[3::2]):
        socket.create_connection((host, port), 2).close()
except OSError:
    sys.exit(sys.argv[1])
"""


def host_and_port(address: str) -> tuple[str, int] | None:
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        return (parts.hostname, parts.port) if parts.hostname and parts.port else None
    except ValueError:
        return None


def lifelines() -> list[tuple[str, int]]:
    """Those that answer now. A client has none."""
    import ray

    node: Any = ray._private.worker.global_worker.node
    places = (host_and_port(node.gcs_address), (node.node_ip_address, node.node_manager_port)) if node else ()
    return list(filter(answers, filter(None, places)))


def answers(place: tuple[str, int]) -> bool:
    try:
        socket.create_connection(place, CONNECT_SECONDS).close()
    except OSError:
        return False
    return True


@contextmanager
def leaving_a_last_word() -> Iterator[None]:
    """If Ray ends this process before it has noticed, another one says why."""
    places = (str(part) for place in lifelines() for part in place)
    command = [sys.executable, "-I", "-S", "-c", _LAST_WORD, f"Error: {RAY_IS_GONE}", *places]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, start_new_session=True) as other:
        try:
            yield
        finally:
            other.kill()
