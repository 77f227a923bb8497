"""The Ray that a sweep starts listens on loopback only, wants a token, and sends nothing out."""

import ipaddress
import os
import re
import shutil
import subprocess
import sys

import pytest

from tests.helpers.commands import running, stored_runs, wait_for, write_spec
from tests.helpers.namespaces import needs_namespaces, private_network

pytestmark = [needs_namespaces, pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")]

# A second interface, whose cable ends in the same namespace: Ray would choose its address if it were left to.
NETWORK = (
    "ip link add v0 type veth peer v1 && ip addr add 192.0.2.1/24 dev v0 && ip link set v0 up && ip link set v1 up"
)
KNOCK = "import sys, ray; ray._raylet.GcsClient(address=sys.argv[1]).internal_kv_keys(b'', None)"


def is_loopback(text):
    address = ipaddress.ip_address(text.strip("[]").replace("*", "::"))
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def test_ray_is_private(tmp_path):
    home, calls = tmp_path / "home", tmp_path / "calls"
    home.mkdir()
    blocks = [{"name": "lfl"}, {"name": "tests.helpers.plugins:RandomSetups", "params": {"pause": 0.1, "steps": 10**6}}]
    spec = write_spec(tmp_path / "spec.toml", instances=["example:weed-6x10"], algorithm=blocks)
    strace = ["strace", "-f", "--seccomp-bpf", "-qq", "-e", "trace=connect,sendto,sendmmsg", "-e", "signal=none"]
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    with private_network(NETWORK) as inside:
        prefix = [*inside, *strace, "-s", "0", "-o", calls]
        arguments = "sweep", spec, "--out", tmp_path / "out", "--workers", 1
        with running(
            *arguments, prefix=prefix, HOME=str(home), XDG_CACHE_HOME=cache, RAY_AUTH_MODE="disabled"
        ) as tracer:
            wait_for(lambda: len(stored_runs(tmp_path / "out")))
            family = tracer.children(recursive=True)
            sockets = subprocess.check_output([*inside, "ss", "-Htulnp"], text=True).splitlines()
            listeners = [(line.split()[4].rpartition(":"), line) for line in sockets]
            server = next(process for process in family if process.name() == "gcs_server")
            port = next(port for (_, _, port), line in listeners if "gcs_server" in line)

            def knock(token):
                environment = os.environ | {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": token}
                command = [*inside, sys.executable, "-c", KNOCK, f"127.0.0.1:{port}"]
                return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)

            assert "AuthenticationError" in knock("0" * 64).stderr
            assert knock(server.environ()["RAY_AUTH_TOKEN"]).returncode == 0
            tracer.children()[0].terminate()
            tracer.communicate(timeout=60)

    assert len(listeners) >= 3 and [line for (host, _, _), line in listeners if not is_loopback(host)] == []
    text = calls.read_text()
    pattern = r'(connect|sendto|sendmmsg)\(.*?port=htons\((\d+)\).*?(?:inet_addr\(|AF_INET6, )"([^"]+)"'
    contacts = re.findall(pattern, text)
    assert len(contacts) >= 3
    assert [contact for contact in contacts if not is_loopback(contact[2]) or contact[1] == "53"] == []
    assert not list(home.iterdir())
