"""A network of the tests' own, with no way out. `ray start` probes cloud metadata addresses, so it runs only there."""

import shutil
import subprocess
from contextlib import contextmanager

import pytest


def _available():
    tools = all(map(shutil.which, ("unshare", "nsenter", "ip")))
    return tools and subprocess.run(["unshare", "-rnm", "true"], capture_output=True).returncode == 0


needs_namespaces = pytest.mark.skipif(not _available(), reason="needs Linux namespaces, util-linux and iproute2")


@contextmanager
def private_network(setup="true"):
    """Yields the words that run a command inside."""
    script = f"ip link set lo up && {setup} && echo ready && read _"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(["unshare", "-rn", "sh", "-c", script], **pipes) as holder:
        assert holder.stdout.readline() == "ready\n"
        yield ["nsenter", f"--target={holder.pid}", "--net", "--user", "--preserve-credentials"]
